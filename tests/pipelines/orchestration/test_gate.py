"""A few new days cannot move a headline figure far, unless more follow or the user says so."""

import io

import polars as pl
import pytest

from pipelines.api import Warehouse
from pipelines.assets import DERIVED_ASSETS, source_files
from pipelines.orchestration.definitions import build_definitions
from pipelines.orchestration.steps import pass_gate, publish_warehouse
from pipelines.workspace.config import load_config
from pipelines.workspace.folders import Workspace
from tests.findings import mentions
from tests.pipelines.small_line import HEADER, NETWORK, ROWS_PER_DAY, day_of_counts, small_line
from tests.workspaces import run_cli, run_once
from warehouse.errors import WarehouseError
from warehouse.folder import OutputFolder

PEAK_LOAD = "SELECT max(used_passengers_per_h) FROM line_capacity WHERE is_headline"
HELD = "SELECT day(service_date) FROM day_verdicts WHERE verdict = 'held' ORDER BY 1"


def thrice_the_trains(day):
    """Each train is ordinary, so no check on the day objects; the peak load triples."""
    rows = pl.read_csv(io.StringIO(day_of_counts(day)), try_parse_dates=True)
    times = (
        pl.col("service_date").dt.combine(pl.col(f"{end}_time")) for end in ("arrival", "departure")
    )
    arrival, departure = times
    return pl.concat(
        rows.with_columns(
            trip_id=pl.col("trip_id") + f"-{n}",
            arrival_time=(arrival + pl.duration(seconds=200 * n)).dt.time(),
            departure_time=(departure + pl.duration(seconds=200 * n)).dt.time(),
        )
        for n in range(3)
    ).write_csv(time_format="%T")


def publish(line):
    """A run's steps without Dagster and the report, which take half its time."""
    with Workspace(line.raw, OutputFolder(line.out), load_config(line.raw)) as workspace:
        source_files.begin(workspace)
        source_files.ingest(workspace)
        for asset in DERIVED_ASSETS:
            asset.refresh(workspace.store(), workspace.config)
        pass_gate(workspace)
        publish_warehouse(workspace)


def warnings(line, topic):
    return [text for (text,) in line.rows(f"SELECT message FROM attention WHERE topic = '{topic}'")]


@pytest.fixture(scope="session")
def four_days(tmp_path_factory):
    """Two weekends, so that a busier Monday is not taken for an event."""
    return run_once(tmp_path_factory, "four_days", lambda root: small_line(root, (8, 9, 15, 16)))


@pytest.fixture(scope="session")
def after_a_jump(tmp_path_factory, four_days):
    def build(root):
        four_days.copy_to(root).write("counts/day_17.csv", thrice_the_trains(17))

    return run_once(tmp_path_factory, "after_a_jump", build)


@pytest.fixture
def held(after_a_jump, tmp_path):
    return after_a_jump.copy_to(tmp_path)


def test_the_old_figure_stands_and_the_file_is_named(held, four_days):
    assert held.value(PEAK_LOAD) == four_days.value(PEAK_LOAD)
    assert held.value(PEAK_LOAD.replace("line_capacity", "capacity_history")) == held.value(
        PEAK_LOAD
    )
    assert held.value("SELECT count(*) FROM stop_visits") == 7 * ROWS_PER_DAY
    (text,) = warnings(held, "held_day")
    assert mentions(text, "counts/day_17.csv", "would move")
    assert "Nothing is new" in held.run().stdout


def test_one_command_accepts_it(held, four_days):
    result = run_cli("accept", "--raw", held.raw, "--out", held.out)
    assert mentions(result.stdout.splitlines()[0], "Accepted", "2025-03-17")
    assert held.value(PEAK_LOAD) > 1.15 * four_days.value(PEAK_LOAD)
    assert not held.rows(HELD) and not warnings(held, "headline_move")


