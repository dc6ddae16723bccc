"""Dwell laws from station counts, against simulated lines whose laws are known."""

import polars as pl
import pytest
from pytest import approx

import dwellcap
from tests import uncounted_line as line
from tests.observed_sources import write_boston_blue
from tests.workspaces import Folders, run_cli


def fitted(root, counts, demand, network=line.NETWORK):
    folders = Folders(root)
    folders.write("network.toml", network)
    folders.write("counts/log.csv", counts)
    folders.write("demand/stations.csv", demand.write_csv())
    result = folders.run()
    assert result.exit_code == 0, result.stderr
    return folders


def slopes_s(folders):
    """For each passenger of the whole train."""
    rows = folders.rows(
        "SELECT estimate FROM dwell_coefficients JOIN dwell_models USING (model_id)"
        " WHERE is_current AND role = 'equation' AND term LIKE '%per_door' ORDER BY term DESC"
    )
    return [estimate / line.DOORS for (estimate,) in rows]


@pytest.mark.parametrize(
    ("law", "minutes", "by"),
    [
        ((14, 0.3, 0.15), 60, ("date", "direction_id")),
        ((25, 0.12, 0.25), 30, ("direction_id",)),
        ((8, 0.6, 0.5), 60, ("direction_id",)),
    ],
)
def test_the_slopes_come_back_from_sums_at_the_stations(tmp_path, law, minutes, by):
    rows = line.visits(*law, seed=law[0])
    folders = fitted(tmp_path, line.door_times(rows), line.station_counts(rows, minutes, by))
    print("Slopes", law, slopes_s(folders))
    assert slopes_s(folders) == approx(law[1:], rel=0.25)
    assert folders.value("SELECT count(boardings) + count(load) FROM stop_visits") == 0
    assert folders.value("SELECT n_estimated = n_visits FROM dwell_models WHERE is_current")


def test_counts_with_no_direction_and_a_log_with_holes_still_give_the_sum(tmp_path):
    rows = line.visits(seed=1)
    holed = rows.sample(fraction=0.9, seed=1).sort("arrival_time")
    folders = fitted(tmp_path, line.door_times(holed), line.station_counts(rows, by=()))
    assert sum(slopes_s(folders)) == approx(0.3 + 0.15, rel=0.25)


def test_a_named_period_serves_its_own_hours(tmp_path):
    rows = line.visits(seed=2)
    hour = pl.col("arrival_time").dt.hour()
    rates = (
        rows.filter(hour.is_in([7, 8]))
        .group_by("direction_id", "stop_id")
        .agg((pl.col("boardings", "alightings").sum() / 8).name.suffix("_per_h"))
        .with_columns(period=pl.lit("AM peak"))
    )
    folders = fitted(tmp_path, line.door_times(rows), rates)
    in_peak = rows.filter(hour.is_in([7, 8]), pl.col("stop_id").is_in(line.STOPS[1:-1])).height
    assert folders.value("SELECT n_estimated FROM dwell_models") == approx(in_peak, rel=0.03)
    assert slopes_s(folders)[0] == approx(0.3, rel=0.25)


def test_trains_counted_by_hand_join_the_estimates_and_everything_says_so(tmp_path):
    rows = line.visits(seed=3)
    by_hand = pl.when(pl.col("trip_id").str.ends_with("-20")).then(
        pl.col("boardings", "alightings")
    )
    counts = line.station_counts(rows, by=("direction_id",))
    folders = fitted(tmp_path / "mixed", line.csv(rows.with_columns(by_hand)), counts)
    assert folders.value("SELECT n_visits - n_estimated FROM dwell_models") == 4 * 2 * 6
    ask = folders.write(
        "ask.csv", "route_id,direction_id,stop_id,boardings,alightings\nM,0,c,9,9\n"
    )
    assert "station counts" in run_cli("predict", ask, "--out", folders.out).stderr
    assert "Estimated passengers" in (folders.out / "reports" / "latest.html").read_text()

    counted = fitted(tmp_path / "counted", line.csv(rows), counts)
    assert counted.value("SELECT n_estimated FROM dwell_models") == 0
    crowd = pl.read_csv(ask, infer_schema=False).with_columns(boardings=200, alightings=100)
    wide, narrow = (
        dwellcap.Warehouse(each.out)
        .predict(crowd)
        .select(pl.col("dwell_p90_s") - pl.col("dwell_p10_s"))
        .item()
        for each in (folders, counted)
    )
    assert wide > narrow
    # Undated counts are taken to be out by a quarter, which the slope's interval must hold.
    reach = (
        "SELECT upper_95 / estimate - 1 FROM dwell_coefficients WHERE term = 'boardings_per_door'"
    )
    assert folders.value(reach) == approx(1.96 * 0.25, rel=0.1)

    before = slopes_s(folders)
    folders.write(
        "demand/stations.csv",
        counts.with_columns(pl.col("boardings", "alightings") * 2).write_csv(),
    )
    assert folders.run().exit_code == 0
    assert sum(slopes_s(folders)) == approx(sum(before) / 2, rel=0.15)


def test_bostons_blue_line_gets_a_law_and_a_capacity(observed, tmp_path):
    folders = write_boston_blue(observed, tmp_path)
    assert folders.run().exit_code == 0
    ask = pl.DataFrame({"route_id": "Blue", "direction_id": "0", "stop_id": "place-mvbcl"})
    few, many = dwellcap.Warehouse(folders.out).predict(
        ask.join(pl.DataFrame({"boardings": [20, 150], "alightings": [15, 100]}), how="cross")
    )["dwell_s"]
    print("Boston Blue", many - few)
    assert 0.6 * 23 <= many - few <= 1.6 * 23  # least squares with an effect for each platform
    assert folders.value(
        "SELECT dependable_passengers_per_h > 0 AND dwell_source = 'local' FROM route_capacity"
    )
