"""The capacity stage on a real store, with no dwell model and no visits."""

import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

from pipelines.assets.line_capacity import ASSET, building
from pipelines.assets.line_capacity.study import Study
from pipelines.outputs.summary.answer import NO_LOCAL_MODEL, NO_ROUTE
from pipelines.outputs.summary.answer import answer_summary as summary
from pipelines.outputs.what_ifs import Case, answer
from pipelines.workspace.config import load_config
from warehouse.folder import OutputFolder
from warehouse.tables.observations import DEMAND_ROWS
from warehouse.tables.sources import SOURCE_FILES
from warehouse.working import open_working

EXAMPLE = Path(__file__).parents[4] / "raw_data"
SHUTTLE = 'routes.A = {stops = ["a", "b"], directions = ["0"]}\nvehicles.tram.capacity = 200\n'
MONDAY, TUESDAY, SUNDAY = date(2025, 3, 3), date(2025, 3, 4), date(2025, 3, 9)


def add_demand(store, rows):
    number = store.value("SELECT count(*) + 1 FROM source_files")
    counts = dict.fromkeys(("rows_read", "rows_accepted", "rows_rejected"), 0)
    file = {"path": f"demand/{number}.csv", "status": "loaded", "kind": "demand", **counts}
    store.append(SOURCE_FILES, [file | {"file_id": number, "arrival_rank": number}])
    frame = pl.DataFrame(rows).with_row_index("line").with_columns(file_id=number)
    store.append(DEMAND_ROWS, frame)


def quarters(day, rates, first_s=7 * 3600):
    return [
        {
            "service_date": day,
            "stop_id": stop,
            "period_start_s": first_s + 900 * n,
            "period_end_s": first_s + 900 * (n + 1),
            "boardings_per_h": rate * (stop == "a"),
            "alightings_per_h": rate * (stop == "b"),
        }
        for n, rate in enumerate(rates)
        for stop in "ab"
    ]


@pytest.fixture
def build(store, tmp_path):
    def build(text=SHUTTLE):
        (tmp_path / "network.toml").write_text(text, encoding="utf-8")
        ASSET.build(store, load_config(tmp_path))
        return store.rows("FROM line_capacity WHERE is_headline")

    return build


def test_an_empty_workspace_says_what_would_give_a_capacity(store, build):
    assert build("") == []
    assert NO_ROUTE in " ".join(" ".join(summary(store)).split())
    assert ASSET.describe(store) == {"routes": 0}


def test_without_observations_the_published_coefficients_are_used_and_named(store, build):
    (row,) = build()
    assert (row["dwell_source"], row["is_simulated"]) == ("tcrp13", False)
    assert "demand" in row["default_inputs"]
    assert "train capacity" not in row["default_inputs"]
    assert store.value("SELECT count(*) FROM line_capacity WHERE dwell_source = 'local'") == 0
    assert NO_LOCAL_MODEL in " ".join(" ".join(summary(store)).split())


def test_a_routes_trains_are_those_of_the_direction_that_takes_fewer(store, build):
    build('routes.A.stops = ["a", "b"]')
    store.execute(
        "UPDATE capacity_history SET trains_per_h = if(direction_id = '0', 30, 40),"
        " min_headway_s = if(direction_id = '0', 120, 90),"
        " passengers_per_h = if(direction_id = '0', 5000, 4000), saturated_location = direction_id"
    )
    figures = "SELECT (trains_per_h, passengers_per_h, limiting_location) FROM route_capacity"
    assert store.value(figures) == (30, 4000, "1")


def test_gate_counts_give_the_peak_hour_of_a_weekday_and_its_factor(store, build):
    add_demand(store, quarters(MONDAY, [100, 400, 800, 400, 400, 100]))
    add_demand(store, quarters(TUESDAY, [100, 600, 1200, 600, 600, 100]))
    add_demand(store, quarters(SUNDAY, [10] * 6))
    (row,) = build()
    assert (row["used_passengers_per_h"], row["peak_hour_factor"]) == approx((625, 0.625))


def test_overlapping_demand_files_count_once_and_the_later_wins(store, build):
    add_demand(store, quarters(MONDAY, [400] * 4))
    add_demand(store, quarters(MONDAY, [400, 400, 400, 800]))
    assert build()[0]["used_passengers_per_h"] == approx(500)


