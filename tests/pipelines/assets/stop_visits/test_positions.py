"""Visits from vehicle positions, against a simulated line whose every time is known."""

import gzip
import shutil
import zipfile

import polars as pl
import pytest
from pytest import approx

from calibration.description.network import Network
from pipelines.assets.source_files.ledger import TABLE_OF_KIND
from pipelines.assets.stop_visits.building import background_of_file, visits_of_file
from pipelines.readers.reading import read_file
from pipelines.readers.source_settings import LineSettings, SourceSettings
from pipelines.workspace.settings import VisitSettings
from tests import uncounted_line as line
from tests.workspaces import Folders, run_cli

TRUTH = line.visits(days=1, trips=100)
FEW = line.visits(days=1, trips=2)
DOTTED = {
    **{name: f"vehicle.trip.{name}" for name in ("trip_id", "route_id", "direction_id")},
    **{name: f"vehicle.position.{name}" for name in ("latitude", "longitude")},
    **{
        n: f"vehicle.{n}"
        for n in ("timestamp", "stop_id", "current_status", "current_stop_sequence")
    },
    "vehicle_id": "vehicle.vehicle.id",
}


def visits_from(tmp_path, reports, stops=None):
    rows, network = {}, Network(timezone="UTC")
    for name, text in (("positions.csv", reports.write_csv()), ("stops.txt", stops)):
        if text:
            (tmp_path / name).write_text(text)
            read = read_file(
                tmp_path / name, "vehicle_positions", SourceSettings(), line=LineSettings(True)
            )
            assert not read.rows_rejected
            rows |= {TABLE_OF_KIND[kind]: frame for kind, frame in read.rows.items()}
    return visits_of_file(rows, network, VisitSettings(), background_of_file(rows, network)).visits


def mean_dwell_s(visits):
    return visits.filter(pl.col("excluded_reason").is_null())["dwell_s"].mean()


def inner(visits):
    return visits.filter(pl.col("stop_id").is_in(line.STOPS[1:-1]))


@pytest.mark.parametrize("every_s", [5, 15, 30, 60])
def test_the_mean_dwell_has_no_bias_even_where_stops_fall_between_reports(tmp_path, every_s):
    visits = visits_from(tmp_path, line.reports(TRUTH, every_s))
    assert inner(visits).height == inner(TRUTH).height
    assert mean_dwell_s(visits) == approx(line.mean_dwell_s(TRUTH), rel=0.06)
    assert set(visits["polling_s"]) == {every_s}


@pytest.mark.parametrize("every_s", [5, 15, 20])
def test_with_no_status_the_coordinates_tell(tmp_path, every_s):
    reports = line.reports(TRUTH, every_s).drop(
        "current_status", "stop_id", "current_stop_sequence"
    )
    roadside = "bus,Bus stop,47.002,8.5,\n"
    visits = visits_from(tmp_path, reports, line.stops_txt() + roadside)
    assert set(visits["stop_id"]) == set(line.STOPS)
    assert inner(visits).height == inner(TRUTH).height
    assert mean_dwell_s(visits) == approx(line.mean_dwell_s(TRUTH), rel=0.06)


def test_repeats_flicker_renamed_trips_and_platforms_change_nothing(tmp_path):
    clean = line.reports(TRUTH, 10)
    is_renamed = (pl.col("current_stop_sequence") > 4) | (pl.col("current_stop_sequence") == 4) & (
        pl.col("timestamp") % 20 == 0
    )
    stop = pl.col("stop_id")
    is_stale = (stop != stop.shift(2)).over("trip_id") & (stop == stop.shift()).over("trip_id")
    messy = clean.with_columns(
        trip_id=pl.when(is_renamed).then(pl.col("trip_id") + "x").otherwise("trip_id"),
        stop_id=pl.when(is_stale).then(stop.shift(2).over("trip_id")).otherwise(stop)
        + pl.col("direction_id"),
    )
    messy = pl.concat([messy, messy.sample(fraction=0.5, seed=1)]).sample(
        fraction=1, shuffle=True, seed=2
    )
    columns = "vehicle_id", "stop_id", "arrival_at", "dwell_s"
    expected, found = (
        visits_from(tmp_path, *given).select(columns).sort(columns)
        for given in ((clean,), (messy.rename(DOTTED), line.stops_txt()))
    )
    assert found.rows() == expected.rows()


def test_a_gap_in_the_feed_lengthens_no_dwell(tmp_path):
    reports = line.reports(TRUTH, 10).filter(pl.col("timestamp") % 900 >= 60)
    visits = visits_from(tmp_path, reports)
    assert inner(visits).height == approx(inner(TRUTH).height, rel=0.05)
    assert mean_dwell_s(visits) == approx(line.mean_dwell_s(TRUTH), rel=0.03)


