"""Door events to visits, on invented logs whose figures are worked out by hand."""

from datetime import date, datetime

import pytest

from tests.findings import mentions
from tests.pipelines.assets.stop_visits.logs import events, log

WHOLE_STOP = "0 arrive; 2 open; 4 alight; 7 alight; 9 board 2; 15 board; 21 close; 25 depart"


def test_each_door_has_its_figures_and_the_visit_takes_the_busiest(stages):
    front = "2 open; 3 alight; 6 alight; 8 board; 14 close"
    rear = "3 open; 4 alight; 5 board; 9 board 2; 12 close; 16 open; 18 board; 22 close"
    stages.add(log(events("0 arrive; 27 depart"), events(front, door="1"), events(rear, door="2")))
    figures = (
        "lost_before_s, door_open_s, lost_after_s, alighting_time_s, boarding_time_s,"
        " flow_time_s, unused_time_s, reopenings, alightings, boardings"
    )
    assert stages.rows(f"SELECT door_id, {figures} FROM door_visits ORDER BY door_id") == [
        ("1", 2, 12, 13, 3, 0, 5, 7, 0, 2, 1),
        ("2", 3, 19, 5, 0, 13, 14, 5, 1, 1, 4),
    ]
    assert stages.visits(f"dwell_s, {figures}") == [(27, 2, 20, 5, 0, 13, 14, 6, 1, 3, 5)]
    busiest = "busiest_door_id, busiest_door_alightings, busiest_door_boardings, doors_seen"
    assert stages.visits(busiest) == [("2", 1, 4, 2)]
    assert stages.problems() == []


def test_visits_are_found_whichever_ids_and_wheel_events_a_log_has(stages):
    doors_only = WHOLE_STOP.removeprefix("0 arrive; ").removesuffix("; 25 depart")
    kinds = [
        (script, trip, stops)
        for script in (WHOLE_STOP, doors_only)
        for trip in ("t", "")
        for stops in ("abc", ["", "", ""])
    ]
    stages.add(
        log(
            *(
                events(script, 70 * n, vehicle=f"v{kind}", trip=trip and f"t{kind}", stop=stop)
                for kind, (script, trip, stops) in enumerate(kinds)
                for n, stop in enumerate(stops)
            )
        )
    )
    for kind, (script, _, _) in enumerate(kinds):
        dwell_s = 25 if script == WHOLE_STOP else None
        found = stages.visits(
            "dwell_s, door_open_s, flow_time_s, alightings, boardings", f"vehicle_id = 'v{kind}'"
        )
        assert found == [(dwell_s, 19, 11, 2, 3)] * 3
    assert stages.problems() == []


@pytest.mark.parametrize("stops", ["ab", ["", ""]], ids=["named stops", "no stops"])
def test_an_unpaired_opening_never_swallows_the_next_stop(stages, stops):
    first, second = stops
    stages.add(
        log(
            events("0 open; 3 board", vehicle="doors", stop=first),
            events("0 open; 3 board 2; 12 close", 60, vehicle="doors", stop=second),
            events("0 arrive; 2 open; 3 board; 20 depart", vehicle="wheels", stop=first),
            events("0 arrive; 2 open; 14 close; 18 depart", 60, vehicle="wheels", stop=second),
            events("0 arrive; 2 open; 3 board", vehicle="cut", stop=first),
            events("2 open; 14 close; 18 depart", 60, vehicle="cut", stop=second),
        )
    )
    found = "dwell_s, door_open_s, boardings"
    assert stages.visits(found, "vehicle_id = 'doors'") == [(None, None, 1), (None, 12, 2)]
    assert stages.visits(found, "vehicle_id = 'wheels'") == [(20, None, 1), (18, 12, 0)]
    assert stages.visits(found, "vehicle_id = 'cut'") == [(None, None, 1), (None, 12, 0)]
    assert stages.problems() == [("unpaired_opening", line) for line in (2, 8, 16)]


def test_an_opening_is_not_paired_with_a_closing_at_another_stop(stages):
    stages.add(log(events("0 open", stop="a"), events("70 close", stop="b")))
    assert stages.visits("stop_id, door_open_s") == [("a", None), ("b", None)]
    assert stages.problems() == [("unpaired_opening", 2), ("unpaired_closing", 3)]


def test_a_departure_that_already_names_the_next_stop_ends_this_one(stages):
    stood = "0 arrive; 2 open; 21 close"
    first = events(stood, stop="a") + events("25 depart", stop="b")
    stages.add(log(first, events(stood, 100, stop="b"), events("126 depart", stop="c")))
    assert stages.visits("stop_id, dwell_s") == [("a", 25), ("b", 26)]