def test_each_computation_is_kept_with_what_was_new(store, build):
    build()
    add_demand(store, quarters(MONDAY, [400] * 4))
    build()
    build(SHUTTLE + "service.operating_margin_s = 15")
    assert [row["change"] for row in store.rows("FROM capacity_computations ORDER BY 1")] == [
        "first computation",
        "new demand, new observations of the service",
        "new settings (operating_margin_s 25 to 15)",
    ]
    for table in ("capacity_history", "headway_constraint_history", "line_stop_history"):
        assert store.value(f"SELECT count(DISTINCT computation_id) FROM {table}") == 3


def test_the_addis_example_agrees_with_its_sources_and_with_itself(store):
    add_demand(store, pl.read_csv(EXAMPLE / "demand" / "peak_hour_forecast.csv"))
    ASSET.build(store, load_config(EXAMPLE))
    east_west = store.frame(
        "FROM line_capacity WHERE is_headline AND route_id = 'EW' AND direction_id = '0'"
        " AND scenario IN ('design', 'forecast_2025', 'forecast_2040') ORDER BY scenario"
    )
    assert east_west["used_passengers_per_h"].to_list() == approx([2679, 5502, 7696], abs=2)
    assert east_west["needed_trains_per_h"].to_list() == [11, 11, 15]
    assert set(east_west["limiting_constraint"]) == {"shared_track"}
    assert "cannot be carried" in east_west["warning"][2]
    junctions = (
        "SELECT DISTINCT stop_id FROM headway_constraints WHERE constraint_type = 'junction'"
    )
    assert set(store.frame(junctions)["stop_id"]) == {"EW16", "EW20", "NS16", "NS20"}
    pairs = store.frame(
        "SELECT min_headway_s, max(headway_s) AS largest_s FROM line_capacity"
        " JOIN headway_constraints USING (scenario, dwell_source, route_id, direction_id)"
        " WHERE constraint_type <> 'fleet'"
        " GROUP BY scenario, dwell_source, route_id, direction_id, min_headway_s"
    )
    assert pairs.height == 7 * 2 * 4
    assert pairs["min_headway_s"].to_list() == pairs["largest_s"].to_list()
    assert store.value("SELECT count(*) FROM capacity_notes WHERE topic = 'network'") == 0
    as_built = store.frame("FROM line_capacity WHERE scenario = 'as_built'")
    assert as_built["round_trip_s"].is_between(100 * 60, 130 * 60).all()


def test_the_addis_page_shows_the_figures_that_the_example_gives(store):
    add_demand(store, pl.read_csv(EXAMPLE / "demand" / "peak_hour_forecast.csv"))
    study = Study(store, load_config(EXAMPLE))
    page = (EXAMPLE.parent / "docs" / "addis-ababa.md").read_text(encoding="utf-8")
    rows = answer(study, [], route_id="EW").rows
    for name in study.scenario_names:
        row = min((r for r in rows if r["case"] == name), key=lambda r: r["passengers_per_h"])
        assert f"| {row['min_headway_s']:.0f} | {row['passengers_per_h']:,.0f} |" in page
    coupled = Case("coupled", ({"service": {"cars": 2}},))
    for name in ("three_aspect", "moving_block"):
        rows = answer(study, [coupled], name, "assigned").rows
        assert f"| {sum(row['passengers_per_h'] for row in rows[4:]):,.0f} |" in page


def test_an_edited_scenario_alone_is_worked_out_and_all_is_as_after_a_first_run(
    store, empty_output, tmp_path, build, monkeypatch
):
    def results(store):
        tables = ("line_capacity", *(table.name for table in building._BY_SCENARIO))
        stamps = ["computation_id", "computed_at"]
        frames = (store.frame(f"FROM {name}").drop(stamps, strict=False) for name in tables)
        return [sorted(map(repr, frame.rows())) for frame in frames]

    def counted(shared, scenario):
        names.append(scenario.name)
        return worked_out(shared, scenario)

    text = f"{SHUTTLE}scenarios.long.service.cars = 2\nscenarios.slow.service.extra_dwell_s = "
    add_demand(store, quarters(MONDAY, [9000] * 4))
    build(f"{text}5")
    before, names, worked_out = results(store), [], building._worked_out
    monkeypatch.setattr(building, "_worked_out", counted)
    build(f"{text}20")
    assert names == ["slow"]
    with open_working(OutputFolder(shutil.copytree(empty_output, tmp_path / "new"))) as fresh:
        add_demand(fresh, quarters(MONDAY, [9000] * 4))
        ASSET.build(fresh, load_config(tmp_path))
        assert results(store) == results(fresh) != before
