"""Records that hold a part of the service, or hold it twice, must not pass for the whole."""

import pytest

from tests.findings import flagged, mentions
from tests.pipelines.assets.observed_headways.test_by_hand import (
    HEADER,
    NETWORK,
    SEVEN_S,
    clock,
    trains,
)
from tests.pipelines.assets.stop_visits.logs import events, log, sheet

HOUR = trains(range(0, 3601, 300))
RENAMED = [row.replace(",0,A", ",0,xA") for row in HOUR]


def test_two_exports_with_trip_ids_of_their_own_count_once(stages):
    # The second lacks every last stop, and a train that runs 11 s behind another is its own.
    second = [row for row in RENAMED if ",d," not in row] + trains([3611])
    stages.add(sheet(HEADER, *HOUR, name="1") | sheet(HEADER, *second, name="2"))
    assert stages.rows("SELECT count(*), count(DISTINCT trip_id) FROM stop_visits") == [(56, 14)]
    found = stages.problems("problem, detail")
    assert len(found) == 13
    assert found[0][0] == "conflict" and mentions(found[0][1], "trip_id", "A0", "xA0")


def test_trains_that_one_file_holds_twice_yield_no_hourly_figures(stages):
    stages.add(sheet(HEADER, *HOUR, *RENAMED)).measure_service()
    assert stages.rows("SELECT is_hourly FROM observed_peaks") == [(False,)]
    assert flagged(stages.findings(), "service.doubled", subject="route A")


def test_a_door_log_on_another_clock_is_found_out(stages):
    script = "0 arrive; 2 open; 18 close; 20 depart"
    logged = [
        events(script, 300 * n + 200, vehicle=f"v{n}", route="A", stop="a") for n in range(13)
    ]
    counted = [f"A,v{n},a,{clock(8 * 3600 + 300 * n)},5,0" for n in range(13)]
    header = "route_id,vehicle_id,stop_id,arrival_time,boardings,alightings"
    stages.add(log(*logged) | sheet(header, *counted)).measure_service()
    assert stages.rows("FROM observed_headways") == []
    assert flagged(stages.findings(), "clock_offset", "200 s later", "`clock_offset_s`")
    totals = "SELECT count(*), count(boardings) FROM stop_visits"
    assert stages.rows(totals) == [(13, 0)]
    assert stages.add({"counts/source.toml": "clock_offset_s = 200"}).rows(totals) == [(13, 13)]
    assert stages.add({"counts/source.toml": "clock_offset_s = 0"}).rows(totals)[0][1] == 13


def test_two_surveyed_trains_do_not_pass_for_the_whole_service(stages):
    planned = {"network.toml": NETWORK + "[service]\nplanned_headway_s = 300\n"}
    stages.add(planned | sheet(HEADER, *trains([0, 1100]))).compute_capacity()
    assert "sample = true" in stages.attention()


def test_far_fewer_trains_than_planned_must_be_declared(stages):
    half = trains([0, 300, 1200, 1500, 2400, 3300, 3600], "B", "wxyz")  # 600 s apart on average
    network = {"network.toml": "[service]\nplanned_headway_s = 300"}
    stages.add(network | sheet(HEADER, *HOUR, *half)).compute_capacity()
    (found,) = (own for own in stages.findings() if own.code == "refused_file.sample")
    assert mentions(found.message, "route B", "600 s")
    assert "sample = true" in found.remedy
    stages.add({"counts/source.toml": "sample = false"}).compute_capacity()
    doubts = {"refused_file.sample", "service.thin", "service.declared", "service.suspected"}
    assert not doubts & {own.code for own in stages.findings()}
    assert "sample" not in stages.attention()  # nor does any other remedy name the key


@pytest.mark.parametrize(("setting", "scaled"), [("estimate", 20), ("unused", 10)])
def test_counts_at_some_doors_are_not_the_trains(stages, setting, scaled):
    counts = {
        "all": lambda _: [(1, 4), (2, 6), (3, 0), (4, 0)],
        "on demand": lambda n: [(1 + n % 4, 10)] if n % 2 else [(1, 4), (3, 6)],
        "stated": lambda _: [(2, 4), (3, 4), ("", 10)],
        "two": lambda _: [(2, 4), (3, 6)],
        "two in turn": lambda n: [(1 + n % 2, 4), (3 + n % 2, 6)],
    }
    rows = [
        f"{route},{n},b,{clock(SEVEN_S + 300 * n)},{door},{people},0"
        for route, at_doors in counts.items()
        for n in range(10)
        for door, people in at_doors(n)
    ]
    network = f'[vehicles.tram]\ndoors = 4\n[visits]\nuncounted_doors = "{setting}"'
    header = "route_id,trip_id,stop_id,arrival_time,door_id,boardings,alightings"
    stages.add({"network.toml": network} | sheet(header, *rows))
    found = stages.rows("SELECT DISTINCT route_id, boardings FROM stop_visits ORDER BY 1")
    assert found == list(zip(counts, [10, 10, 10, scaled, scaled], strict=True))
    found = stages.findings()
    if setting == "estimate":
        assert flagged(found, "uncounted_doors", 2, "4 doors")
    else:
        assert not flagged(found, "uncounted_doors")


def test_a_night_trip_that_two_files_tear_apart_is_reported(stages):
    header = "route_id,trip_id,stop_sequence,stop_id,arrival_time"
    files = sheet(header, "A,n,1,a,02:58:10", name="a") | sheet(
        header, "A,n,2,b,03:00:10", name="b"
    )
    stages.add({"network.toml": NETWORK} | files)
    assert stages.problems("problem, path") == [("torn_trip", "counts/b.csv")]
    assert flagged(stages.findings(), "torn_trip", "`service_day_starts`")


def test_a_file_that_loses_many_rows_gives_no_hourly_figures(stages):
    rows = trains(range(0, 12_000, 300))
    spoilt = [row + "?" * (n // 4 % 8 == 0) for n, row in enumerate(rows)]  # 20 rows of 160
    stages.offer(sheet(HEADER, *spoilt)).measure_service()
    assert stages.rows("SELECT is_hourly FROM observed_peaks") == [(False,)]
    assert flagged(stages.findings(), "files.many_unread", 20, 160)
