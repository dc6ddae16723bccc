from collections import defaultdict
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from calibration.errors import InputError
from calibration.operations.headways import needed_headways_s, railway_part
from calibration.operations.runnable import cautions, runnable_timetable
from calibration.operations.timetable import shared_tracks
from tests.calibration.capacity.lines import TRUNK, demand, scenario_of
from tests.calibration.operations.layouts import BLOCKS, LAYOUTS, PASSING_LOOP, every
from tests.findings import mentions

TIMED = """
links = [{from = "a", to = "b", run_s = 300}, {from = "b", to = "c", run_s = 200}]
service.layover_s = 120
"""


def timetable_of(*texts, headway_s, **options):
    scenario = scenario_of(*texts)
    headways_s = headway_s if isinstance(headway_s, dict) else every(headway_s, scenario)
    return runnable_timetable(scenario, None, headways_s, **options)


def passings_s(timetable, direction_id, stop_id):
    """Arrival and departure of every train at a stop, in order."""
    return sorted(
        tuple(time_s + trip.shift_s for time_s in trip.schedule.times_s[2 * stop : 2 * stop + 2])
        for trip in timetable.trips(0, 7200)
        for stop, halt in enumerate(trip.schedule.course.halts)
        if (trip.schedule.course.direction_id, halt.stop_id) == (direction_id, stop_id)
    )


def gaps_s(timetable, direction_id, stop_id):
    departures_s = [left_s for _, left_s in passings_s(timetable, direction_id, stop_id)]
    return {round(later - one) for one, later in pairwise(departures_s[4:-4])}


@pytest.mark.parametrize(
    ("headway_s", "recovery_s", "trains"), [(330, 0, 4), (329, 0, 5), (330, 1, 5)]
)
def test_the_fleet_is_the_round_trip_over_the_headway(headway_s, recovery_s, trains):
    # 2 × (300 + 40 + 200 + 120) = 1320 s = 4 × 330 s.
    timetable = timetable_of(TIMED, headway_s=headway_s, recovery_s=recovery_s)
    assert timetable.trains("A") == trains
    assert min(map(timetable.layover_s, timetable.schedules)) >= 120 + recovery_s - 1e-6


def test_a_one_way_route_needs_trains_for_the_way_back_too():
    assert timetable_of(TIMED, LAYOUTS["one way"], headway_s=330).trains("A") == 4


@pytest.mark.parametrize("layout", LAYOUTS)
@given(headway_s=st.integers(600, 2000))
def test_the_trips_take_just_the_stated_fleet_and_no_train_is_in_two_places(layout, headway_s):
    timetable = timetable_of(LAYOUTS[layout], "service.layover_s = 90", headway_s=headway_s)
    duties = defaultdict(list)
    for trip in timetable.trips(0, 6 * 3600):
        duties[trip.train_id].append(trip)
    assert len(duties) == sum(map(timetable.trains, timetable.route_ids))
    for one, later in (pair for duty in duties.values() for pair in pairwise(duty)):
        assert later.departs_s >= one.departs_s + one.schedule.trip_s + 90 - 1e-3
        came, goes = one.schedule.course, later.schedule.course
        assert came.halts[-1].stop_id == goes.halts[0].stop_id or layout == "one way"


@pytest.mark.parametrize(
    ("third_route", "gap_s"), [("", 180), ('routes.C.stops = ["p", "q", "b", "c", "r"]', 120)]
)
def test_routes_of_unequal_length_take_equal_turns_both_ways(third_route, gap_s):
    lopsided = 'links = [{from = "x", to = "b", run_s = 417}, {from = "c", to = "d", run_s = 233}]'
    timetable = timetable_of(TRUNK, lopsided, third_route, headway_s=360)
    assert [gaps_s(timetable, way, stop) for way in "01" for stop in "bc"] == [{gap_s}] * 4
    reported = [(t.shortest_gap_s, t.longest_gap_s) for t in shared_tracks(timetable)]
    assert reported == [approx((gap_s, gap_s))] * 2


def test_a_route_at_half_the_frequency_runs_midway_between_the_other():
    timetable = timetable_of(TRUNK, headway_s={"A": 300, "B": 600})
    assert gaps_s(timetable, "0", "b") == gaps_s(timetable, "1", "c") == {150, 300}


