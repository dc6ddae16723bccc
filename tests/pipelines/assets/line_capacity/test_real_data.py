"""Operators' data with only a column mapping, against queries on their own files.

A test that is named "held out" checks on days, hours or routes that the calibration never saw.
With `pytest -s`, they print the README's table.
"""

import zipfile
from itertools import pairwise

import polars as pl
import pytest
from pytest import approx

from tests.observed_sources import write_workspace
from tests.workspaces import Folders


def routes(stages):
    assert not stages.rows("FROM reality_checks WHERE verdict = 'refuted'")
    assert not stages.rows("""
        FROM line_capacity JOIN reality_checks USING (route_id, direction_id)
        WHERE is_headline AND quantity = 'trains_per_h'
            AND coalesce(reliable_trains_per_h, 0) < 0.95 * observed
    """)
    rows = stages.store.rows("FROM line_capacity WHERE is_headline ORDER BY trains_per_h DESC")
    return {row["route_id"]: row for row in rows}


def kept(file, condition):
    """Leaves only some rows in a copied file."""
    if file.suffix == ".parquet":
        pl.read_parquet(file).filter(condition).write_parquet(file)
    else:
        rows = pl.read_csv(file, infer_schema=False).filter(condition)
        file.unlink()
        rows.write_csv(file.with_suffix("") if file.suffix == ".gz" else file)


def trains_for(line):
    return line["round_trip_s"] * line["observed_trains_per_h"] / 3600


def most_at_once(stages, spells):
    """By day: the most of `spells`, a query for (day, began, ended), that overlap."""
    rows = stages.rows(f"""
        WITH spells AS ({spells})
        SELECT max(at_once) FROM (
            SELECT day, (SELECT count(*) FROM spells
                WHERE day = one.day AND began <= one.began AND one.began < ended) AS at_once
            FROM spells AS one
        ) GROUP BY day ORDER BY day
    """)
    return [most for (most,) in rows]


def test_genevas_round_trip_and_trams_hold_on_days_held_out(stages, observed):
    (file,) = write_workspace("geneva-tram-12", observed, stages.raw)
    whole = observed / "geneva-tram-12" / file.name
    kept(file, pl.col("date") <= "20121003")
    (line,) = routes(stages.add({}).compute_capacity()).values()
    trips = f"""
        SELECT date AS day, trip_direction, count(*) AS stops,
            min(time_arrival) AS began, max(time_arrival) AS ended
        FROM '{whole}' WHERE date IN (20121004, 20121005) GROUP BY date, trip_direction, id_trip
    """
    ((journeys_s,),) = stages.rows(f"""
        SELECT sum(journey_s) FROM (
            SELECT median(epoch(ended - began)) AS journey_s FROM ({trips})
            WHERE stops >= 28 GROUP BY trip_direction
        )
    """)
    under_way = most_at_once(stages, trips)
    print("Geneva", line["round_trip_s"] / 60, journeys_s / 60, trains_for(line), under_way)
    assert journeys_s <= line["round_trip_s"] <= 1.4 * journeys_s
    assert trains_for(line) == approx(max(under_way), rel=0.15)


@pytest.mark.parametrize(
    "vehicle", ["", "vehicles.tram = {length_m = 42, doors = 7, capacity = 220}"]
)
def test_genevas_capacity_is_its_own_whatever_the_demand_or_the_command(
    observed, tmp_path, cli, vehicle
):
    line = Folders(tmp_path)
    write_workspace("geneva-tram-12", observed, line.raw)
    more = (f"scenarios.by_{n}.demand.scale = 1.{n}" for n in (1, 2, 3))
    line.write("network.toml", "\n".join(["timezone = 'Europe/Zurich'", vehicle, *more]))
    assert line.run().exit_code == 0
    figures = line.rows(
        "SELECT dependable_passengers_per_h, run_passengers_per_h, reliable_trains_per_h"
        " FROM route_capacity"
    )
    (dependable, run, reliable_per_h), *scaled = figures
    assert dependable >= run - 0.5 and len(scaled) == 3
    assert all(after[0] <= 1.01 * before[0] for before, after in pairwise(figures))
    where = "--raw", line.raw, "--out", line.out
    assert cli("simulate", *where, "--replications", 1, "--hours", "07:00-09:00").exit_code == 0
    simulated_s = line.value("SELECT reliable_headway_s FROM simulation_headways")
    assert 3600 / simulated_s == approx(reliable_per_h, rel=0.1)
    for headway in ((), ("--headway", "4min"), ("--headway", "10min")):
        assert cli("timetable", *where, *headway).exit_code == 0


def test_bostons_cycles_and_trains_hold_in_hours_held_out(stages, observed):
    (file,) = write_workspace("boston-rail", observed, stages.raw)
    whole, one_pm = observed / "boston-rail" / file.name, 1_707_328_800
    kept(file, pl.col("stop_timestamp").max().over("trip_id") < one_pm)
    lines = routes(stages.add({}).compute_capacity())
    for route_id, stop in (("Blue", "place-aport"), ("Orange", "place-dwnxg")):
        # From a vehicle's call at a stop to its next one there, in the same direction.
        cycles = f"""
            SELECT service_date AS day, stop_timestamp AS began,
                lead(stop_timestamp) OVER (PARTITION BY vehicle_id ORDER BY stop_timestamp) AS ended
            FROM '{whole}'
            WHERE route_id = '{route_id}' AND parent_station = '{stop}' AND direction_id::INT = 0
                AND stop_timestamp >= {one_pm}
            QUALIFY ended - began BETWEEN 1800 AND 9000
        """
        ((cycle_s,),) = stages.rows(f"SELECT median(ended - began) FROM ({cycles})")
        line, at_work = lines[route_id], max(most_at_once(stages, cycles))
        print(route_id, line["round_trip_s"] / 60, cycle_s / 60, trains_for(line), at_work)
        assert line["round_trip_s"] == approx(cycle_s, rel=0.15)
        assert trains_for(line) == approx(at_work, rel=0.15)


