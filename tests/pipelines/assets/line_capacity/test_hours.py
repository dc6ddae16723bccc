"""The service hour by hour, and the timetable that follows it."""

import math
from collections import Counter
from datetime import datetime, timedelta
from itertools import pairwise

import polars as pl
import pytest
from pytest import approx

from tests.observed_sources import write_workspace
from tests.workspaces import Folders, run_cli, run_once

NETWORK = """
routes.A.stops = ["a", "b", "c", "d"]
routes.B.stops = ["x", "b", "c", "y"]
track.stop_spacing_m = 1500
signalling.system = "station_block"
vehicles.tram = {length_m = 30, doors = 4, capacity = 100}
service.peak_hour_factor = 1
planning.crowding_by_period.midday = 50
"""
HEADER = "service_date,route_id,direction_id,trip_id,stop_sequence,stop_id,"
HEADER += "arrival_time,boardings,alightings\n"
STOPS = {"A": "abcd", "B": "xbcy"}


def riders(day, hour):
    """On each train's middle link."""
    return (90 if hour in (7, 8) else 30) // (2 if day == 8 else 1)


def counts(day):
    """Six trains an hour from 06:01 to 20:51. One in three of route A's has no counter."""
    rows = []
    for route_id, stops in STOPS.items():
        for way, order in enumerate((stops, stops[::-1])):
            for trip in range(90):
                start = datetime(2025, 3, day, 6, 1 + 3 * (route_id == "B")) + timedelta(
                    minutes=10 * trip
                )
                n = riders(day, start.hour) * (2 if route_id == "B" else 3) // 3
                flows = zip(order, (10, n - 10, 0, 0), (0, 0, n - 5, 5), strict=True)
                for place, (stop, on, off) in enumerate(flows):
                    people = "," if route_id == "A" and trip % 3 == 1 else f"{on},{off}"
                    at = start + timedelta(seconds=140 * place)
                    ids = f"{start:%F},{route_id},{way},{route_id}{way}-{trip},{place + 1},{stop}"
                    rows.append(f"{ids},{at:%T},{people}\n")
    return HEADER + "".join(rows)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    def build(root):
        folders = Folders(root)
        folders.write("network.toml", NETWORK)
        for day in (5, 6, 7, 8):  # Wednesday to Saturday
            folders.write(f"counts/{day}.csv", counts(day))

    return run_once(tmp_path_factory, "hours", build)


@pytest.mark.parametrize(
    ("day_type", "hour", "load", "needed"),
    [
        ("working", 7, 540, 6),
        ("working", 12, 180, 4),
        ("working", 20, 180, 2),
        ("saturday", 7, 270, 3),
    ],
)
def test_each_hour_has_its_load_and_the_trains_for_its_standard(line, day_type, hour, load, needed):
    ((*found, cars, trip_s),) = line.rows(f"""
        SELECT load_per_h, peak_stop_id, h.trains_per_h, h.needed_trains_per_h, h.needed_cars,
            needed_round_trip_s
        FROM service_by_hour AS h JOIN line_capacity USING (route_id, direction_id)
        WHERE is_headline AND route_id = 'A' AND direction_id = '0'
            AND day_type = '{day_type}' AND hour = {hour}
    """)
    assert found == [approx(load), "b", 6, needed]
    assert cars == math.ceil(trip_s * needed / 3600)
    assert "Trains through a working day" in (line.out / "reports/latest.html").read_text()


def test_an_hour_that_a_survey_saw_in_part_is_left_out(stages):
    rows = [row for row in counts(5).splitlines(True)[1:] if "07:30" <= row.split(",")[6] < "09:30"]
    stages.add({"network.toml": NETWORK, "counts/a.csv": HEADER + "".join(rows)}).compute_capacity()
    assert stages.rows("SELECT DISTINCT hour FROM service_by_hour") == [(8,)]


def test_station_counts_give_the_loads_of_each_day_type(stages):
    rows = "".join(
        f"{day},A,0,{stop},{period},{on * n},{off * n}\n"
        for day, period, n in (
            ("Weekday", "07:00-07:30", 5),
            ("Weekday", "07:30-08:00", 3),
            ("Weekday", "08:00-10:00", 4),
            ("Saturday", "07:00-08:00", 1),
        )
        for stop, on, off in zip("abcd", (60, 40, 0, 0), (0, 10, 50, 40), strict=True)
    )
    header = "day_type,route_id,direction_id,stop_id,period,boardings,alightings\n"
    stages.add({"network.toml": NETWORK, "demand/d.csv": header + rows}).compute_capacity()
    assert stages.rows("SELECT day_type, hour, load_per_h FROM service_by_hour ORDER BY ALL") == [
        ("saturday", 7, 90),
        ("working", 7, 720),
        ("working", 8, 180),
        ("working", 9, 180),
    ]


