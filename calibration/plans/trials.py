"""Tries changes to a scenario, the way that a what-if would, and does no work twice."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from calibration.capacity import sizing
from calibration.capacity.analysis import analyse
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.dwells import DwellSource
from calibration.capacity.reliable import Queues
from calibration.capacity.results import Capacity, Headway, LineCapacity
from calibration.description.network import Network
from calibration.description.scenarios import Document
from calibration.plans.levers import Lever
from calibration.plans.route_levers import route_levers
from calibration.plans.track_levers import TrackLevers
from calibration.railway.model import Line, Railway

Group = tuple[str, ...]  # routes whose trains meet
Ways = dict[str, list[LineCapacity]]  # by route
T = TypeVar("T", Line, LineCapacity, Headway)
SIMULATION_CALLS = 400  # a reliable figure takes as long as resolving this many, and twice its own


class OverBudget(Exception):
    pass


@dataclass
class Budget:
    """Counted in calls at stops, not in seconds, so that every machine gives the same rows."""

    calls: float

    def spend(self, calls: int) -> None:
        if calls > self.calls:
            raise OverBudget
        self.calls -= calls


def by_route(parts: Sequence[T]) -> dict[str, list[T]]:
    found = defaultdict(list)
    for part in parts:
        found[part.route_id].append(part)
    return dict(found)


def least(ways: Sequence[LineCapacity], figure: str = "dependable_passengers_per_h") -> float:
    """A route's figure is that of its tighter direction."""
    return float(min(getattr(way, figure) or 0 for way in ways))


def calls_of(scenario: Railway) -> int:
    return sum(len(line.calls) for line in scenario.lines)


class Trial:
    """One group of routes after some changes. The track's figures come first, being quick."""

    def __init__(self, trials: "Trials", scenario: Railway) -> None:
        self._trials, self.scenario, self.lines = trials, scenario, by_route(scenario.lines)
        self._constraints = ConstraintSet(scenario)
        self._capacity = analyse(self._constraints, trials.source)
        self.track: Ways = by_route(self._capacity.lines)

    @cached_property
    def _queues(self) -> Queues:
        self._trials.budget.spend(SIMULATION_CALLS + 2 * calls_of(self.scenario))
        return Queues(self._constraints, self._trials.source.law)

    @cached_property
    def dependable(self) -> Ways:
        return by_route(analyse(self._constraints, self._trials.source, None, self._queues).lines)

    @cached_property
    def ranged(self) -> Ways:
        source, uncertainty = self._trials.source, self.scenario.uncertainty
        return by_route(analyse(self._constraints, source, uncertainty, self._queues).lines)

    def tighter(self, route_id: str) -> LineCapacity:
        return min(self.track[route_id], key=lambda way: way.passengers_per_h)

    def per_train(self, route_id: str) -> float:
        return min(line.achievable_per_train for line in self.lines[route_id])

    def cars_for(self, route_id: str, passengers_per_h: float) -> int | None:
        """In service, to carry that many in full trains. None if trains or trips are unknown."""
        ways = self.lines[route_id]
        if not all(way.is_whole and way.is_train_known for way in ways):
            return None
        patterns = (pattern for way in ways for pattern in way.patterns or (way,))
        trip_s = sum(each.share * self._full_trips_s[each.key] for each in patterns) / len(ways)
        trains = passengers_per_h / self.per_train(route_id) * trip_s / 3600
        return max(sizing.whole(trains), 1) * ways[0].train.cars

    @cached_property
    def _full_trips_s(self) -> dict[tuple[str, str], float]:
        trips, lines = self._constraints.round_trips, self._constraints.scenario.lines
        trips_s = trips.saturated_s(trips.calls.curve(self._trials.source.law)).tolist()
        return {line.key: trip_s for line, trip_s in zip(lines, trips_s, strict=True)}

    def route_levers(self, route_ids: Sequence[str]) -> list[Lever]:
        routes = {route_id: self.lines[route_id] for route_id in route_ids}
        are_all = len(routes) == self._trials.n_routes
        return route_levers(self._trials.network, routes, are_all=are_all)

    def track_levers(self, route_id: str) -> list[Lever]:
        headways = [each for each in self._capacity.headways if each.route_id == route_id]
        return TrackLevers(self._trials.network).of(self.lines[route_id], headways)


class Trials:
    """`resolve` gives the scenario after some changes, or None if they cannot be made."""

    def __init__(
        self,
        network: Network,
        constraints: ConstraintSet,
        capacity: Capacity,
        source: DwellSource,
        resolve: Callable[[Document], Railway | None],
    ) -> None:
        self.network, self.source, self._resolve = network, source, resolve
        self.scenario, self.today = constraints.routes, by_route(capacity.lines)
        self.n_routes, self.calls = len(self.today), calls_of(self.scenario)
        lines = constraints.scenario.lines
        self.groups: list[Group] = [
            tuple(dict.fromkeys(lines[number].whole_id for number in numbers))
            for numbers in constraints.topology.groups
        ]
        self.budget = Budget(0)
        self._scenarios: dict[str, Railway | None] = {key_of({}): self.scenario}
        self._trials: dict[tuple[str, Group], Trial] = {}

    def start(self, group: Group) -> Trial:
        if (key := (key_of({}), group)) not in self._trials:
            self._trials[key] = Trial(self, self.scenario.only(group))
        return self._trials[key]

    def resolved(self, changes: Document) -> Railway | None:
        if (key := key_of(changes)) not in self._scenarios:
            self.budget.spend(self.calls // 3)
            self._scenarios[key] = self._resolve(changes)
        return self._scenarios[key]

    def of(self, changes: Document, group: Group) -> Trial | None:
        if (key := (key_of(changes), group)) not in self._trials:
            if (scenario := self.resolved(changes)) is None:
                return None
            self.budget.spend(2 * calls_of(scenario.only(group)) // 3)
            self._trials[key] = Trial(self, scenario.only(group))
        return self._trials[key]


def key_of(changes: Document) -> str:
    return json.dumps(changes, sort_keys=True)
