import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq

from calibration.capacity.analysis import capacity_of
from calibration.description.network import Network
from calibration.description.parts import Uncertainty
from calibration.dwell.stated_laws import linear_law, tcrp13_law
from calibration.errors import InputError
from calibration.railway.resolution import resolve
from calibration.service.evidence import ObservedLine
from tests.calibration.capacity.lines import TRUNK, constraint, demand, scenario_of, solve
from tests.findings import flagged

SEPARATION = "signalling.separation_s = 35"
LAW = linear_law(10, 2, 1)  # seconds per passenger at the average door
NO_TERMINALS = "stops.a.dwell_s = 0\nstops.c.dwell_s = 0"
BUSY_MIDDLE = demand(a=(1800, 0), b=(3600, 1800), c=(0, 3600))


def test_dwell_and_headway_are_solved_together():
    # A second of headway brings 1 boarder and 0.5 alighters, over 4 doors and a PHF of 0.9.
    line = solve(SEPARATION, NO_TERMINALS, law=LAW, rows=BUSY_MIDDLE).lines[0]
    assert line.min_headway_s == approx(70 / (1 - 2.5 / 3.6), abs=1e-3)
    assert line.saturated_headway_s == approx(70 + (2 * 286 + 143) / 4)
    assert line.passengers_per_h == approx(3600 / line.saturated_headway_s * 286 * 0.9)
    assert line.spare_passengers_per_h == approx(line.passengers_per_h - 3600)


def test_the_root_agrees_with_scipy_for_a_curved_law():
    def excess_s(headway_s):
        door = 1.2 * 1500 * headway_s / (3600 * 4 * 0.9)
        flow_s = np.exp(1.380 + 0.124 * door - 0.00124 * door**2)
        return 35 + np.exp(3.168 + 0.0254 * flow_s) + 25 - headway_s

    rows = demand(a=(0, 0), b=(1500, 0), c=(0, 1500))
    line = solve(SEPARATION, NO_TERMINALS, law=tcrp13_law(), rows=rows).lines[0]
    assert line.min_headway_s == approx(brentq(excess_s, 60, 130), abs=1e-3)


def test_demand_with_no_solution_is_named_and_gives_the_figures_of_full_trains():
    found = solve(SEPARATION, NO_TERMINALS, "demand.scale = 3", law=LAW, rows=BUSY_MIDDLE)
    line = found.lines[0]
    assert line.min_headway_s == approx(line.saturated_headway_s)
    assert flagged([line.shortfall], "demand.shortfall", "10,800", "b to c")
    assert (line.limiting_constraint, line.limiting_location) == ("station", "b")
    assert line.spare_passengers_per_h == 0
    assert line.unserved_passengers_per_h == approx(10_800 - line.passengers_per_h)


def test_a_small_fleet_is_reported_apart_from_the_track():
    free, short = (solve(text, rows=BUSY_MIDDLE).lines[0] for text in ("", "service.fleet = 1"))
    assert short.passengers_per_h == free.passengers_per_h
    assert short.fleet_headway_s == approx(short.round_trip_s)
    assert free.shortfall is None
    assert "today's fleet" in short.shortfall.text


def test_the_runner_up_shows_what_lifting_the_limit_gains():
    line = solve(SEPARATION, "signalling.design_headway_s = 150").lines[0]
    assert (line.limiting_constraint, line.runner_up_constraint) == ("design_limit", "station")
    assert line.runner_up_gain_trains_per_h == approx(3600 / 100 - 3600 / 150)


def test_shared_track_is_split_by_planned_frequency():
    planned = "routes.A.planned_headway_s = 200\nroutes.B.planned_headway_s = 600"
    found = solve(TRUNK, SEPARATION, planned)
    assert {line.route_id: line.trains_per_h for line in found.lines} == approx({"A": 27, "B": 9})
    assert constraint(found, "shared_track", route_id="B").headway_s == approx(400)


def test_a_shared_stop_sees_the_passengers_of_both_routes():
    rows = demand("A", b=(900, 0), d=(0, 900)) + demand("B", b=(900, 0), y=(0, 900))
    at_b = constraint(solve(TRUNK, SEPARATION, law=LAW, rows=rows), "station", "b")
    assert at_b.headway_s == approx(70 / (1 - 2 * 0.5 / 3.6), abs=1e-3)


def test_demand_that_fits_only_in_lighter_trains_is_warned_of():
    """TCRP's dwell grows faster than the passengers, so full trains carry fewer an hour."""
    rows = demand(a=(2000, 0), b=(1800, 600), c=(400, 1600), d=(0, 2000))
    given = 'routes.A.stops = ["a", "b", "c", "d"]\nvehicles.tram.capacity = 200'
    line = solve(given, "service.peak_hour_factor = 0.75", law=tcrp13_law(), rows=rows).lines[0]
    assert line.passengers_per_h < 3200 < line.trains_per_h * 200 * 0.75
    assert flagged([line.shortfall], "demand.shortfall", "full trains")  # not the track or fleet