def test_bostons_times_tell_which_routes_share_track(stages, observed):
    write_workspace("boston-rail", observed, stages.raw)
    lines = routes(stages.add({}).compute_capacity())
    shared = dict(
        stages.rows(
            "SELECT route_id, max_by(shared_with, len(shared_with)) FROM line_stops GROUP BY 1"
        )
    )
    assert shared["Orange"] is shared["Red"] is None
    assert shared["Green-E"] == "Green-B, Green-C, Green-D"
    # Each branch in its tighter direction. All four pass through the trunk.
    assert 32 <= sum(line["trains_per_h"] for name, line in lines.items() if "Green" in name) <= 60


def test_bostons_trunk_has_room_for_the_branches_held_out(stages, observed):
    (file,) = write_workspace("boston-rail", observed, stages.raw)
    kept(file, pl.col("route_id").is_in(["Green-C", "Green-E"]))
    lines = routes(stages.add({}).compute_capacity()).values()
    low, trunk, high = (
        sum(li[f"trains_per_h{end}"] for li in lines) for end in ("_low", "", "_high")
    )
    ((ran,),) = stages.rows(f"""
        SELECT max(trains) FROM (
            SELECT count(*) AS trains FROM '{observed / "boston-rail" / file.name}'
            WHERE parent_station = 'place-armnl' GROUP BY direction_id, stop_timestamp // 3600
        )
    """)
    print("Green trunk", trunk, low, high, ran)
    assert low <= 32 <= ran <= high


ZURICH_TRAM = """
timezone = 'Europe/Zurich'
vehicles.tram = {length_m = 36, doors = 5, capacity = 240}
service.planned_headway_s = 450
"""


@pytest.mark.parametrize("network", [{}, {"network.toml": ZURICH_TRAM}], ids=["bare", "described"])
def test_zurich_allows_its_trams_and_no_more_when_they_stand_longer(stages, observed, network):
    files = write_workspace("zurich-trams", observed, stages.raw)
    before = routes(stages.add(network).compute_capacity())
    # The ids of its trips are their scheduled starts, which lie 7.5 minutes apart.
    assert all(
        min(li["trains_per_h"], li["reliable_trains_per_h"]) >= 7.999 for li in before.values()
    )
    query = "FROM line_capacity WHERE is_headline ORDER BY route_id, direction_id"
    ways = stages.store.rows(query)
    later = pl.col("time_departure").str.to_datetime() + pl.duration(seconds=6)
    for file in files:
        rows = pl.read_csv(file, infer_schema=False)
        rows.with_columns(later.dt.strftime("%FT%T")).write_csv(file)
    after = routes(stages.add({}).compute_capacity())
    for old, new in zip(ways, stages.store.rows(query), strict=True):
        for figure in ("trains_per_h", "passengers_per_h", "dependable_passengers_per_h"):
            assert new[figure] <= 1.01 * old[figure]
    assert (
        sum(after[name]["trains_per_h"] < line["trains_per_h"] for name, line in before.items()) > 5
    )


def test_zurichs_ranges_reach_the_trams_of_the_route_held_out(stages, observed):
    # Only route 9 was sampled densely enough to show the eight trams an hour that all routes run.
    for file in write_workspace("zurich-trams", observed, stages.raw):
        kept(file, pl.col("id_route") != "9")
    lines = routes(stages.add({}).compute_capacity()).values()
    least = min(lines, key=lambda line: line["trains_per_h"])
    print("Zurich", *(least[f"trains_per_h{end}"] for end in ("", "_low", "_high")))
    print("reliably", sorted(round(line["reliable_trains_per_h"], 1) for line in lines))
    assert all(line["trains_per_h_high"] >= 8 for line in lines)


def test_the_addis_feeds_round_trips_are_its_schedule_and_a_layover(stages, observed):
    feed = observed / "addis-gtfs" / "gtfs.zip"
    stages.add({"network.toml": f"gtfs = '{feed}'"}).compute_capacity()
    with zipfile.ZipFile(feed) as tables:
        trips, calls = (
            pl.read_csv(tables.read(f"{name}.txt"), infer_schema=False)
            for name in ("trips", "stop_times")
        )
    lines = routes(stages)
    assert len(lines) == 2
    for route_id, line in lines.items():
        at = pl.col("departure_time").str.to_time("%H:%M:%S")
        own = calls.join(trips.filter(route_id=route_id), on="trip_id")
        journeys = own.group_by("direction_id", "trip_id").agg(took=at.max() - at.min())
        scheduled = journeys.group_by("direction_id").agg(pl.median("took"))["took"].sum()
        assert 1 <= line["round_trip_s"] / scheduled.total_seconds() <= 1.25
