"""The reliable headway, against trains that run one by one to a real timetable."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from calibration.capacity.analysis import analyse
from calibration.capacity.chance import spread_of
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.dwells import DwellSource
from calibration.capacity.reliable import Queues
from calibration.description.parts import Uncertainty
from calibration.dwell.stated_laws import linear_law
from calibration.operations.courses import courses_of
from calibration.operations.dwells import dwell_draws
from calibration.operations.engine import Conditions, simulate
from calibration.operations.headways import pattern_headways_s
from calibration.operations.planning import plan_timetable
from calibration.simulation_settings import SimulationSettings
from pipelines.outputs.simulation.case import load_case
from tests.calibration.capacity.lines import TRUNK, demand, scenario_of
from tests.calibration.operations.layouts import BLOCKS, FIVE_STOPS, PASSING_LOOP

BUSY = demand(a=(2000, 0), b=(1500, 400), c=(900, 1200), d=(300, 1500), e=(0, 1600))
CROWDS = linear_law(10, 2, 1)
BRANCH = (
    f"{FIVE_STOPS}routes.A.patterns.x.stops = ['a', 'b', 'c', 'x']\nroutes.A.patterns.x.share = "
)
LINES = {
    "single track": (PASSING_LOOP, None, ()),
    "shared trunk": (TRUNK, None, ()),
    "blocks": (FIVE_STOPS + BLOCKS, None, ()),
    "terminal-bound": (
        f"{FIVE_STOPS}service.layover_s = 150\ntrack.terminal = 'one_track'",
        None,
        (),
    ),
    "two berths": (f"{FIVE_STOPS}track = {{berths = 2, terminal = 'loop'}}", None, ()),
    "branches": (f"{BRANCH}0.5", None, ()),
    "bunching": (FIVE_STOPS, CROWDS, BUSY),
}


def reliable_s(scenario, law=None, tolerance_s=None, **settings):
    queues = Queues(ConstraintSet(scenario), law, SimulationSettings(**settings))
    return queues.headways_s(tolerance_s)


def reliable_share(scenario, law, headway_s, days):
    """By SimPy: of 24 full trains a route, those that lose no more than 60 s behind others."""
    lines = (replace(li, is_demand_hourly=False, known_train_share=1.0) for li in scenario.lines)
    full = replace(scenario, lines=tuple(lines))
    headways_s = pattern_headways_s(full, {line.whole_id: headway_s for line in full.lines})
    timetable = plan_timetable(courses_of(full, law, headways_s), recovery_s=300)
    trip_s = max(schedule.trip_s for schedule in timetable.schedules)
    first_s = 6 * max(headways_s.values()) + trip_s * (len(headways_s) > 1)
    last_s = first_s + 24 * max(headways_s.values())
    trips, draws, kept = timetable.trips(0, last_s + trip_s), dwell_draws(full, law), []
    spreads = {line.key: spread_of(line) for line in full.lines}
    for number in range(days):
        visits = simulate(trips, Conditions(draws, (1, number), spreads=spreads)).visits
        held_s = np.bincount([v.trip for v in visits], [v.held_s for v in visits])
        kept += [
            s <= 60 for s, t in zip(held_s, trips, strict=True) if first_s <= t.departs_s < last_s
        ]
    return np.mean(kept)


def assert_within_5_per_cent(scenario, law, days):
    found_s = max(reliable_s(scenario, law).values())
    longer, shorter = (reliable_share(scenario, law, found_s / f, days) for f in (0.95, 1.05))
    assert longer >= 0.95 > shorter


@pytest.mark.parametrize("name", LINES)
def test_it_is_within_5_per_cent_on_unlike_lines(name):
    text, law, rows = LINES[name]
    # Over ten days, chance alone can move the simulation's own answer by 5%.
    assert_within_5_per_cent(scenario_of(text, rows=rows).by_pattern, law, days=30)


def test_it_is_within_5_per_cent_on_the_example(example):
    case = load_case(example.raw, example.out, None, None, ())
    assert_within_5_per_cent(case.scenario, case.law, days=30)


def test_a_stricter_standard_or_wilder_dwells_need_a_longer_headway():
    usual_s = reliable_s(scenario_of(), tolerance_s=20)["A"]
    assert reliable_s(scenario_of())["A"] < usual_s
    assert reliable_s(scenario_of(), tolerance_s=20, reliability=0.7)["A"] < usual_s
    assert reliable_s(scenario_of("service.dwell_cv = 0.8"), tolerance_s=20)["A"] > usual_s


def test_every_route_of_a_large_network_gets_one():
    # Each route shares a link with the next, so that all 24 must be run together.
    routes = (f"routes.R{n}.stops = {[f's{n + k}' for k in range(3)]}" for n in range(24))
    constraints = ConstraintSet(scenario_of("\n".join(routes)))
    shortest_s = constraints.route_headways_s(constraints.solver.saturated_s(None))
    found_s = Queues(constraints, None).headways_s()
    assert found_s.keys() == shortest_s.keys()
    assert 0.8 < found_s["R0"] / shortest_s["R0"] < 2


def test_a_route_with_one_train_a_day_leaves_the_other_its_figure():
    found_s = reliable_s(
        scenario_of(
            "routes.A = {stops = ['a', 'b', 'c', 'd'], planned_headway_s = 120}\n"
            "routes.B = {stops = ['x', 'b', 'c', 'y'], planned_headway_s = 86400}\n"
            "routes.C = {stops = ['p', 'q', 'r', 's'], planned_headway_s = 120}"
        )
    )
    assert found_s["A"] == approx(found_s["C"], rel=0.3)


def test_a_trunk_takes_as_many_trains_whether_its_branches_get_half_each_or_nearly():
    even_s, uneven_s = (reliable_s(scenario_of(f"{BRANCH}{share}"))["A"] for share in (0.5, 0.45))
    assert uneven_s == approx(even_s, rel=0.05)


def dependable(*texts, uncertainty=None):
    constraints = ConstraintSet(scenario_of(FIVE_STOPS, *texts, rows=BUSY))
    capacity = analyse(constraints, DwellSource(CROWDS), uncertainty, Queues(constraints, CROWDS))
    return next(line for line in capacity.lines if line.route_id == "A")


def test_the_volume_of_demand_leaves_it_as_it_is():
    found = [dependable(f"demand.scale = {scale}") for scale in (0.5, 1, 1.3, 3)]
    assert found[0].dependable_limit == "reliability"
    assert [line.dependable_passengers_per_h for line in found[1:]] == approx(
        3 * [found[0].dependable_passengers_per_h]
    )


def test_it_falls_smoothly_as_dwells_lengthen():
    per_h = [
        dependable(f"service.extra_dwell_s = {s}").dependable_passengers_per_h for s in range(25)
    ]
    steps = np.diff(np.log(per_h))
    assert (steps < 0).all()
    assert steps.min() > -0.02


def test_routes_that_it_never_meets_leave_it_as_it_is():
    trunk = "routes.B.stops = ['x', 'b', 'c', 'y']\nroutes.A.planned_headway_s = 300"
    far_away = "routes.0 = {stops = ['p', 'q', 'r'], planned_headway_s = 60}"
    assert dependable(trunk, far_away) == dependable(trunk)


def test_its_range_comes_from_the_queues_and_not_from_the_track():
    # All that the track's figure rests on is stated, so only the queues are in doubt.
    stated = "signalling.separation_s = 30\nservice = {dwell_s = 60, operating_margin_s = 0}"
    found = dependable(stated, "track.terminal = 'loop'", uncertainty=Uncertainty())
    interval = found.interval
    assert interval.passengers_per_h_low == approx(interval.passengers_per_h_high)
    assert interval.dependable_passengers_per_h_low < 0.95 * found.dependable_passengers_per_h
    assert interval.dependable_passengers_per_h_high > 1.05 * found.dependable_passengers_per_h
