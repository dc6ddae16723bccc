"""The Python API, and the views that analysts reach through it."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from pipelines.api import InputError, UserError, Warehouse, WarehouseError
from tests.pipelines.small_line import NETWORK

FIGURES = ["route_id", "direction_id", "min_headway_s", "passengers_per_h", "limiting_location"]
ROW = {"route_id": "A", "direction_id": "0", "stop_id": "b", "boardings": 20, "alightings": 5}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def warehouse(line_after_one_run):
    return Warehouse(line_after_one_run.out)


@pytest.fixture(scope="module")
def visits(warehouse):
    return warehouse.query("FROM stop_visits")


def test_a_fit_and_a_capacity_are_those_of_the_run(warehouse, visits):
    fit = warehouse.fit(visits.to_pandas())
    stored = warehouse.query("SELECT equation, n_visits, cv_mae_s FROM dwell_models").row(0)
    assert (fit.equation, fit.n_visits, approx(fit.cv_mae_s)) == stored
    expected = warehouse.query("FROM line_capacity WHERE is_headline").select(FIGURES)
    assert fit.results.nobs == fit.n_visits and "intercept" in str(fit.summary())
    for model in (fit, "v1", None):
        assert_frame_equal(warehouse.capacity(model).select(FIGURES), expected)


def test_a_fit_on_longer_dwells_predicts_longer_and_carries_fewer(warehouse, visits):
    slower = warehouse.fit(visits.with_columns(pl.col("dwell_s") + 30))
    true_s = 12 + 0.6 * 20 + 0.4 * 5
    rows = pl.DataFrame([ROW])
    assert warehouse.predict(rows)["dwell_s"].item() == approx(true_s, abs=1)
    assert warehouse.predict(rows, slower)["dwell_s"].item() == approx(true_s + 30, abs=1)
    loops = {"track": {"terminal": "loop"}}  # so that a station binds both times
    before, after = (
        warehouse.capacity(m, changes=loops)["min_headway_s"][0] for m in (None, slower)
    )
    assert after == approx(before + 30, abs=5)


def test_capacity_warns_when_the_network_is_not_that_of_the_run(line):
    line.write("network.toml", NETWORK + "[service]\ncars = 2\n")
    with pytest.warns(UserWarning, match="another network than that of the last run"):
        Warehouse(line.out).capacity()


@pytest.mark.parametrize("statement", ["DELETE FROM stop_visits", "COPY stop_visits TO '{}'"])
def test_a_query_changes_nothing(warehouse, tmp_path, statement):
    with pytest.raises(WarehouseError, match="read-only"):
        warehouse.query(statement.format(tmp_path / "visits.csv"))
    assert list(tmp_path.iterdir()) == []


def test_mistakes_raise_the_errors_that_the_api_names(warehouse, visits, tmp_path):
    with pytest.raises(WarehouseError, match="there is no warehouse here"):
        Warehouse(tmp_path).query("SELECT 1")
    with pytest.raises(WarehouseError, match="SHOW TABLES"):
        warehouse.query("FROM visits")
    with pytest.raises(InputError, match="needs 20 visits"):
        warehouse.fit(visits.head(5))
    with pytest.raises(InputError, match="no such model"):
        warehouse.capacity("v9")
    with pytest.raises(UserError, match="carz"):
        warehouse.capacity(changes={"service": {"carz": 2}})


def test_the_views_agree_with_the_visits(warehouse, visits):
    at_b = visits.filter(stop_id="b")
    summary = warehouse.query(
        "SELECT mean_dwell_s, mean_boardings, mean_headway_s FROM stop_summary"
        " WHERE stop_id = $stop AND period = 'all_day'",
        {"stop": "b"},
    )
    means = at_b["dwell_s"].mean(), at_b["boardings"].mean(), 600
    assert summary.rows() == [approx(means, rel=0.002)]
    days = warehouse.query("SELECT n_visits, n_excluded, boardings FROM daily_summary")
    assert days.sum().row(0) == (240, 120, visits["boardings"].sum())
    # Trains start every 10 minutes from 06:00 to 10:50, local time.
    hours = warehouse.query("SELECT local_hour, count(*) FROM visit_details GROUP BY 1 ORDER BY 1")
    assert hours.rows() == [(hour, 48) for hour in range(6, 11)]