def test_a_door_reopens_within_the_gap_or_while_the_train_is_known_to_stand(stages):
    stages.add(
        log(
            events("0 open; 10 close; 40 open; 45 close", vehicle="within"),
            events("0 open; 10 close; 41 open; 45 close", vehicle="beyond"),
            events("0 open; 10 close; 100 open; 105 close", vehicle="named", stop="a"),
            events("0 arrive; 1 open; 9 close; 99 open; 105 close; 107 depart", vehicle="stood"),
            events("0 open; 10 close; 900 open; 905 close", vehicle="returned", stop="a"),
        )
    )
    found = {
        vehicle: stages.visits("door_open_s, reopenings", f"vehicle_id = '{vehicle}'")
        for vehicle in ("within", "beyond", "named", "stood", "returned")
    }
    assert found == {
        "within": [(45, 1)],
        "beyond": [(10, 0), (4, 0)],
        "named": [(105, 1)],
        "stood": [(104, 1)],
        "returned": [(10, 0), (5, 0)],
    }


@pytest.mark.parametrize("hour", [23, 2], ids=["midnight", "start of the service day"])
def test_a_visit_split_over_two_files_and_days_is_one(stages, hour):
    start = datetime(2025, 3, 14 + (hour < 3), hour, 59, 50)
    early, late = WHOLE_STOP.split("; 15 ")
    stages.add(log(events(f"15 {late}", start=start, stop="a"), name="second_half"))
    stages.add(log(events(early, start=start, stop="a"), name="first_half"))
    found = stages.visits("service_date, dwell_s, door_open_s, alightings, boardings")
    assert found == [(date(2025, 3, 14), 25, 19, 2, 3)]
    assert stages.problems() == []


def test_counts_are_zero_only_in_a_log_that_counts_people(stages):
    stages.add(
        log(
            events(WHOLE_STOP, stop="a"),
            events("0 arrive; 2 open; 9 close; 12 depart", 100, stop="b"),
            events("0 arrive; 9 depart", 200, stop="c"),
            events("0 arrive; 2 open; 9 close; 12 depart", 300, vehicle="no counter", stop="b"),
        )
    )
    assert stages.visits("boardings, flow_time_s, excluded_reason") == [
        (3, 11, None),
        (0, 0, None),
        (0, 0, "pass_through"),
        (None, None, None),
    ]


def test_stray_passengers_are_listed_and_never_stretch_the_flow(stages):
    stages.add(log(events(f"{WHOLE_STOP}; 23 board; 600 board")))
    assert stages.visits("boardings, flow_time_s") == [(4, 11)]
    near, far = stages.problems("problem, line, detail")
    assert near[:2] == ("stray_event", 10) and mentions(near[2], "2.0 s after")
    assert far[:2] == ("stray_event", 11) and "not counted" in far[2]


def test_a_later_log_wins_and_the_conflict_is_recorded(stages):
    stages.add(log(events(WHOLE_STOP, stop="a"), name="z_first"))
    stages.add(log(events(WHOLE_STOP.replace("board 2", "board 5"), stop="a"), name="a_second"))
    assert stages.visits("alightings, boardings, reopenings") == [(2, 6, 0)]
    detail = "board count 2 gave way to 5, from door_events/a_second.csv."
    assert stages.problems("problem, path, line, detail") == [
        ("conflict", "door_events/z_first.csv", 6, detail)
    ]


def test_two_people_in_one_second_are_told_from_a_copied_row(stages):
    twice = events("0 open; 5 board; 5 board; 9 close", stop="a")
    stages.add(log(twice, events("0 open; 5 board; 9 close; 9 close", 200, stop="b")))
    assert stages.visits("boardings") == [(1,), (1,)]
    assert stages.problems() == [("repeated_row", 4)]

    stages.add({"network.toml": '[visits]\nrepeated_passengers = "count_each"'})
    assert stages.visits("boardings, reopenings") == [(2, 0), (1, 0)]


def test_equal_rows_are_people_when_no_door_event_is_ever_copied(stages):
    script = "0 open; 5 board; 5 board; 6 alight; 9 close"
    stages.add(log(*(events(script, 100 * n, stop=f"s{n}") for n in range(10))))
    assert stages.visits("boardings") == [(2,)] * 10


def test_coupled_vehicles_are_one_train(stages):
    stages.add(
        log(
            events("0 open; 3 board 2; 12 close", vehicle="1", door="1", trip="t", stop="a"),
            events("1 open; 3 board; 15 close", vehicle="2", door="1", trip="t", stop="a"),
        )
    )
    assert stages.visits("vehicle_id, door_open_s, boardings, busiest_door_id") == [
        ("1+2", 15, 3, "1/1")
    ]


@pytest.mark.parametrize(
    ("empty", "word", "boardings"), [("", "?", None), ("", "NA", None), ("NA", "NA", 3)]
)
def test_a_count_that_is_not_known_is_not_one_passenger(stages, empty, word, boardings):
    script = f"0 open {empty}; 2 alight 4; 5 board 2; 8 board {word}; 20 close {empty}"
    stages.add(log(events(script, stop="a")) | {"door_events/source.toml": "missing = ['?']"})
    assert stages.visits("boardings, alightings") == [(boardings, 4)]
