import pytest
from pytest import approx

from pipelines.outputs.simulation import results
from pipelines.workspace.lock import locked
from tests.findings import mentions
from tests.pipelines.small_line import NETWORK, day_of_counts
from tests.workspaces import Folders
from warehouse.folder import OutputFolder

QUICK = "--hours", "07:00-09:00", "--replications", 3


@pytest.fixture
def simulate(cli):
    def run(folders, *arguments):
        result = cli("simulate", "--raw", folders.raw, "--out", folders.out, *QUICK, *arguments)
        assert result.exit_code == 0, result.stderr
        return result

    return run


@pytest.fixture
def addis(example, tmp_path):
    return example.copy_to(tmp_path / "addis")


def test_the_searched_headway_is_stored_beside_the_analytical_one(line, simulate):
    result = simulate(line, "--reliability", 90, "--tolerance", 10)
    ((formula_s, steady_s, reliable_s, low, share, high),) = line.rows(
        "SELECT analytical_headway_s, deterministic_headway_s, reliable_headway_s,"
        " reliability_low, reliability, reliability_high FROM simulation_headways"
    )
    assert formula_s == approx(
        line.value("SELECT max(min_headway_s) FROM line_capacity WHERE is_headline")
    )
    assert steady_s == approx(formula_s, rel=0.02)
    assert low <= share <= high
    assert share >= 0.9
    assert f"{reliable_s:.1f}" in result.stdout
    assert "does not hold" in result.stderr  # progress
    assert line.rows("SELECT reliability, tolerance_s FROM simulation_runs") == [(0.9, 10)]


@pytest.mark.parametrize("scenario", ["as_built", "cab"])
def test_on_addis_with_one_dwell_for_all_it_agrees_with_the_formula(addis, simulate, scenario):
    simulate(addis, "--no-random", "--dwell-source", "assigned", "--scenario", scenario)
    formula_s = addis.value(
        "SELECT max(min_headway_s) FROM line_capacity"
        f" WHERE scenario = '{scenario}' AND dwell_source = 'assigned'"
    )
    found = addis.rows(
        "SELECT deterministic_headway_s, reliable_headway_s FROM simulation_headways"
    )
    assert found == [(approx(formula_s, rel=0.02), None)] * 2


def test_results_have_intervals_are_labelled_and_repeat_with_the_seed(addis, simulate):
    first = simulate(addis, "--no-search")
    assert "rest on simulated data" in first.stdout
    for table, measure, rows in (
        ("routes", "left_behind", 4),
        ("stops", "boardings", 88),
        ("sections", "occupied_share", 150),
    ):
        count, is_bounded, is_labelled = addis.rows(
            f"SELECT count(*), bool_and({measure} BETWEEN {measure}_low AND {measure}_high)"
            f" AND bool_or({measure}_low < {measure}_high), bool_and(is_simulated)"
            f" FROM simulation_{table}"
        )[0]
        assert count >= rows
        assert is_bounded
        assert is_labelled
    assert simulate(addis, "--no-search").stdout == first.stdout
    assert addis.value("SELECT count(*) FROM simulation_routes") == 4


def test_where_demand_is_unknown_no_passengers_are_counted(line, simulate):
    line.write("network.toml", NETWORK + '[demand]\nignore_observed = ["demand"]\n')
    result = simulate(line, "--no-search")
    assert "no passengers are counted" in result.stdout
    assert line.rows("SELECT DISTINCT headway_s FROM simulation_routes") == [(600,)]  # as run
    counted = "SELECT count(boardings), count(left_behind), count(delay_s) FROM simulation_routes"
    assert line.rows(counted) == [(0, 0, 2)]


def test_a_run_goes_through_during_a_simulation_whose_result_is_then_stale(
    line, simulate, monkeypatch
):
    measure_day, runs = results.measure_day, []

    def with_a_run_meanwhile(*arguments):
        if not runs:
            with locked(OutputFolder(line.out), wait=False):
                line.write("counts/day_5.csv", day_of_counts(5, extra_dwell_s=3))
            runs.append(line.run())
        return measure_day(*arguments)

    simulate(line, "--no-search")
    assert line.rows("SELECT is_stale FROM simulation_status") == [(False,)]
    monkeypatch.setattr(results, "measure_day", with_a_run_meanwhile)
    simulate(line, "--no-search")
    assert runs[0].exit_code == 0
    assert line.value("SELECT count(DISTINCT service_date) FROM stop_visits") == 3
    assert line.rows("SELECT is_stale FROM simulation_status") == [(True,)]


def test_a_run_does_not_simulate(example):
    assert example.value("SELECT count(*) FROM simulation_runs") == 0


def test_a_day_is_never_written_into_a_folder_of_real_data(line, cli):
    source = line.write("counts/simulated/source.toml", "simulated = false\n")
    result = cli("simulate", "--raw", line.raw, "--out", line.out, "--write-day", line.raw)
    assert result.exit_code == 1
    assert "Write to another folder" in result.stderr
    assert source.read_text() == "simulated = false\n"
    assert not list(line.raw.rglob("simulated_*"))


def test_a_flood_of_trains_is_refused_before_it_is_simulated(line, cli):
    result = cli("simulate", "--raw", line.raw, "--out", line.out, "--headway", "5s")
    assert result.exit_code == 1
    assert mentions(result.stderr, "headway", "5 s")


def test_a_line_that_is_only_described_is_simulated_at_a_nominal_headway(tmp_path, simulate):
    line = Folders(tmp_path)
    line.write("network.toml", "routes.A.stops = ['a', 'b', 'c']")
    assert line.run().exit_code == 0
    simulate(line, "--no-random")
    assert line.value(
        "SELECT deterministic_headway_s / analytical_headway_s FROM simulation_headways"
    ) == approx(1, rel=0.02)
