"""`dwellcap run`, as a planner or a cron job meets it."""

import pytest

from tests.pipelines.small_line import NETWORK, ROWS_PER_DAY, day_of_counts, small_line
from tests.workspaces import Folders, run_cli

VISITS = (
    "SELECT service_date, trip_id, stop_id, arrival_at, dwell_s, boardings, load, excluded_reason"
    " FROM stop_visits ORDER BY ALL"
)
LOCAL_HEADWAYS = (
    "SELECT min_headway_s FROM {} WHERE dwell_source = 'local' AND direction_id = '0' ORDER BY 1"
)


def test_a_first_run_publishes_and_tells_a_planner_what_it_found(line):
    assert line.value("SELECT sum(rows_accepted) FROM source_files") == 2 * ROWS_PER_DAY
    assert line.value("SELECT count(*) FROM stop_visits WHERE excluded_reason IS NULL") == 120
    assert line.value("SELECT cv_mae_s FROM dwell_models WHERE is_current") < 1.5
    sources = line.rows("SELECT DISTINCT dwell_source FROM line_capacity ORDER BY 1")
    assert sources == [("assigned",), ("local",), ("tcrp13",)]
    for words in ("240 rows read", "TCRP", "warehouse.duckdb"):
        assert words in line.first_run.stdout


def test_a_rerun_with_nothing_new_changes_nothing(line):
    def state():
        return {p: p.read_bytes() for p in (line.published, *(line.out / "reports").iterdir())}

    before = state()
    (line.raw / "counts/day_3.csv").touch()
    result = line.run()
    assert (result.exit_code, state()) == (0, before)
    assert "Nothing is new" in result.stdout


def test_a_new_file_refits_and_adds_to_history_as_if_all_had_come_at_once(line, tmp_path):
    history = line.value("SELECT count(*) FROM capacity_history")
    line.write("counts/day_1.csv", day_of_counts(1))  # late, for an old date
    assert line.run().exit_code == 0
    assert line.value("SELECT max(n_visits) FROM dwell_models") == 180
    assert line.value("SELECT count(*) FROM capacity_history") == 2 * history

    at_once = small_line(tmp_path / "at_once", days=(1, 3, 4))
    assert at_once.run().exit_code == 0
    assert line.rows(VISITS) == at_once.rows(VISITS)


def test_corrected_files_move_the_capacity_and_history_keeps_the_earlier_belief(line):
    stations = (
        "SELECT max(headway_s) FROM headway_constraints"
        " WHERE dwell_source = 'local' AND direction_id = '0' AND constraint_type = 'station'"
    )
    station_s = line.value(stations)
    (before,) = line.rows(LOCAL_HEADWAYS.format("line_capacity"))
    for day in (3, 4):
        line.write(f"counts/day_{day}.csv", day_of_counts(day, extra_dwell_s=20))
    assert line.run().exit_code == 0
    (after,) = line.rows(LOCAL_HEADWAYS.format("line_capacity"))
    assert line.value(stations) == pytest.approx(station_s + 20, abs=2)
    assert after[0] > before[0]
    assert line.rows(LOCAL_HEADWAYS.format("capacity_history")) == [before, after]
    assert line.value("SELECT count(*) FROM stop_visits") == 2 * ROWS_PER_DAY


def test_a_forgotten_file_stays_out_of_the_visits_and_the_model(line):
    result = run_cli("forget", "counts/day_4.csv", "--raw", line.raw, "--out", line.out)
    assert result.exit_code == 0
    assert "Nothing is new" in line.run().stdout
    assert line.value("SELECT count(*) FROM stop_visits") == ROWS_PER_DAY
    assert line.value("SELECT n_visits FROM dwell_models WHERE is_current") == 60


def test_a_file_with_no_usable_columns_is_refused_alone_for_as_long_as_it_is_there(line):
    history = line.value("SELECT count(*) FROM capacity_history")
    bad = line.write("counts/bad.csv", "colour,shape\nred,round\n")
    for _ in range(2):
        result = line.run()
        assert result.exit_code == 3
        assert "counts/bad.csv" in result.stderr
        assert "source.toml" in result.stderr
    assert line.value("SELECT status FROM source_files WHERE path = 'counts/bad.csv'") == "refused"
    assert line.value("SELECT count(*) FROM stop_visits") == 2 * ROWS_PER_DAY
    assert line.value("SELECT count(*) FROM capacity_history") == history
    bad.unlink()
    assert line.run().exit_code == 0


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("network.toml", 'timezon = "UTC"', ["line 1", "timezon", "Did you mean `timezone`?"]),
        ("network.toml", "timezone = UTC", ["line 1", "not valid TOML", "quotes"]),
        ("network.toml", '\ntimezone =\xa0"UTC"', ["line 2, column 11", "no-break space"]),
        ("network.toml", "[operations]\nsettle_s = -1", ["line 2", "operations.settle_s", "-1"]),
        ("counts/source.toml", "simulate = true", ["line 1", "Did you mean `simulated`?"]),
    ],
)
def test_a_fault_in_a_toml_file_is_named_and_changes_nothing(line, name, text, words):
    before = line.published.read_bytes()
    path = line.write(name, text)
    result = line.run()
    assert result.exit_code == 1
    for expected in (str(path), *words):
        assert expected in result.stderr
    assert line.published.read_bytes() == before


def test_a_missing_folder_is_named(tmp_path):
    result = Folders(tmp_path).run()
    assert result.exit_code == 1
    assert f"{tmp_path / 'raw_data'}: there is no such folder" in result.stderr
    assert "dwellcap init" in result.stderr


def test_an_empty_workspace_and_a_fresh_skeleton_say_what_to_add(tmp_path):
    empty, skeleton = Folders(tmp_path / "empty"), Folders(tmp_path / "skeleton")
    empty.raw.mkdir(parents=True)
    assert run_cli("init", skeleton.root).exit_code == 0
    for folders in (empty, skeleton):
        result = folders.run()
        assert result.exit_code == 1
        assert f"{folders.raw}: there is nothing to work on" in result.stderr
        assert not folders.published.exists()


def test_init_never_overwrites(line):
    result = run_cli("init", line.root, "--example", "aalrt")
    assert result.exit_code == 1
    assert (line.raw / "network.toml").read_text() == NETWORK


def test_a_network_without_observations_uses_the_published_model_and_says_so(tmp_path):
    folders = small_line(tmp_path, days=())
    result = folders.run()
    assert result.exit_code == 0
    assert folders.value("SELECT form FROM dwell_models WHERE is_current") == "tcrp13"
    assert folders.value("SELECT count(*) FROM line_capacity WHERE dwell_source = 'tcrp13'") == 2
    assert "published" in result.stdout


def test_a_blocking_check_stops_publication_and_its_work_is_dropped(line):
    before = line.published.read_bytes()
    line.write("network.toml", NETWORK + "[operations]\nmax_trains_per_h = 2\n")
    day = line.write("counts/day_5.csv", day_of_counts(5))
    result = line.run()
    assert result.exit_code == 1
    assert "plausible_capacity" in result.stderr
    assert "max_trains_per_h" in result.stderr
    assert line.published.read_bytes() == before

    day.unlink()
    line.write("network.toml", NETWORK)
    assert "Nothing is new" in line.run().stdout
