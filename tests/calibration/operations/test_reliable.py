"""The quick reliable headway against the simulation of single trains."""

import pytest

from calibration.capacity.analysis import shortest_headways_s
from calibration.capacity.constraint_set import ConstraintSet
from calibration.dwell.stated_laws import linear_law
from calibration.operations.reliable import reliable_headways_s
from calibration.operations.settings import SimulationSettings
from calibration.operations.steady import HeadwaySearch, tolerance_s
from pipelines.outputs.simulation.case import load_case
from tests.calibration.capacity.lines import TRUNK, demand, scenario_of
from tests.calibration.operations.layouts import FIVE_STOPS, PASSING_LOOP

BUSY = demand(a=(2000, 0), b=(1500, 400), c=(900, 1200), d=(300, 1500), e=(0, 1600))
BRANCH = (
    f"{FIVE_STOPS}routes.A.patterns.x.stops = ['a', 'b', 'c', 'x']\nroutes.A.patterns.x.share = "
)
LINES = {
    "single track": (PASSING_LOOP, None, ()),
    "shared trunk": (TRUNK, None, ()),
    "terminal-bound": (
        f"{FIVE_STOPS}service.layover_s = 150\ntrack.terminal = 'one_track'",
        None,
        (),
    ),
    "two berths": (f"{FIVE_STOPS}track = {{berths = 2, terminal = 'loop'}}", None, ()),
    "uneven branches": (f"{BRANCH}0.4", None, ()),
    "bunching": (FIVE_STOPS, linear_law(10, 2, 1), BUSY),
}


def assert_within_5_per_cent(scenario, law, days):
    found_s = reliable_headways_s(scenario, law, shortest_headways_s(ConstraintSet(scenario), law))
    base_s = min(found_s.values())
    settings = SimulationSettings(tolerance_s=tolerance_s(scenario), replications=days)
    search = HeadwaySearch(scenario, law, settings)
    assert search.is_reliable(base_s / 0.95)
    assert not search.is_reliable(base_s / 1.05)


@pytest.mark.parametrize("name", LINES)
def test_it_is_within_5_per_cent_on_unlike_lines(name):
    text, law, rows = LINES[name]
    # Over ten days, chance alone can move the simulation's own answer by 5%.
    assert_within_5_per_cent(scenario_of(text, rows=rows).by_pattern, law, days=30)


def test_it_is_within_5_per_cent_on_the_example(example):
    case = load_case(example.raw, example.out, None, None, ())
    assert_within_5_per_cent(case.scenario, case.law, days=10)


def test_every_route_of_a_large_network_gets_one():
    # Each route shares a link with the next, so that all 24 must be run together.
    routes = (f"routes.R{n}.stops = {[f's{n + k}' for k in range(3)]}" for n in range(24))
    scenario = scenario_of("\n".join(routes))
    shortest_s = shortest_headways_s(ConstraintSet(scenario), None)
    found_s = reliable_headways_s(scenario, None, shortest_s)
    assert found_s.keys() == shortest_s.keys()
    assert 0.8 < found_s["R0"] / max(shortest_s.values()) < 2


def test_a_route_with_one_train_a_day_leaves_the_other_its_figure():
    scenario = scenario_of(
        "routes.A = {stops = ['a', 'b', 'c', 'd'], planned_headway_s = 120}\n"
        "routes.B = {stops = ['x', 'b', 'c', 'y'], planned_headway_s = 86400}\n"
        "routes.C = {stops = ['p', 'q', 'r', 's'], planned_headway_s = 120}"
    )
    found_s = reliable_headways_s(
        scenario, None, shortest_headways_s(ConstraintSet(scenario), None)
    )
    assert found_s["A"] == pytest.approx(found_s["C"], rel=0.3)


def test_a_trunk_takes_as_many_trains_whether_its_branches_get_half_each_or_nearly():
    def trains_per_h(share):
        scenario = scenario_of(f"{BRANCH}{share}").by_pattern
        shortest_s = shortest_headways_s(ConstraintSet(scenario), None)
        return sum(3600 / s for s in reliable_headways_s(scenario, None, shortest_s).values())

    assert trains_per_h(0.45) == pytest.approx(trains_per_h(0.5), rel=0.05)