def test_unlike_trains_get_uneven_gaps_where_even_ones_would_not_fit():
    # Even gaps of 105 s cannot hold a dwell of 90 s and a separation of 30 s.
    unlike = "routes.A.dwell_s = 90\nroutes.B.dwell_s = 20\nsignalling.separation_s = 30"
    light = 'service.operating_margin_s = 0\ntrack.junction = "grade_separated"'
    timetable = timetable_of(TRUNK, unlike, light, headway_s=210)
    for way, stop in ("0b", "0c", "1b", "1c"):
        calls_s = passings_s(timetable, way, stop)
        assert all(later[0] - one[1] >= 30 - 1e-3 for one, later in pairwise(calls_s))
        assert len(calls_s) >= 68


@pytest.mark.parametrize("headway_s", [410, 500, 777])
def test_trains_meet_at_the_passing_loop(headway_s):
    timetable = timetable_of(PASSING_LOOP, headway_s=headway_s)
    for one, other in ("ac", "ce"):
        passages_s = sorted(
            (left[1], came[0])
            for way, start, end in (("0", one, other), ("1", other, one))
            for left, came in zip(
                passings_s(timetable, way, start), passings_s(timetable, way, end), strict=True
            )
        )
        assert all(first[1] < second[0] for first, second in pairwise(passages_s))


@pytest.mark.parametrize(
    ("texts", "headway_s", "words"),
    [
        (["signalling.separation_s = 38.86"], 100, "station at b needs 104 s"),
        ([BLOCKS, TRUNK], 300, "block at . to ., on track shared with ., needs"),
        ([PASSING_LOOP], 300, "single track at . to . needs"),
        (['service.layover_s = 400\ntrack.terminal = "one_track"'], 400, "terminal at . needs"),
        ([TIMED, "routes.A.fleet = 3"], 330, "takes 4 trains, and the fleet has 3"),
        (
            [TRUNK],
            {"A": 400, "B": 410},
            "two trains would need the (station|junction) at . together",
        ),
        ([TRUNK], {"A": 400}, "Route B: neither the volume of demand nor a planned headway"),
    ],
)
def test_a_headway_that_cannot_be_run_is_refused_with_its_cause(texts, headway_s, words):
    with pytest.raises(InputError, match=words):
        timetable_of(*texts, headway_s=headway_s)


def test_any_fleet_turns_that_refusal_into_a_caution():
    scenario = scenario_of(TIMED, "routes.A.fleet = 3")
    timetable = runnable_timetable(scenario, None, {"A": 330}, any_fleet=True)
    assert mentions(cautions(scenario, timetable)[0], "fleet", 3)


def test_spare_time_is_spent_at_the_terminal_that_has_room_for_it():
    scenario = scenario_of(TIMED, 'stops.a.terminal = "one_track"')
    timetable = runnable_timetable(scenario, None, {"A": 263})  # 258 s to spare
    assert cautions(scenario, timetable) == []


def test_the_headway_for_demand_carries_it_and_a_longer_one_is_warned_of():
    scenario = scenario_of(rows=demand(a=(2679, 0), b=(0, 0), c=(0, 2679)))
    assert needed_headways_s(scenario) == {"A": 3600 // 11}
    assert cautions(scenario, runnable_timetable(scenario, None, {"A": 327})) == []
    (warning,) = cautions(scenario, runnable_timetable(scenario, None, {"A": 360}))
    assert mentions(warning, "2,574", "2,679")


def test_choosing_a_route_brings_those_on_its_track_and_no_others():
    scenario = scenario_of(TRUNK, 'routes.C.stops = ["p", "b", "q"]')
    assert {line.route_id for line in railway_part(scenario, ["B"]).lines} == {"A", "B"}
    with pytest.raises(InputError, match="no rail route Z"):
        railway_part(scenario, ["Z"])


def test_hours_too_short_for_a_train_each_way_are_refused():
    with pytest.raises(InputError, match="Choose longer hours"):
        timetable_of(TIMED, headway_s=3600).service_day(0, 60)