def test_a_busy_route_beside_a_quiet_one_is_not_called_overloaded():
    rows = demand("A", b=(2700, 0), d=(0, 2700)) + demand("B", b=(10, 0), y=(0, 10))
    line = solve(TRUNK, SEPARATION, law=LAW, rows=rows).lines[0]
    assert line.passengers_per_h < 2700 < line.trains_per_h * 286 * 0.9
    assert (line.shortfall, line.unserved_passengers_per_h) == (None, 0)


def test_routes_share_track_under_different_stop_ids_and_opposite_direction_ids():
    other = """
    routes.A.stops = ["a", "b", "c", "d"]
    routes.B.stops = ["y", "c2", "b2", "x"]
    stops = {b2.same_as = "b", c2.same_as = "c"}
    """
    assert [line.trains_per_h for line in solve(other, SEPARATION).lines] == approx([18] * 4)


def test_routes_that_only_cross_share_nothing():
    found = solve("routes.B.stops = ['x', 'b', 'y']", SEPARATION)
    assert [line.trains_per_h for line in found.lines] == approx([36] * 4)


def test_a_flyover_has_no_junction_constraint():
    found = solve(TRUNK, "stops.b.junction = 'grade_separated'")
    assert {h.location for h in found.headways if h.constraint_type == "junction"} == {"c"}


def test_a_passing_loop_splits_a_single_track():
    single = """
    routes.A.stops = ["a", "b", "c", "d"]
    links = [
        {from = "a", to = "b", single_track = true},
        {from = "b", to = "c", single_track = true},
    ]
    """
    assert solve(single).lines[0].limiting_location == "a to c"
    assert solve(single, "stops.b.passing_loop = true").lines[0].limiting_location == "a to b"


def test_routes_take_turns_on_a_single_track():
    single = "links = [{from = 'b', to = 'c', single_track = true}]"
    alone = solve("routes.A.stops = ['a', 'b', 'c', 'd']", single, "track.stop_spacing_m = 2000")
    both = solve(TRUNK, single, "track.stop_spacing_m = 2000")
    assert both.lines[0].min_headway_s == approx(2 * alone.lines[0].min_headway_s)


def test_the_upper_percentile_of_a_skewed_dwell_exceeds_two_deviations():
    rule = "service.controlling_dwell = '{}'".format
    by_sd = solve(SEPARATION, rule("mean_plus_2sd"), law=linear_law(30, 0, 0, cv=0.5))
    by_percentile = solve(SEPARATION, rule("percentile"), law=linear_law(30, 0, 0, cv=0.5))
    sigma = np.sqrt(np.log(1.25))
    assert by_sd.lines[0].min_headway_s == approx(35 + 60, abs=0.5)
    expected_s = 35 + 30 * np.exp(1.96 * sigma - sigma**2 / 2)
    assert by_percentile.lines[0].min_headway_s == approx(expected_s, abs=0.5)


def test_an_observed_spread_widens_the_percentile_of_a_published_model():
    seen = {("A", "0"): ObservedLine(dwell_cv={"b": 0.8})}
    rule, law = "service.controlling_dwell = 'percentile'", linear_law(30, 0, 0, cv=0.4)
    assumed, observed = (solve(SEPARATION, rule, law=law, observed=o).lines[0] for o in ({}, seen))
    assert observed.min_headway_s - 65 == approx(2 * (assumed.min_headway_s - 65), rel=0.02)


def test_extrapolation_is_flagged_also_just_behind_the_limit():
    rows, law = demand(a=(0, 0), b=(1500, 0), c=(0, 1500)), tcrp13_law()
    full_s = constraint(solve(law=law, rows=rows), "station").saturated_headway_s
    near, far = (
        solve(f"signalling.design_headway_s = {times * full_s}", law=law, rows=rows).lines[0]
        for times in (1.1, 3)
    )
    assert (near.is_extrapolated, far.is_extrapolated) == (True, False)


@pytest.mark.parametrize(("stated", "factor"), [({}, 1), ({"peak_hour_factor": 0.6}, 0.6)])
def test_capacity_by_length_takes_a_peak_hour_factor_only_where_one_is_stated(stated, factor):
    network = Network(
        routes={"A": {"stops": ["a", "b", "c"]}},
        signalling={"design_headway_s": 200},
        service=stated,
    )
    line = capacity_of(resolve(network), None).lines[0]
    assert (line.train_capacity, line.peak_hour_factor) == (150, factor)
    assert line.passengers_per_h == approx(18 * 150 * factor)


def test_a_turnout_on_the_approach_limits_the_approach_speed():
    found = solve("links = [{from = 'a', to = 'b', turnouts = 1}]\ntrack.turnout_speed_kmh = 10")
    assert constraint(found, "station", "b").approach_speed_kmh == approx(10)


@pytest.mark.parametrize(("grade_pct", "verb"), [(-12, "brake"), (10.5, "start")])
def test_a_grade_beyond_the_train_is_refused_by_place(grade_pct, verb):
    with pytest.raises(InputError, match=f"Route A, direction 0, b to c: the train cannot {verb}"):
        solve(f"links = [{{from = 'b', to = 'c', grade_pct = {grade_pct}}}]")


