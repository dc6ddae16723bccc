"""Surveyors' phones to visits, on invented taps whose figures are worked out by hand."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.findings import mentions
from tests.pipelines.assets.building import undone
from tests.pipelines.assets.stop_visits.logs import events, log, sheet
from tests.pipelines.assets.stop_visits.taps import WHOLE_STOP, export, record, watch
from tests.pipelines.outputs.survey_page.line import NETWORK

FIGURES = "dwell_s, alightings, boardings"


@pytest.fixture
def stages(stages):
    return stages.add({"network.toml": NETWORK.replace("Africa/Addis_Ababa", "UTC")})


def at_door(number, doors=2):
    return {"door_id": number, "doors": doors}


@settings(max_examples=10)
@given(
    gaps_s=st.lists(st.integers(70, 400), min_size=2, max_size=8),
    clocks_s=st.lists(st.integers(-14, 14), min_size=3, max_size=3),
    data=st.data(),
)
def test_each_train_is_one_visit_whoever_missed_it(
    shared_store, tmp_path_factory, gaps_s, clocks_s, data
):
    times = [sum(gaps_s[:n]) for n in range(len(gaps_s))]
    seen_by = [data.draw(st.sets(st.integers(0, 2), min_size=1)) for _ in times]
    files = {}
    for door, ahead_s in enumerate(clocks_s):
        own = [
            record(
                f"p{door}",
                at + ahead_s + data.draw(st.integers(-1, 1)),  # nobody reacts on the instant
                f"0 arrive; 2 open; 4 board {n}; 17 close; {20 + n} depart",
                trains_logged="sample",
                **at_door(door + 1, 3),
            )
            for n, at in enumerate(times)
            if door in seen_by[n]
        ]
        files |= export(f"p{door}", *own) | export(f"p{door}_again", *own[:2], *own[:1])
    with undone(shared_store, tmp_path_factory.mktemp("survey") / "raw_data") as stages:
        assert stages.add(files).visits("dwell_s, boardings, doors_seen") == [
            (20 + n, 3 * n, len(doors)) for n, doors in enumerate(seen_by)
        ]


def test_the_highest_revision_counts_whichever_file_comes_last(stages):
    mended = record("a", 0, WHOLE_STOP.replace("board 3", "board 2"), revision=9)
    stages.add(export("new", mended, record("a", 300, "0 undo", revision=9)))
    assert stages.add(watch("a", [0, 300])).visits(FIGURES) == [(20, 1, 2)]


def test_close_trains_stay_apart_when_the_watches_begin_with_different_ones(stages):
    times = range(0, 900, 90)
    stages.add(watch("a", times[:-1], **at_door(1)))
    stages.add(watch("b", [at + 6 for at in times[1:]], **at_door(2)))
    assert stages.visits("doors_seen, is_sample") == [(n, False) for n in (1, *[2] * 8, 1)]
    assert stages.visits("service_time_s - 8 * 3600") == [(at,) for at in times]


def test_a_clock_that_is_a_minute_out_is_found_from_several_trains(stages):
    times = [0, 310, 580, 930]
    stages.add(watch("a", times, **at_door(1)) | watch("b", [t + 70 for t in times], **at_door(2)))
    assert stages.visits(FIGURES) == [(20, 2, 6)] * 4


def test_a_clock_too_far_out_is_named_and_can_be_corrected(stages):
    times = [0, 600, 1200, 1800]
    stages.add(watch("a", times) | watch("b", [at + 200 for at in times]))
    assert ("clock_offset",) in stages.problems("problem")
    assert stages.measure_service().rows("FROM observed_headways") == []
    stages.add({"door_events/source.toml": "[clock_offsets_s.phone_id]\nb = -200"})
    assert (stages.visits(FIGURES), stages.problems()) == ([(20, 1, 3)] * 4, [])


def test_the_two_directions_of_a_stop_are_never_one_train(stages):
    stages.add(watch("a", [0]) | watch("b", [3], direction_id="1"))
    assert stages.visits("direction_id") == [("0",), ("1",)]


def test_some_doors_are_scaled_and_never_taken_for_the_busiest(stages):
    busier = WHOLE_STOP.replace("board 3", "board 7")
    stages.add(watch("a", [0], **at_door(1, 6)) | watch("b", [4], busier, **at_door(5, 6)))
    assert stages.visits(f"{FIGURES}, doors_counted, busiest_door_id") == [(20, 6, 30, 2, None)]
    assert stages.rows("SELECT door_id, boardings FROM door_visits") == [("1", 3), ("5", 7)]
    assert stages.problems("problem") == [("uncounted_doors",)]


def test_one_person_may_time_while_others_count(stages):
    counted = "5 alight 2; 9 board 4; 24 depart"
    stages.add(
        watch("a", [0], "0 arrive; 2 open; 17 close; 20 depart")
        | watch("b", [0], counted, **at_door(1))
        | watch("c", [-9], counted, left_behind=6, **at_door(2))
    )
    assert stages.visits(f"{FIGURES}, door_open_s, left_behind") == [(20, 4, 8, 15, 6)]


def test_all_doors_chosen_by_someone_who_only_timed_is_no_count_of_nobody(stages):
    times, nobody = range(0, 1500, 300), "0 arrive; 2 open; 17 close; 20 depart; 0 board 0"
    stages.add(watch("a", times, nobody) | watch("b", times[:1], **at_door(1)))
    assert stages.visits("boardings") == [(6,), *[(None,)] * 4]


def test_a_count_of_all_doors_gives_way_to_doors_that_saw_more(stages):
    stages.add(watch("a", [0]) | watch("b", [0], **at_door(1)) | watch("c", [0], **at_door(2)))
    assert stages.visits(FIGURES) == [(20, 2, 6)]
    assert stages.problems("problem") == [("surveyors_disagree",)]


def test_surveyors_who_disagree_give_one_visit_and_a_problem(stages):
    slow = "0 arrive; 2 open; 6 board 12; 17 close; 29 depart"
    stages.add(watch("a", [0]) | watch("b", [2], route_id="Blue") | watch("c", [4], slow))
    assert stages.visits(f"route_id, {FIGURES}") == [("Red", 20, 1, 3)]
    ((problem, detail),) = stages.problems("problem, detail")
    assert problem == "surveyors_disagree"
    assert mentions(detail, "Blue", "Red", 20, "29 s", 4, "12 passengers", "all")


def test_two_riders_and_a_platform_watch_make_one_trip(stages):
    def ride(phone, ahead_s, stops, door):
        columns = {"trip_id": f"ride-{phone}", "trains_logged": "sample", **at_door(door)}
        calls = zip((0, 120, 240), ("Birch", "Cedar", "Dogwood"), strict=True)
        own = [record(phone, at + ahead_s, stop_id=s, **columns) for at, s in calls if s in stops]
        return export(phone, *own)

    stages.add(ride("a", 0, "Birch Cedar", 1) | ride("b", -8, "Cedar Dogwood", 2))
    stages.add(watch("c", [125, 425, 725]))
    assert stages.visits("stop_id, service_time_s - 8 * 3600, trip_id, is_sample") == [
        ("Birch", 5, "ride-a", True),
        ("Cedar", 125, "ride-a", False),
        ("Dogwood", 245, "ride-a", True),
        ("Cedar", 425, None, False),
        ("Cedar", 725, None, False),
    ]


def test_a_sample_of_trains_gives_no_headways(stages):
    stages.add(watch("a", range(0, 7200, 300), trains_logged="sample")).measure_service()
    assert stages.rows("FROM observed_headways") == []
    assert stages.rows("SELECT DISTINCT is_hourly FROM observed_peaks") == [(False,)]


@pytest.mark.parametrize(
    ("seventh", "later_watch", "n_complete"),
    [("0 discard", "", 6), ("0 undo", "2", 6), (WHOLE_STOP, "2", 10)],
    ids=["a discarded train", "a pause", "a handover"],
)
def test_a_train_that_was_not_logged_is_no_long_headway(stages, seventh, later_watch, n_complete):
    first = [record("a", 300 * n, seventh if n == 6 else WHOLE_STOP) for n in range(7)]
    later = [record("a", 300 * n, watch=later_watch) for n in range(7, 10)]
    stages.add(export("a", *first, *later)).measure_service()
    assert len(stages.visits("1", "NOT is_sample")) == n_complete
    assert stages.rows("SELECT DISTINCT mean_headway_s FROM observed_headways") == [(300,)]
    assert stages.problems("problem") == [("broken_watch",)] * (n_complete < 10)


def test_a_survey_joins_a_door_log_and_a_counter_s_file(stages):
    place = {"route": "Red", "stop": "Cedar"}
    stages.add(
        watch("a", [3, 303], left_behind=4, **at_door(1))
        | log(events("0 arrive; 2 open; 5 board 9; 18 close; 22 depart", **place))
        | sheet(
            "stop_id,arrival_time,departure_time,boardings,alightings", "Cedar,8:05:00,8:05:21,8,0"
        )
    )
    assert stages.visits("dwell_s, boardings, left_behind, doors_counted") == [
        (22, 9, 4, None),
        (21, 8, 4, None),
    ]


def trains(phone, times, dwells_s, **columns):
    script = "0 arrive; 2 open; 6 board 3; {} close; {} depart"
    stops = columns.pop("stops", ["Cedar"] * len(times))
    own = [
        record(phone, at, script.format(dwell_s - 3, dwell_s), stop_id=stop, **columns)
        for at, dwell_s, stop in zip(times, dwells_s, stops, strict=True)
    ]
    return export(phone + columns.get("watch", ""), *own)


REGULAR, UNEVEN = [0, 300, 600, 900, 1200], [0, 310, 580, 930, 1160]
ALIKE, UNLIKE = [20] * 5, [20, 36, 27, 14, 45]


@pytest.mark.parametrize("trains_logged", ["all", "sample"])
@pytest.mark.parametrize(
    ("times", "dwells_s", "ahead_s"),
    [(UNEVEN, ALIKE, -180), (REGULAR, UNLIKE, 180), (REGULAR, UNLIKE, 300), (UNEVEN, UNLIKE, 3600)],
)
def test_a_clock_s_offset_is_found_from_the_gaps_or_the_dwells(
    stages, trains_logged, times, dwells_s, ahead_s
):
    for phone, door, by_s in (("a", 1, 0), ("b", 2, ahead_s)):
        own = [at + by_s for at in times]
        stages.add(trains(phone, own, dwells_s, trains_logged=trains_logged, **at_door(door)))
    assert stages.visits("dwell_s, boardings, doors_counted") == [(s, 6, None) for s in dwells_s]
    # With clocks an hour apart, the hour of the trains is not known.
    assert stages.problems("problem") == [("clock_offset",)] * (ahead_s == 3600)


@pytest.mark.parametrize("trains_logged", ["all", "sample"])
def test_trains_that_fit_two_offsets_are_neither_doubled_nor_scaled(stages, trains_logged):
    for phone, door, by_s in (("a", 1, 0), ("b", 2, 180)):
        own = [at + by_s for at in REGULAR]
        stages.add(trains(phone, own, ALIKE, trains_logged=trains_logged, **at_door(door)))
    assert stages.visits("dwell_s, boardings") == [(20, None)] * 5
    ((problem, detail),) = stages.problems("problem, detail")
    assert problem == "clock_offset" and mentions(detail, "a and b", "b = -180")
    stages.add({"door_events/source.toml": "[clock_offsets_s.phone_id]\nb = -180"})
    assert (stages.visits("dwell_s, boardings"), stages.problems()) == ([(20, 6)] * 5, [])


def test_a_watch_that_missed_most_trains_still_joins_the_others_but_gives_no_headways(stages):
    stages.add(
        watch("a", range(0, 3000, 300), **at_door(1)) | watch("b", [0, 900, 2700], **at_door(2))
    )
    assert stages.visits("doors_seen").count((2,)) == 3
    assert stages.visits("boardings") == [(6,)] * 10
    assert stages.measure_service().rows("FROM observed_headways") == []


def test_a_short_watch_takes_the_offset_that_its_phone_showed_that_day(stages):
    stages.add(trains("a", [*UNEVEN, 2000], [*UNLIKE, 30], **at_door(1)))
    stages.add(trains("b", [at + 180 for at in UNEVEN], UNLIKE, **at_door(2)))
    stages.add(trains("b", [2180], [30], watch="2", **at_door(2)))
    assert stages.visits("doors_seen") == [(2,)] * 6


@pytest.mark.parametrize("later_s", [1200, 1500, 7200], ids=["one train shared", "next", "later"])
def test_a_surveyor_who_takes_over_is_no_clock_that_is_out(stages, later_s):
    stages.add(watch("a", REGULAR) | watch("b", [at + later_s for at in REGULAR]))
    assert (len(stages.visits("1")), stages.problems()) == (10 - (later_s == 1200), [])


@pytest.mark.parametrize(("second_door", "n_visits"), [(2, 5), (1, 10)])
def test_riders_far_apart_in_time_are_together_only_if_they_share_out_the_doors(
    stages, second_door, n_visits
):
    stops = ["Ash", "Birch", "Cedar", "Dogwood", "Elm"]
    for phone, door, by_s in (("a", 1, 0), ("b", second_door, 180)):
        ride = {"trip_id": phone, "trains_logged": "sample", "stops": stops, **at_door(door)}
        stages.add(trains(phone, [at + by_s for at in UNEVEN], UNLIKE, **ride))
    assert len(stages.visits("1")) == n_visits


def test_counts_without_a_time_are_no_train_but_may_join_one(stages):
    stages.add(watch("a", [0], **at_door(1)) | watch("b", [0, 300], "5 board 2", **at_door(2)))
    assert stages.visits(FIGURES) == [(20, 1, 5)]
    assert stages.problems("problem") == [("stray_event",)]


@pytest.mark.parametrize(
    ("second_half", "stops", "problems"),
    [
        ("0 open; 1 board 1; 9 close; 12 depart", ["Ash", "Birch"], [("ambiguous",)]),
        ("0 open; 1 alight 1; 9 close; 12 depart", ["Ash", "Birch", "Cedar", "Dogwood"], []),
        ("0 new_train; 0 open; 9 close; 12 depart", ["Ash", "Birch", "Cedar", "Dogwood"], []),
    ],
    ids=["held, or at the next stop", "people got off", "the surveyor said so"],
)
def test_a_ride_whose_stops_are_in_doubt_is_left_out_from_there(
    stages, second_half, stops, problems
):
    calls = [
        (0, WHOLE_STOP, "Ash"),
        (110, "0 arrive; 2 open; 6 board 3; 17 close", "Birch"),
        (220, second_half, "Cedar"),
        (322, WHOLE_STOP, "Dogwood"),
    ]
    ride = {"trip_id": "ride", "trains_logged": "sample"}
    stages.add(export("a", *(record("a", *call, stop_id=stop, **ride) for *call, stop in calls)))
    assert stages.visits("stop_id") == [(stop,) for stop in stops]
    assert stages.problems("problem") == problems


def test_a_surveyor_who_times_only_the_doors_has_no_close_trains_joined(stages):
    stages.add(watch("a", [0, 600, 680, 1200], "0 open; 5 board 2; 15 close"))
    assert stages.visits("door_open_s") == [(15,)] * 4


@pytest.mark.parametrize("script", ["0 undo", "0 discard", "0 board 1", "0 interruption"])
def test_an_export_without_a_train_gives_no_visit(stages, script):
    assert stages.add(watch("a", [0], script)).visits("1") == []