def test_the_timetable_runs_each_hours_trains_and_keeps_them_apart(line, tmp_path):
    folders = "--raw", line.raw, "--out", line.out, "--to", tmp_path
    assert (
        run_cli("timetable", *folders, "--by-hour", "working", "--hours", "06:00-21:00").exit_code
        == 0
    )
    calls = pl.read_csv(tmp_path / "timetable.csv", infer_schema=False)
    at_b = calls.filter(direction_id="0", stop_id="b").sort("departure_time")
    passing = Counter(
        at_b.select("route_id", pl.col("departure_time").str.head(2).cast(int)).rows()
    )
    for route_id, hour, needed in line.rows("""
        SELECT route_id, hour, max(needed_trains_per_h) FROM service_by_hour
        WHERE day_type = 'working' AND hour > 6 GROUP BY ALL
    """):
        assert passing[route_id, hour] == needed
    # One train at a time between two stations, and no train on two trips at once.
    at_c = dict(calls.filter(stop_id="c").select("trip_id", "arrival_time").rows())
    for (ahead, _), (_, leaves) in pairwise(at_b.select("trip_id", "departure_time").rows()):
        assert at_c[ahead] <= leaves
    for _, own in calls.group_by("train_id"):
        trips = own.group_by("trip_id").agg(pl.min("departure_time"), pl.max("arrival_time"))
        assert all(a[2] <= b[1] for a, b in pairwise(trips.sort("departure_time").rows()))


def test_an_hour_with_no_known_load_is_refused_unless_a_longest_wait_is_given(line, tmp_path):
    asked = (
        "timetable",
        "--raw",
        line.raw,
        "--out",
        line.out,
        "--to",
        tmp_path,
        "--by-hour",
        "working",
    )
    refused = run_cli(*asked, "--hours", "06:00-23:00")
    assert refused.exit_code == 1 and "21:00" in refused.stderr
    assert run_cli(*asked, "--hours", "06:00-23:00", "--headway", "15min").exit_code == 0
    assert run_cli(*asked[:-1], "sunday").exit_code == 1


def loads_in(file):
    """A trip that begins mid-line, just behind one that ended there, may be that tram renamed.

    It is, if it sets down more people than it takes up.
    """
    rows = pl.read_csv(file, try_parse_dates=True).filter(pl.col("date") <= 20121005)
    trips = rows.sort("time_arrival").partition_by("date", "id_trip")
    follows = Counter(pair for trip in trips for pair in pairwise(trip["id_stop"]))
    ended = []
    for trip in trips:
        first, load = trip.row(0, named=True), 0
        for last, left in ended[-60:]:
            is_next = (
                follows[last["id_stop"], first["id_stop"]] > 100
                or last["id_stop"] == first["id_stop"]
            )
            is_soon = (
                timedelta(0) <= first["time_arrival"] - last["time_arrival"] < timedelta(minutes=4)
            )
            if is_next and is_soon and last["trip_direction"] == first["trip_direction"]:
                load = left if trip["count_exiting"].sum() > trip["count_boarding"].sum() else 0
        for row in trip.sort("order_in_trip").iter_rows(named=True):
            # Those who alight where a tram sets out came with the trip before.
            off = row["count_exiting"] if load or row != first else 0
            load = max(load + row["count_boarding"] - off, 0)
            yield str(row["trip_direction"]), row["time_arrival"].hour, row["id_stop"], load
        ended.append((row, load))


def test_genevas_hourly_loads_are_the_sums_over_its_file(stages, observed):
    (file,) = write_workspace("geneva-tram-12", observed, stages.raw)
    stages.add({}).compute_capacity()
    sums, expected = Counter(), Counter()
    for way, hour, stop, load in loads_in(file):
        sums[way, hour, stop] += load / 5 * (hour >= 5)
    for (way, hour, _), load in (+sums).items():
        expected[way, hour] = max(expected[way, hour], load)
    query = "FROM service_by_hour WHERE day_type = 'working' AND hour >= 5"
    found = {
        row[:2]: row[2] for row in stages.rows(f"SELECT direction_id, hour, load_per_h {query}")
    }
    print("largest miss", max((abs(found[key] / load - 1), key) for key, load in expected.items()))
    assert found == approx(dict(expected), rel=0.05)
