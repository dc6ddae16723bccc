"""One stop seen by several files or sources is one visit. All the rows are invented."""

from tests.findings import mentions
from tests.pipelines.assets.stop_visits.logs import events, log, sheet

STOP = "0 arrive; 2 open; 21 close; 25 depart"
EXPORT = "trip_id,stop_sequence,stop_id,arrival_time,departure_time,boardings,alightings"


def test_counts_join_the_log_by_trip(stages):
    stages.add(
        log(events(STOP, trip="t1", stop="a"), events(STOP, 60, vehicle="w", trip="t2", stop="a"))
        | sheet("trip_id,stop_id,boardings,alightings", "t2,a,7,1", "t1,a,12,3", "t9,a,4,4")
    )
    assert stages.visits("trip_id, vehicle_id, dwell_s, door_open_s, boardings") == [
        ("t1", "v", 25, 19, 12),
        ("t2", "w", 25, 19, 7),
        ("t9", None, None, None, 4),
    ]
    assert stages.problems("problem, path, line") == [("unmatched", "counts/sheet.csv", 4)]


def test_counts_join_the_log_by_vehicle_and_nearest_time_within_the_tolerance(stages):
    counts = sheet(
        "vehicle_id,stop_id,arrival_time,boardings,alightings",
        "v,a,08:00:40,12,3",
        "w,a,08:00:10,7,1",  # nearer in time to v, but it names w
        "v,b,08:08:00,5,5",  # 155 s after the train left
    )
    logged = log(
        events(STOP, stop="a"), events(STOP, 60, vehicle="w", stop="a"), events(STOP, 300, stop="b")
    )
    stages.add(logged | counts)
    found = "vehicle_id, stop_id, service_time_s - 8 * 3600, dwell_s, boardings"
    joined = [("v", "a", 0, 25, 12), ("w", "a", 60, 25, 7)]
    assert stages.visits(found) == [*joined, ("v", "b", 300, 25, None), ("v", "b", 480, None, 5)]
    assert stages.problems() == [("unmatched", 4)]

    stages.add({"network.toml": "[visits]\nmatch_tolerance_s = 160"})
    assert stages.visits(found) == [*joined, ("v", "b", 300, 25, 5)]
    assert stages.problems() == []


def test_a_row_that_fits_two_visits_is_listed_and_joins_neither(stages):
    counts = sheet(
        "vehicle_id,stop_id,arrival_time,boardings,alightings",
        "v,a,08:01:00,12,3",  # 35 s after one stop of v, and 40 s before the next
        "w,b,08:10:05,1,1",  # these two rows claim one visit
        "w,b,08:10:10,2,2",
    )
    stages.add(log(events(STOP), events(STOP, 100), events(STOP, 600, vehicle="w")) | counts)
    assert stages.visits("dwell_s, boardings") == [(25, None)] * 3
    assert stages.problems() == [("ambiguous", line) for line in (2, 3, 4)]


def test_the_log_gives_the_times_and_the_surveyor_the_counts(stages):
    stages.add(sheet(EXPORT, "t,2,a,08:00:03,08:00:33,12,3"))
    stages.add(log(events("0 arrive; 2 open; 5 board 9; 21 close; 25 depart", trip="t", stop="a")))
    assert stages.visits("stop_sequence, dwell_s, boardings, alightings") == [(2, 25, 12, 3)]
    ((problem, detail),) = stages.problems("problem, detail")
    assert problem == "conflict" and mentions(detail, "boardings", 9, 12)


def test_overlapping_exports_count_once_and_the_later_wins(stages):
    same, blank = "t,2,a,08:00:00,08:00:20,5,1", "t,4,c,08:04:00,08:04:20,{},2"
    first = sheet(EXPORT, same, "t,3,b,08:02:00,08:02:20,6,2", blank.format(8), name="z")
    second = sheet(EXPORT, same, "t,3,b,08:02:00,08:02:30,9,2", blank.format(""), name="a")
    stages.add(first).add(second)
    expected = [("a", 20, 5), ("b", 30, 9), ("c", 20, 8)]
    assert stages.visits("stop_id, dwell_s, boardings") == expected
    detail = (
        "departure_at 08:02:20 UTC gave way to 08:02:30 UTC, boardings 6 gave way to 9,"
        " from counts/a.csv."
    )
    assert stages.problems("problem, path, line, detail") == [
        ("conflict", "counts/z.csv", 3, detail)
    ]


