"""What the views of visits and trips give a BI tool."""

import random
from datetime import UTC, date, datetime, timedelta

import pytest
from pytest import approx

from pipelines.api import Warehouse
from tests.pipelines.small_line import NETWORK, day_of_counts
from tests.workspaces import Folders
from warehouse.tables.visits import STOP_VISITS

pytestmark = pytest.mark.filterwarnings("ignore")


def test_a_visit_has_its_file_its_time_of_day_and_the_apis_prediction(line):
    warehouse = Warehouse(line.out)
    visits = warehouse.query("FROM visit_details")
    predicted = warehouse.predict(visits)
    assert predicted["observed_dwell_s"].equals(visits["dwell_s"], check_names=False)
    assert visits["predicted_dwell_s"].to_list() == approx(predicted["dwell_s"].to_list())
    fit = visits.drop_nulls("residual_s")
    assert set(fit["stop_id"]) == {"b", "c"}
    assert fit["residual_s"].to_list() == approx(
        (fit["dwell_s"] - fit["predicted_dwell_s"]).to_list()
    )
    first = visits.filter(trip_id="t6", stop_id="a").sort("service_date")  # at 07:02
    assert first.select("period", "day_type", "source_path").rows() == [
        ("am_peak", "working", f"counts/day_{day}.csv") for day in (3, 4)
    ]


def test_a_simulated_model_predicts_no_real_visit(example):
    rows = "SELECT is_simulated, count(predicted_dwell_s) > 0 FROM visit_details GROUP BY ALL"
    assert sorted(example.rows(rows)) == [(False, False), (True, True)]


def test_a_fit_has_the_seconds_per_passenger_that_a_run_stores(line):
    warehouse = Warehouse(line.out)
    times = warehouse.fit(warehouse.query("FROM stop_visits")).passenger_times
    stored = warehouse.query("SELECT * EXCLUDE (model_id) FROM passenger_times")
    assert times.select("split", "level").rows() == stored.select("split", "level").rows()
    assert times["boarding_per_door_s"].to_list() == approx(stored["boarding_per_door_s"].to_list())
    (overall,) = times.filter(split="all").to_dicts()
    assert overall["boarding_per_train_low_s"] < 0.6 < overall["boarding_per_train_high_s"]


def test_sql_flags_a_stop_that_the_model_does_not_know(line):
    query = "SELECT is_unknown_stop FROM predict_dwell('A', '0', '{}', 5, 5)"
    assert [line.value(query.format(stop)) for stop in ("b", "bb")] == [False, True]


def test_without_counts_the_fitted_visits_are_not_excluded(tmp_path):
    folders = Folders(tmp_path)
    folders.write("network.toml", NETWORK)
    rows = (row.rsplit(",", 2)[0] for row in day_of_counts(3).splitlines())
    folders.write("counts/times.csv", "\n".join(rows))
    assert folders.run().exit_code == 0
    fit = folders.value("SELECT count(residual_s) FROM visit_details WHERE excluded_reason IS NULL")
    assert fit == folders.value("SELECT n_visits FROM dwell_models") == 60


def add_visits(store, rows):
    same = {"route_id": "A", "is_simulated": False, "is_sample": False, "is_used": True}
    store.append(STOP_VISITS, (same | {"is_in_service": True} | row for row in rows))


def test_three_slow_visits_do_not_lead_the_ranking(store):
    draw, before, after = random.Random(1), date(2025, 3, 3), date(2025, 3, 4)
    stops = {"grown": (100, 4), "rare": (3, 15)} | {f"s{n}": (100, 0) for n in range(10)}
    add_visits(
        store,
        (
            {
                "service_date": day,
                "stop_id": stop,
                "dwell_s": draw.gauss(30, 7) + more_s * (day == after),
            }
            for stop, (visits, more_s) in stops.items()
            for day in [before, after] * visits
        ),
    )
    rows = store.rows("FROM stop_dwell_changes($1, $1, $2, $2)", [before, after])
    assert max(rows, key=lambda row: row["change_s"])["stop_id"] == "rare"
    assert (rows[0]["stop_id"], rows[0]["n_after"]) == ("grown", 100)
    assert rows[0]["change_low_s"] < 4 < rows[0]["change_high_s"]


def test_a_trip_far_from_the_usual_time_is_implausible(store):
    start = datetime(2025, 3, 3, 7, tzinfo=UTC)
    add_visits(
        store,
        (
            {"service_date": start.date(), "run_number": run, "visit_number": 2 * run + place}
            | {"stop_id": stop, "arrival_at": start + timedelta(seconds=place * journey_s)}
            for run, journey_s in enumerate([600, 620, 580, 1600, 250, -600])
            for place, stop in enumerate("ab")
        ),
    )
    found = store.frame("SELECT is_plausible FROM trips ORDER BY run_number")
    assert found["is_plausible"].to_list() == [True] * 3 + [False] * 3
