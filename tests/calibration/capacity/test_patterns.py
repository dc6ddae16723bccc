"""Described short turns, branches and expresses, against hand arithmetic."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from calibration.capacity.analysis import capacity_of
from calibration.description.parts import Uncertainty
from calibration.description.patterns import Pattern, lay_out
from calibration.service.evidence import Flow, ObservedLine
from tests.calibration.capacity.lines import constraint, demand, scenario_of, solve
from tests.findings import flagged

# A station takes 40 + 40 + 20 = 100 s. A train carries 286 × 0.9 = 257.4 an hour.
LINE = """
routes.A.stops = ["a", "b", "c", "d", "e"]
signalling.separation_s = 40
service = {operating_margin_s = 20, layover_s = 100}
track = {terminal = "loop", junction = "grade_separated"}
links = [
    {from = "a", to = "b", run_s = 60}, {from = "b", to = "c", run_s = 60},
    {from = "c", to = "d", run_s = 60}, {from = "d", to = "e", run_s = 60},
]
"""
SHORT = 'routes.A.patterns.short = {stops = ["a", "b", "c"], share = 0.5}'
BRANCH = 'routes.A.patterns.hill = {stops = ["a", "b", "c", "x", "y"], share = 0.5}'
LONG_TRIP_S, SHORT_TRIP_S = 2 * (4 * 60 + 3 * 40 + 100), 2 * (2 * 60 + 40 + 100)


def test_a_short_turn_saves_trains_and_leaves_the_trunk_as_it_was():
    flows = demand(a=(2000, 0), b=(500, 0), c=(0, 1500), d=(0, 500), e=(0, 500))
    whole, turned = (solve(LINE, text, "service.fleet = 9", rows=flows) for text in ("", SHORT))
    line = turned.lines[0]
    assert line.trains_per_h == approx(whole.lines[0].trains_per_h) == approx(36)
    assert (line.used_passengers_per_h, line.passengers_per_h) == approx((2500, 36 * 257.4))
    assert (line.round_trip_s, line.shared_with) == (approx(LONG_TRIP_S), None)
    assert line.fleet_headway_s == approx((LONG_TRIP_S + SHORT_TRIP_S) / 2 / 9)
    # Ten trains an hour, with a mean cycle of 720 s in place of 920 s.
    assert (line.need.needed_trains, whole.lines[0].need.needed_trains) == (2, 3)


def test_heavy_demand_beyond_a_short_turn_sets_the_trains_needed():
    flows = demand(a=(2500, 0), b=(0, 0), c=(0, 500), d=(0, 0), e=(0, 2000))
    line = solve(LINE, SHORT, rows=flows).lines[0]
    assert line.used_passengers_per_h == approx(2500)
    assert line.need.needed_trains_per_h == 16  # 2,000 / 257.4 on every other train
    assert line.passengers_per_h == approx(18 * 257.4 * 2500 / 2000)


def test_a_slow_stop_on_a_branch_holds_back_only_its_own_trains():
    def headway_s(dwell_s):
        return solve(LINE, BRANCH, f"stops.x.dwell_s = {dwell_s}").lines[0]

    assert headway_s(120).min_headway_s == approx(100)
    slow = headway_s(240)
    assert (slow.min_headway_s, slow.limiting_location) == (approx((40 + 240 + 20) / 2), "x")


def test_a_branch_brings_a_junction_and_takes_the_passengers_bound_for_it():
    flows = demand(a=(1000, 0), b=(0, 0), c=(0, 100), d=(0, 0), e=(0, 600), x=(0, 0), y=(0, 300))
    scenario = scenario_of(LINE, BRANCH, "track.junction = 'flat'", rows=flows)
    loads = {call.stop_id: call.load_per_h for call in scenario.lines[0].all_calls}
    assert loads == approx(
        {"a": 1000, "b": 1000, "c": 900 * 2 / 3, "x": 300, "y": 0, "d": 600, "e": 0}
    )
    assert constraint(capacity_of(scenario, None), "junction").location == "c"
    assert not flagged(scenario.findings, "network.unknown_demand_stop")
    assert not flagged(scenario.findings, "refused_file.unknown_stop")


def test_a_branch_without_counts_leaves_the_main_line_its_observed_demand():
    flows = {"a": Flow(900, 0), **dict.fromkeys("bcd", Flow(0, 0)), "e": Flow(0, 900)}
    seen = ObservedLine(tuple("abcde"), flows, are_flows_hourly=True)
    scenario = scenario_of(LINE, BRANCH, observed={("A", "0"): seen})
    line = capacity_of(scenario, None).lines[0]
    assert (scenario.lines[0].demand_source, line.used_passengers_per_h) == ("observed", 900)
    assert flagged(scenario.findings, "network.uncounted_stops", 2)


@pytest.mark.parametrize("express", ['skip_stops = ["b", "c"]', 'stops = ["a", "d", "e"]'])
def test_an_express_keeps_to_the_track_and_saves_its_stops(express):
    text = f"routes.A.patterns.fast = {{share = 0.5, {express}}}"
    found = solve(LINE, text)
    assert constraint(found, "station", "b").headway_s == approx((100 + 60) / 2)
    for way in scenario_of(LINE, text).lines:
        stopping, fast = way.patterns
        assert {call.stop_id for call in fast.calls if call.is_skipped} == {"b", "c"}
        assert sum(leg.run_s for leg in fast.legs) < sum(leg.run_s for leg in stopping.legs)


def test_another_route_shares_track_with_the_trains_that_reach_it():
    other = 'routes.B.stops = ["p", "d", "e"]\nservice.planned_headway_s = 300'
    first, _, second, _ = solve(LINE, SHORT, other).lines
    # At d, one train in three is of route A, and A has twice as many on its trunk.
    assert (first.min_headway_s, second.min_headway_s) == approx((150, 150))
    assert (first.shared_with, second.shared_with) == ("B", "A")


def test_a_range_holds_the_routes_figure():
    scenario = scenario_of(LINE.replace("signalling.separation_s = 40", ""), BRANCH)
    found = capacity_of(scenario, None, Uncertainty())
    for line in found.lines:
        assert line.interval.trains_per_h_low < line.trains_per_h < line.interval.trains_per_h_high
        assert line.interval.passengers_per_h_low < line.passengers_per_h
    assert {each.route_id for each in found.contributions} == {"A"}


@given(
    st.lists(st.lists(st.sampled_from("abcdefg"), min_size=2, max_size=6), min_size=1, max_size=4)
)
def test_any_patterns_keep_their_stops_and_their_order(paths):
    layout = lay_out([Pattern(str(n), tuple(path), 1) for n, path in enumerate(paths)], str)
    for path, pattern in zip(paths, layout.patterns, strict=True):
        assert [s for n, s in enumerate(pattern.stops) if n not in pattern.passed] == path
        assert list(pattern.places) == sorted(set(pattern.places))
        assert pattern.stops == tuple(layout.stops[place] for place in pattern.places)