def test_a_correction_of_the_time_stop_or_vehicle_makes_no_second_visit(stages):
    header = f"vehicle_id,{EXPORT}"
    rows = ["v,t1,2,a,08:00:00,08:00:20,5,1", "v,t2,2,a,09:00:00,09:00:20,5,1"]
    stages.add(sheet(header, *rows, "v,t3,2,a,10:00:00,10:00:20,5,1", name="first"))
    rows = ["v,t1,2,a,08:10:00,08:10:20,6,1", "v,t2,2,b,09:00:00,09:00:20,6,1"]
    stages.add(sheet(header, *rows, "w,t3,2,a,10:00:00,10:00:20,6,1", name="second"))
    assert stages.visits("vehicle_id, stop_id, service_time_s / 60, boardings") == [
        ("v", "a", 490, 6),
        ("v", "b", 540, 6),
        ("w", "a", 600, 6),
    ]
    assert stages.problems() == [("conflict", line) for line in (2, 3, 4)]


def test_without_a_stop_sequence_a_corrected_time_is_told_from_a_loop(stages):
    header = "trip_id,stop_id,arrival_time,boardings"
    stages.add(sheet(header, "t,a,08:00:00,1", "loop,a,09:00:00,1", "loop,b,09:02:00,1", name="a"))
    stages.add(sheet(header, "t,a,08:05:00,2", "loop,a,09:05:00,2", name="b"))
    assert stages.visits("trip_id, stop_id, boardings") == [
        ("t", "a", 2),
        ("loop", "a", 1),
        ("loop", "b", 1),
        ("loop", "a", 2),
    ]
    assert stages.problems() == [("conflict", 2)]


def test_trains_watched_from_a_platform_stay_apart(stages):
    timed = sheet("stop_id,arrival_time,boardings,alightings", "a,08:00:00,5,1", "a,08:00:50,5,1")
    untimed = sheet("stop_id,dwell_s,boardings,alightings", "b,20,5,1", "b,20,5,1", name="tally")
    stages.add(timed | untimed)
    assert stages.visits("stop_id") == [("a",), ("a",), ("b",), ("b",)]


def test_rows_per_door_add_up_and_a_missing_count_leaves_the_total_unknown(stages):
    stages.add(
        sheet(
            "trip_id,stop_id,door_id,door_open,door_close,boardings,alightings",
            "t,a,1,08:00:02,08:00:12,3,1",
            "t,a,2,08:00:01,08:00:20,6,2",
            "t,b,1,08:02:00,08:02:10,3,1",
            "t,b,2,08:02:00,08:02:10,,2",
        )
    )
    assert stages.visits("door_open_s, dwell_s, boardings, alightings, busiest_door_id") == [
        (19, None, 9, 3, "2"),
        (10, None, None, 3, None),
    ]


def test_simulated_rows_never_join_real_ones(stages):
    marked = {"counts/made/source.toml": "simulated = true"}
    made = sheet(EXPORT, "t,2,a,08:00:00,08:00:30,99,1", name="made/up")
    real = sheet(EXPORT, "t,2,a,08:00:00,08:00:20,5,1")
    stages.add(marked | made | real | log(events(STOP, trip="t", stop="a")))
    assert stages.visits("is_simulated, dwell_s, boardings") == [(False, 25, 5), (True, 30, 99)]
    assert stages.problems() == []


def test_stops_are_found_by_id_name_or_alias(stages):
    network = """
    [routes.A]
    stops = ["1", "2", "3"]
    [stops.2]
    name = "Café Nord"
    aliases = ["ሰሜን"]
    """
    rows = ["t1,2", "t2,CAFE NORD", "t3,ሰሜን", "t4,Elsewhere"]
    stages.add(
        {"network.toml": network} | sheet("route_id,trip_id,stop_id", *(f"A,{r}" for r in rows))
    )
    assert stages.visits("stop_id") == [("2",), ("2",), ("2",), ("Elsewhere",)]
    assert stages.problems() == [("unknown_stop", 5)]