def test_snapshots_load_however_they_are_packed_and_a_damaged_one_alone_is_refused(tmp_path):
    folders, reports = Folders(tmp_path), line.reports(FEW, 15)
    folders.write("network.toml", line.NETWORK)
    folder = folders.write("vehicle_positions/stops.txt", line.stops_txt()).parent
    files = list(line.snapshots(reports).items())
    with zipfile.ZipFile(folder / "morning.zip", "w") as archive:
        for name, content in files[:30]:
            archive.writestr(name, content)
    for name, content in files[30:50]:
        (folder / f"{name}.gz").write_bytes(gzip.compress(content))
    for name, content in files[50:]:
        (folder / name).write_bytes(content)
    (folder / "night.pb").write_bytes(line.snapshot(reports.clear(), 1))
    damaged = {"cut.pb": files[40][1][:-7], "noise.pb": bytes(range(200)), "void.pb": b""}
    for name, content in damaged.items():
        (folder / name).write_bytes(content)
    result = folders.run()
    assert result.exit_code == 3, result.stderr
    refused = folders.rows("SELECT path FROM source_files WHERE status = 'refused' ORDER BY ALL")
    assert refused == [(f"vehicle_positions/{name}",) for name in damaged]
    expected = visits_from(tmp_path, reports).select("trip_id", "stop_id", "dwell_s")
    stored = folders.rows("SELECT trip_id, stop_id, dwell_s FROM stop_visits ORDER BY 1, 2")
    assert stored == expected.sort("trip_id", "stop_id").rows()
    checked = run_cli("check", folder / "morning.zip", "--raw", folders.raw)
    assert checked.exit_code == 0 and "First visits" in checked.stdout


def test_a_file_that_is_written_again_loses_nothing_and_door_times_are_never_pooled(tmp_path):
    folders, reports = Folders(tmp_path), line.reports(TRUTH, 15)
    folders.write("network.toml", line.NETWORK)
    for part in (reports[:3000], reports[3000:]):
        folders.write("vehicle_positions/latest.csv", part.write_csv())
        assert folders.run().exit_code == 0
    assert folders.value("SELECT count(*) FROM stop_visits WHERE stop_id = 'c'") == 200
    assert "vehicle positions" in folders.value("SELECT note FROM dwell_models WHERE is_current")
    timed = TRUTH.filter(pl.col("trip_id").str.contains("-[1-3]0$"))
    folders.write("counts/survey.csv", line.csv(timed))
    assert folders.run().exit_code == 0
    assert folders.rows(
        "SELECT count(*), count(polling_s), count(boardings) FROM stop_visits WHERE stop_id = 'c'"
    ) == [(200, 194, 6)]
    exact_s = folders.value(
        "SELECT avg(dwell_s) FROM stop_visits WHERE excluded_reason IS NULL AND polling_s IS NULL"
    )
    assert exact_s == approx(line.mean_dwell_s(timed))
    newest = "SELECT arg_max(n_visits, version) FROM dwell_models WHERE is_local"
    assert folders.value(newest) == inner(timed).height


def test_bostons_trains_are_found_where_they_were_reported_standing(observed, tmp_path):
    folders = Folders(tmp_path)
    folders.write("network.toml", 'timezone = "America/New_York"\n')
    source = shutil.copytree(observed / "boston-positions", folders.raw / "vehicle_positions")
    assert folders.run().exit_code == 0
    for route in ("Blue", "Orange", "Red"):
        found, standing = folders.rows(f"""
            SELECT (SELECT count(*) FROM stop_visits WHERE route_id = '{route}'),
                count(DISTINCT ("vehicle.vehicle.id", "vehicle.trip.trip_id", "vehicle.stop_id"))
            FROM '{source}/*.parquet'
            WHERE "vehicle.current_status" = 'STOPPED_AT' AND "vehicle.trip.route_id" = '{route}'
        """)[0]
        print("Boston positions", route, found, standing)
        assert found == approx(standing, rel=0.1)
    assert folders.value("SELECT avg((stop_id LIKE 'place-%')::INT) FROM stop_visits") > 0.98


def test_coordinates_without_the_stops_are_a_warning_that_names_the_remedy(tmp_path):
    folders = Folders(tmp_path)
    folders.write("network.toml", line.NETWORK)
    folders.write(
        "vehicle_positions/a.csv", line.reports(FEW, 15).drop("current_status").write_csv()
    )
    unplaced = "SELECT severity FROM attention WHERE code = 'visits.unplaced_positions'"
    assert "stops.txt" in folders.run().stdout and folders.rows(unplaced) == [("warning",)]
    folders.write("vehicle_positions/stops.txt", line.stops_txt())
    assert folders.run().exit_code == 0 and not folders.rows(unplaced)
    assert folders.value("SELECT count(*) FROM stop_visits") == FEW.height