def test_accept_takes_only_what_it_names(held):
    held.write("counts/day_8.csv", HEADER)
    assert held.run().exit_code == 3
    folders = "--raw", held.raw, "--out", held.out
    mistyped = run_cli("accept", "2025-03-18", *folders)
    assert mistyped.exit_code == 1 and "counts/day_8.csv, 2025-03-17" in mistyped.stderr
    assert run_cli("accept", "day_8.csv", *folders).exit_code == 0
    assert held.rows("SELECT DISTINCT day(service_date) FROM stop_visits ORDER BY 1") == [
        (day,) for day in (9, 15, 16, 17)
    ]
    assert held.rows(HELD) == [(17,)]
    run_cli("accept", "2025-03-17", *folders)
    assert not held.rows(HELD)


def test_a_held_day_is_marked_in_every_view_and_left_out_of_tides_and_fits(held, tmp_path):
    for view in ("stop_visits", "visit_details", "daily_summary"):
        query = f"SELECT DISTINCT day(service_date) FROM {view} WHERE is_used IS NOT true"
        assert held.rows(query) == [(17,)]
    run_cli("export", tmp_path / "tides", "--format", "tides", "--out", held.out)
    assert pl.read_csv(tmp_path / "tides/stop_visits.csv").height == 4 * ROWS_PER_DAY
    warehouse = Warehouse(held.out, held.raw)
    assert warehouse.fit(warehouse.query("FROM stop_visits")).n_visits == 2 * ROWS_PER_DAY


def test_the_fourth_day_confirms_it(held, four_days):
    for day in (18, 19):
        held.write(f"counts/day_{day}.csv", thrice_the_trains(day))
    publish(held)
    assert held.rows(HELD) == [(17,), (18,), (19,)]
    held.write("counts/day_20.csv", thrice_the_trains(20))
    publish(held)
    assert not held.rows(HELD)
    assert held.value(PEAK_LOAD) > 2 * four_days.value(PEAK_LOAD)
    assert "counts/day_20.csv" in warnings(held, "headline_move")[0]


def test_a_hold_ends_with_the_figures_that_one_run_would_give(held, tmp_path):
    together = small_line(tmp_path / "together", (8, 9, 15, 16, 18, 19, 20))
    together.write("counts/day_17.csv", thrice_the_trains(17))
    publish(together)
    for day in (18, 19, 20):
        assert (17,) in held.rows(HELD)
        held.write(f"counts/day_{day}.csv", day_of_counts(day))
        publish(held)
    assert not held.rows(HELD)
    assert held.value(PEAK_LOAD) == together.value(PEAK_LOAD)
    assert held.rows(
        "SELECT DISTINCT day(service_date) FROM observed_peak_hours WHERE is_event"
    ) == [(17,)]


def test_a_day_like_those_before_it_is_not_held_however_far_the_figure_moves(tmp_path):
    line = small_line(tmp_path, (3, 4, 5, 6))
    line.write("network.toml", NETWORK + "[operations]\nmax_headline_change = 0.0001")
    publish(line)
    line.write("counts/day_7.csv", day_of_counts(7))
    publish(line)
    assert not line.rows(HELD) and warnings(line, "headline_move")


def test_a_young_change_can_be_accepted(tmp_path):
    line = small_line(tmp_path, (3, 4, 5, 6))
    line.write("counts/day_7.csv", thrice_the_trains(7))
    publish(line)
    assert line.rows(HELD) == [(7,)] and warnings(line, "regime")
    run_cli("accept", "2025-03-07", "--raw", line.raw, "--out", line.out)
    assert not line.rows(HELD) and not warnings(line, "regime")


def test_a_figure_of_two_days_moves_and_the_file_is_named(line):
    line.write("counts/day_3.csv", thrice_the_trains(3))
    line.write("counts/day_4.csv", thrice_the_trains(4))
    publish(line)
    assert not line.rows(HELD)
    assert mentions(warnings(line, "headline_move")[0], "counts/day_3.csv", "counts/day_4.csv")


