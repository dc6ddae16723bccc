"""Every constraint of a scenario, laid out once for any number of dwell laws."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import takewhile

import numpy as np

from calibration.capacity.solver import Solver
from calibration.dwell.law import Floats
from calibration.railway.calibrated import Bound
from calibration.railway.model import Call, Line, Railway
from calibration.railway.occupation import MARGIN, Occupation
from calibration.railway.occupations import CONSTRAINTS, FLEET
from calibration.railway.occupations.fleet import round_trip
from calibration.railway.separation import check_grades
from calibration.railway.topology import Topology

NEAR_STOPS = 2  # further away, trains may have turned short
EXTRA_TRAINS = 1.1  # an hour of the plan may catch this many times its trains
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
                grouped[kind, use.resource].append(use.within(self.call_of(use).bounds.get(kind)))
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
    def bounds(self) -> list[list[Bound]]:
        """By resource: what the trains that ran have shown of it."""
        return [
            [bound for use in uses if (bound := self.call_of(use).bounds.get(kind))]
            for kind, uses in zip(self.kinds, self.resources, strict=True)
        ]

    def route_headways_s(self, headways_s: Floats) -> dict[str, float]:
        """From each resource's headway to the one that the track leaves a route, both ways."""
        lines, solver = self.scenario.lines, self.solver
        is_track = np.array(self.kinds) != FLEET
        of_line_s = np.zeros(len(lines))
        of_use_s = (is_track * headways_s)[solver.resource_of_use] / solver.share
        np.maximum.at(of_line_s, solver.line_of_use, of_use_s)
        found: dict[str, float] = defaultdict(float)
        for line, headway_s in zip(lines, of_line_s.tolist(), strict=True):
            found[line.whole_id] = max(found[line.whole_id], headway_s * line.share)
        return found

    @cached_property
    def room_s(self) -> Floats:
        """By resource: the seconds that it could need more, and still pass the trains seen.

        A margin that was chosen is a standard, which those trains need not have kept.
        """
        chosen_s = [
            sum(s.value for name, s in use.terms if name == MARGIN and s.is_stated)
            for use in self.solver.uses
        ]
        spare_s = [
            min((bound.room_s for bound in bounds), default=np.inf) for bounds in self.bounds
        ]
        return np.asarray(self.solver.per_resource(np.array(chosen_s)) + spare_s)

    @cached_property
    def observed_s(self) -> Floats:
        """By resource: the mean headway in its busiest hour; infinite where none was seen."""
        rates = map(self._observed_per_h, self.kinds, self.resources)
        return np.array([3600 / rate if rate else np.inf for rate in rates])

    @cached_property
    def implied_s(self) -> Floats:
        """The same, or less where a sampled line's trains could not pass in their share."""
        lines, solver = self.scenario.lines, self.solver
        implied_s = self.observed_s.copy()
        for use, resource, share in zip(
            solver.uses, solver.resource_of_use, solver.share, strict=True
        ):
            line = lines[use.line]
            if line.sampled_trains_per_h and self.kinds[resource] != FLEET:
                # Trains well beyond the plan are no sign that the other routes ran more.
                planned_s = (line.operation.planned_headway_s or 0) * (share < 1) / EXTRA_TRAINS
                own_s = max(3600 / line.sampled_trains_per_h, planned_s) * share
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
        busiest = max(
            (_passed_per_h(lines[u.line], u.place, routes) for u in at_platforms), default=0
        )
        # An hour on the clock may catch a train more than came in any 60 minutes from a train.
        return busiest if busiest and in_peak <= busiest + 1 else in_peak


def _passed_per_h(line: Line, place: int, routes: set[str]) -> float:
    """Trains that were recorded both before and after a platform passed it too."""

    def recorded(calls: Sequence[Call]) -> float:
        platforms = (call.platform for call in calls)
        same = takewhile(lambda p: p is None or routes >= set(p.routes), platforms)
        return max((p.busiest_trains_per_h or 0.0 for p in same if p), default=0.0)

    reach = NEAR_STOPS + 1
    return min(recorded(line.calls[place::-1][:reach]), recorded(line.calls[place:][:reach]))
