"""Every constraint of a scenario, laid out once for any number of dwell laws."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import takewhile

import numpy as np

from calibration.capacity.solver import Solver
from calibration.dwell.law import Floats
from calibration.railway.model import Call, Line, Railway
from calibration.railway.occupation import MARGIN, Occupation
from calibration.railway.occupations import CONSTRAINTS, FLEET
from calibration.railway.occupations.fleet import round_trip
from calibration.railway.separation import check_grades
from calibration.railway.topology import Topology

NEAR_STOPS = 2  # further away, trains may have turned short
_AT_PLATFORMS = ("station", "off_line_station", "junction")  # all trains of the platform meet them


class ConstraintSet:
    """`kinds` and `resources` run in step. `scenario` has each pattern of `routes` as a line."""

    def __init__(self, routes: Railway) -> None:
        self.routes, scenario = routes, routes.by_pattern
        for line in scenario.lines:
            check_grades(line)
        self.scenario, self.topology = scenario, Topology(scenario)
        grouped: dict[tuple[str, Hashable], list[Occupation]] = defaultdict(list)
        for kind, uses in CONSTRAINTS.items():
            for use in uses(self.topology):
                grouped[kind, use.resource].append(use)
        self.kinds = [kind for kind, _ in grouped]
        self.resources = list(grouped.values())
        self.solver = self.solver_of(self.resources)

    def solver_of(self, resources: Sequence[Sequence[Occupation]]) -> Solver:
        return Solver(self.scenario, self.topology.frequencies, resources)

    def call_of(self, use: Occupation) -> Call:
        return self.scenario.lines[use.line].calls[use.place]

    @cached_property
    def round_trips(self) -> Solver:
        """With one resource for each line."""
        numbers = range(len(self.scenario.lines))
        return self.solver_of([[round_trip(self.topology, number)] for number in numbers])

    @cached_property
    def room_s(self) -> Floats:
        """By resource: the seconds that it could need more, and still pass the trains seen.

        A margin that was chosen is a standard, which those trains need not have kept.
        """
        chosen_s = [
            sum(s.value for name, s, _ in use.terms if name == MARGIN and s.origin == "configured")
            for use in self.solver.uses
        ]
        spare_s = [
            min(self.call_of(use).room_s.get(kind, np.inf) for use in uses)
            for kind, uses in zip(self.kinds, self.resources, strict=True)
        ]
        return np.asarray(self.solver.per_resource(np.array(chosen_s)) + spare_s)

    @cached_property
    def observed_s(self) -> Floats:
        """By resource: the mean headway in its busiest hour; infinite where none was seen."""
        rates = map(self._observed_per_h, self.kinds, self.resources)
        return np.array([3600 / rate if rate else np.inf for rate in rates])

    @cached_property
    def implied_s(self) -> Floats:
        """The same, or less where a sampled line's trains could not pass in its assumed share."""
        lines, solver = self.scenario.lines, self.solver
        implied_s = self.observed_s.copy()
        for use, resource, share in zip(
            solver.uses, solver.resource_of_use, solver.share, strict=True
        ):
            line = lines[use.line]
            is_assumed = share == 1 or not line.operation.planned_headway_s
            if line.sampled_trains_per_h and is_assumed and self.kinds[resource] != FLEET:
                own_s = 3600 / line.sampled_trains_per_h * share
                implied_s[resource] = min(implied_s[resource], own_s)
        return implied_s

    def _observed_per_h(self, kind: str, uses: Sequence[Occupation]) -> float:
        lines = self.scenario.lines
        if kind == FLEET:
            return 0.0
        rates = []
        for use in uses:
            calls = lines[use.line].calls[use.place : use.place + 2]
            passed = calls[:1] if use.location == calls[0].label else calls
            rates.append(min(call.observed_trains_per_h or 0.0 for call in passed))
        in_peak = sum(rates) / (1 + uses[0].is_two_way)
        routes = {lines[use.line].whole_id for use in uses}
        at_platforms = uses if kind in _AT_PLATFORMS else ()
        busiest = (_passed_per_h(lines[use.line], use.place, routes) for use in at_platforms)
        return max([in_peak, *busiest])


def _passed_per_h(line: Line, place: int, routes: set[str]) -> float:
    """Trains that were recorded both before and after a platform passed it too."""

    def recorded(calls: Sequence[Call]) -> float:
        platforms = (call.platform for call in calls)
        same = takewhile(lambda p: p is None or routes >= set(p.routes), platforms)
        return max((p.busiest_trains_per_h or 0.0 for p in same if p), default=0.0)

    reach = NEAR_STOPS + 1
    return min(recorded(line.calls[place::-1][:reach]), recorded(line.calls[place:][:reach]))