@pytest.mark.parametrize("excuse", ["setting", "upgrade"])
def test_another_change_does_not_open_the_gate(four_days, tmp_path, monkeypatch, excuse):
    line = four_days.copy_to(tmp_path)
    if excuse == "setting":
        line.write("network.toml", NETWORK + "[demand]\nscale = 2")
    else:
        monkeypatch.setattr("pipelines.assets.declaration.revision_of", lambda module: "next")
    line.write("counts/day_17.csv", thrice_the_trains(17))
    publish(line)
    assert line.rows(HELD) == [(17,)]
    factor = 2 if excuse == "setting" else 1
    assert line.value(PEAK_LOAD) == pytest.approx(factor * four_days.value(PEAK_LOAD))


def test_old_days_that_come_again_do_not_confirm_a_new_one(tmp_path):
    line = small_line(tmp_path, days=())
    week = HEADER + "".join(day_of_counts(day).partition("\n")[2] for day in (8, 9, 15, 16))
    line.write("counts/all.csv", week)
    publish(line)
    line.write("network.toml", NETWORK.replace("Europe/Zurich", "Europe/Athens"))
    line.write("counts/all.csv", week + thrice_the_trains(17).partition("\n")[2])
    publish(line)
    assert line.rows(HELD) == [(17,)]


def test_a_first_survey_is_never_held(four_days, tmp_path):
    line, text = four_days.copy_to(tmp_path), thrice_the_trains(17)
    back = text.replace(",A,0,", ",A,1,").replace(",t", ",back")
    text += back.partition("\n")[2].translate(str.maketrans("abcd", "dcba"))
    line.write("counts/day_17.csv", text)
    publish(line)
    assert not line.rows(HELD)
    assert line.value(PEAK_LOAD) > 1.15 * four_days.value(PEAK_LOAD)


def test_a_forecast_is_not_blamed_on_the_day_that_came_with_it(four_days, tmp_path):
    def forecast(people):
        header = "forecast_year,route_id,direction_id,stop_id,boardings_per_h,alightings_per_h\n"
        flows = zip("abcd", (people, 0, 0, 0), (0, 0, 0, people), strict=True)
        rows = (f"2030,A,0,{stop},{on},{off}\n" for stop, on, off in flows)
        line.write("demand/plan.csv", header + "".join(rows))
        publish(line)

    line = four_days.copy_to(tmp_path)
    line.write("network.toml", NETWORK + '[demand]\nsource = "forecast"')
    forecast(500)
    line.write("counts/day_17.csv", day_of_counts(17))
    forecast(900)
    assert line.value(PEAK_LOAD) == 900
    assert not line.rows(HELD)
    assert line.rows("SELECT count(*) FROM capacity_computations") == [(3,)]  # no pass thrown away
    assert "demand/plan.csv" in warnings(line, "headline_move")[0]


def test_dagster_sees_the_gate_and_what_it_built_again(four_days, tmp_path):
    line = four_days.copy_to(tmp_path)
    line.write("counts/day_17.csv", thrice_the_trains(17))
    job = build_definitions(line.raw, OutputFolder(line.out)).resolve_job_def("refresh")
    *rebuilt, gate = job.execute_in_process().asset_materializations_for_node("gate")
    assert gate.metadata["held_days"].value == 1
    names = [event.asset_key.path[0] for event in rebuilt]
    assert names == [
        "day_verdicts",
        "dwell_models",
        "observed_headways",
        "calibrated_network",
        "line_capacity",
    ]
    published = "SELECT fingerprint FROM internal.fingerprints WHERE stage = 'line_capacity'"
    assert rebuilt[-1].tags["dagster/data_version"] == line.value(published)


def test_nothing_is_published_past_the_gate(four_days, tmp_path):
    line = four_days.copy_to(tmp_path)
    line.write("counts/day_17.csv", thrice_the_trains(17))
    with Workspace(line.raw, OutputFolder(line.out), load_config(line.raw)) as workspace:
        source_files.begin(workspace)
        source_files.ingest(workspace)
        for asset in DERIVED_ASSETS:
            asset.refresh(workspace.store(), workspace.config)
        with pytest.raises(WarehouseError, match="gate"):
            publish_warehouse(workspace)


def test_a_held_day_fails_a_check_that_names_its_file(held):
    failed = dict(held.rows("SELECT check_name, message FROM check_results WHERE NOT passed"))
    assert "counts/day_17.csv" in failed["days_used"]
