"""Operators' data with only a column mapping, against queries on their own files."""

import zipfile

import polars as pl
from pytest import approx

from tests.observed_sources import write_workspace


def routes(stages):
    assert not stages.rows("FROM reality_checks WHERE verdict = 'refuted'")
    assert not stages.rows("""
        FROM line_capacity JOIN reality_checks USING (route_id, direction_id)
        WHERE is_headline AND quantity = 'trains_per_h'
            AND coalesce(reliable_trains_per_h, 0) < 0.95 * observed
    """)
    rows = stages.store.rows("FROM line_capacity WHERE is_headline ORDER BY trains_per_h DESC")
    return {row["route_id"]: row for row in rows}


def trains_for_the_service_run(stages, route_id):
    return stages.rows(
        "SELECT max(computed) FROM reality_checks"
        f" WHERE quantity = 'trains_in_service' AND route_id = '{route_id}'"
    )[0][0]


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


def test_genevas_round_trip_and_trams_are_those_seen(stages, observed):
    (file,) = write_workspace("geneva-tram-12", observed, stages.raw)
    stages.add({}).compute_capacity()
    ((route_id, line),) = routes(stages).items()
    trips = f"""
        SELECT date AS day, trip_direction, count(*) AS stops,
            min(time_arrival) AS began, max(time_arrival) AS ended
        FROM '{file}' GROUP BY date, trip_direction, id_trip
    """
    ((journeys_s,),) = stages.rows(f"""
        SELECT sum(journey_s) FROM (
            SELECT median(epoch(ended - began)) AS journey_s FROM ({trips})
            WHERE stops >= 28 GROUP BY trip_direction
        )
    """)
    under_way = max(most_at_once(stages, trips))
    trams = trains_for_the_service_run(stages, route_id)
    assert journeys_s <= line["round_trip_s"] <= 1.4 * journeys_s
    assert trams == approx(under_way, rel=0.15)


def test_bostons_cycles_trains_and_trunk_are_those_seen(stages, observed):
    (file,) = write_workspace("boston-rail", observed, stages.raw)
    stages.add({}).compute_capacity()
    lines = routes(stages)
    for route_id, stop in (("Blue", "place-aport"), ("Orange", "place-dwnxg")):
        # From a vehicle's call at a stop to its next one there, in the same direction.
        cycles = f"""
            SELECT service_date AS day, stop_timestamp AS began,
                lead(stop_timestamp) OVER (PARTITION BY vehicle_id ORDER BY stop_timestamp) AS ended
            FROM '{file}'
            WHERE route_id = '{route_id}' AND parent_station = '{stop}' AND direction_id::INT = 0
            QUALIFY ended - began BETWEEN 1800 AND 9000
        """
        ((cycle_s,),) = stages.rows(f"SELECT median(ended - began) FROM ({cycles})")
        trains = trains_for_the_service_run(stages, route_id)
        assert lines[route_id]["round_trip_s"] == approx(cycle_s, rel=0.15)
        assert trains == approx(max(most_at_once(stages, cycles)), rel=0.15)
    # Each branch in its tighter direction. All four pass through the trunk.
    trunk_per_h = sum(
        line["trains_per_h"] for name, line in lines.items() if name.startswith("Green")
    )
    assert 32 <= trunk_per_h <= 60


def test_zurichs_sample_allows_the_trams_that_its_trips_show(stages, observed):
    write_workspace("zurich-trams", observed, stages.raw)
    stages.add({}).compute_capacity()
    # The ids of its trips are their scheduled starts, which lie 7.5 minutes apart.
    assert all(line["reliable_trains_per_h"] >= 8 for line in routes(stages).values())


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