def test_the_interval_follows_the_calibration_and_its_seed():
    class Uncertain:
        """Its intercept has a standard error of 2 s."""

        at = LAW.at

        def draws(self, count, seed):
            return [linear_law(s, 2, 1) for s in np.random.default_rng(seed).normal(10, 2, count)]

    stated = "demand.scale = 0.5\nservice.operating_margin_s = 25"  # so only the dwell is in doubt
    scenario = scenario_of(SEPARATION, NO_TERMINALS, stated, rows=BUSY_MIDDLE)
    line, again = (
        capacity_of(scenario, Uncertain(), Uncertainty(draws=300)).lines[0] for _ in "12"
    )
    width_s = line.interval.min_headway_high_s - line.interval.min_headway_low_s
    assert width_s == approx(2 * 1.645 * 2 / (1 - 1.25 / 3.6), rel=0.15)
    assert line.interval.passengers_per_h_low < line.passengers_per_h
    assert line.passengers_per_h < line.interval.passengers_per_h_high
    assert line == again
    assert capacity_of(scenario, LAW).lines[0].min_headway_s == line.min_headway_s


STOPS = {"A": "abcd", "B": "xbcy"}
LAWS = st.sampled_from([LAW, tcrp13_law(), None])
SETTINGS = st.builds(
    "signalling.system = '{}'\nservice.controlling_dwell = '{}'\nroutes.A.planned_headway_s = {}\n"
    "routes.B.planned_headway_s = 300".format,
    st.sampled_from(["three_aspect", "cab", "moving_block", "moving_block_fixed", "station_block"]),
    st.sampled_from(["margin", "mean_plus_2sd", "percentile"]),
    st.integers(100, 900),
)
TRIPS = st.lists(
    st.tuples(st.sampled_from("AB"), st.integers(0, 2), st.integers(1, 3), st.integers(1, 400)),
    max_size=5,
)


def rows_of(trips):
    """Demand from (route, origin, stops travelled, passengers), over a trickle on every line."""
    rows = ()
    for route, origin, stops, count in [("A", 0, 3, 1), ("B", 0, 3, 1), *trips]:
        for way, order in enumerate((STOPS[route], STOPS[route][::-1])):
            ends = {order[origin]: (count, 0), order[min(origin + stops, 3)]: (0, count)}
            rows += demand(route, str(way), **ends)
    return rows


def assert_never_shorter(before, after):
    for old, new in zip(before.lines, after.lines, strict=True):
        assert new.min_headway_s >= old.min_headway_s - 1e-3


@given(SETTINGS, LAWS, TRIPS, st.floats(0, 60))
def test_more_dwell_never_shortens_the_headway(settings, law, trips, extra_s):
    case = {"law": law, "rows": rows_of(trips)}
    slower = solve(TRUNK, settings, f"service.extra_dwell_s = {extra_s}", **case)
    assert_never_shorter(solve(TRUNK, settings, **case), slower)


@given(SETTINGS, LAWS, TRIPS, st.floats(1, 50))
def test_more_demand_everywhere_never_shortens_the_headway(settings, law, trips, scale):
    case = {"law": law, "rows": rows_of(trips)}
    busier = solve(TRUNK, settings, f"demand.scale = {scale}", **case)
    assert_never_shorter(solve(TRUNK, settings, **case), busier)


@given(SETTINGS, LAWS, TRIPS, TRIPS, st.sampled_from([1, 3]))
def test_more_trips_that_can_be_carried_never_shorten_the_headway(
    settings, law, trips, more, scale
):
    texts = TRUNK, settings, f"demand.scale = {scale}"
    busier = solve(*texts, law=law, rows=rows_of(trips + more))
    # Once trains are full, a long trip displaces short ones, and fewer people pass the doors.
    assume(not any(line.unserved_passengers_per_h for line in busier.lines))
    assert_never_shorter(solve(*texts, law=law, rows=rows_of(trips)), busier)


@given(
    SETTINGS,
    LAWS,
    TRIPS,
    st.sampled_from(["ab", "bc", "cy"]),
    st.sampled_from(["single_track = true", "cycle_s = 80", "design_headway_s = 170"]),
)
def test_an_added_constraint_never_shortens_the_headway(settings, law, trips, ends, added):
    case = {"law": law, "rows": rows_of(trips)}
    link = f"links = [{{from = '{ends[0]}', to = '{ends[1]}', {added}}}]"
    assert_never_shorter(solve(TRUNK, settings, **case), solve(TRUNK, settings, link, **case))


@given(SETTINGS, LAWS, TRIPS)
def test_routes_never_sum_to_more_than_their_shared_track_allows(settings, law, trips):
    found = solve(TRUNK, settings, law=law, rows=rows_of(trips))
    trunk = [h for h in found.headways if h.track_share < 1]
    assert trunk
    for headway in trunk:
        lines = [line for line in found.lines if line.direction_id == headway.direction_id]
        assert sum(line.trains_per_h for line in lines) <= 3600 / headway.headway_s + 1e-9
        full_per_h = sum(line.saturated_trains_per_h for line in lines)
        assert full_per_h <= 3600 / headway.saturated_headway_s + 1e-9
