"""Tries a scenario's levers, alone and in sequence, the way that a what-if would."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from calibration.capacity import sizing
from calibration.capacity.analysis import analyse
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.dwells import DwellSource
from calibration.capacity.levers import Lever, Levers
from calibration.capacity.results import LineCapacity
from calibration.description.network import Network
from calibration.description.scenarios import Document, overlay
from calibration.dwell.law import DwellLaw
from calibration.railway.model import Railway

STEPS = 3
LEAST_GAIN_PER_H = 0.5
SMALL_NETWORK_CALLS = 100  # a larger one follows one sequence, and tries fewer measures in it


class OverBudget(Exception):
    pass


@dataclass
class Budget:
    """Counted in calls at stops, not in seconds, so that every machine gives the same rows."""

    calls: int

    def spend(self, calls: int) -> None:
        if calls > self.calls:
            raise OverBudget
        self.calls -= calls


class Trial:
    """The track's capacity after some changes."""

    def __init__(self, network: Network, scenario: Railway, law: DwellLaw | None) -> None:
        self._network, self._scenario, self._law = network, scenario, law
        self._constraints = ConstraintSet(scenario)
        self._capacity = analyse(self._constraints, DwellSource(law))
        self._ways: dict[str, list[LineCapacity]] = {}
        for way in self._capacity.lines:
            self._ways.setdefault(way.route_id, []).append(way)

    @cached_property
    def levers(self) -> Levers:
        return Levers(self._network, self._scenario, self._capacity)

    def tighter(self, route_id: str) -> LineCapacity:
        return min(self._ways[route_id], key=lambda way: way.passengers_per_h)

    def cars_to_fill(self, route_id: str) -> int | None:
        """In service, to run full trains as often as the track allows."""
        way, ways = self.tighter(route_id), self._ways[route_id]
        if not way.is_train_known:
            return None
        if way.trains_available and way.fleet_passengers_per_h:
            carried = min(each.fleet_passengers_per_h or 0 for each in ways)
            trains = way.trains_available * way.passengers_per_h / carried
        elif way.round_trip_s:
            trains = self._full_trips_s[route_id, way.direction_id] / way.saturated_headway_s
        else:
            return None
        return sizing.whole(trains) * self._scenario.lines_of(route_id)[0].train.cars

    @cached_property
    def _full_trips_s(self) -> dict[tuple[str, str], float]:
        trips, lines = self._constraints.round_trips, self._constraints.scenario.lines
        trips_s = trips.saturated_s(trips.calls.curve(self._law)).tolist()
        return {line.key: trip_s for line, trip_s in zip(lines, trips_s, strict=True)}


class Step(NamedTuple):
    lever: Lever
    changes: Document  # with those of the steps before
    trial: Trial
    passengers_per_h: float
    gain_passengers_per_h: float


class LeverSearch:
    """`resolve` gives the scenario after some changes, or None if they cannot be made."""

    def __init__(
        self,
        network: Network,
        scenario: Railway,
        law: DwellLaw | None,
        resolve: Callable[[Document], Railway | None],
        budget: Budget,
    ) -> None:
        self._network, self._law, self._resolve, self._budget = network, law, resolve, budget
        self.start = Trial(network, scenario, law)
        self.calls = sum(len(line.calls) for line in scenario.lines)
        self._trials: dict[str, Trial | None] = {}

    def singles(self, route_id: str) -> tuple[list[Step], bool]:
        """Those that gain anything, the best first, and whether all could be tried."""
        steps, is_whole = [], True
        for lever in self.start.levers.of(route_id):
            try:
                steps += self._step(route_id, (), lever)
            except OverBudget:
                is_whole = False
        return sorted(steps, key=lambda step: -step.passengers_per_h), is_whole

    def sequence(self, route_id: str) -> Sequence[Step]:
        """Follows the two best at each step, as the best first step need not lead furthest."""
        width = 2 if self.calls <= SMALL_NETWORK_CALLS else 1
        paths: list[tuple[Step, ...]] = [()]
        found: list[tuple[Step, ...]] = [()]
        for _ in range(STEPS):
            longer = [
                (*path, step)
                for path in paths
                for lever in self._next_levers(route_id, path)
                for step in self._step(route_id, path, lever)
            ]
            # Of two orders of the same measures, the one that gains sooner.
            longer.sort(key=lambda path: [-round(s.passengers_per_h, 6) for s in path[::-1]])
            distinct = {_key(path[-1].changes): path for path in longer[::-1]}
            paths = [path for path in longer if distinct[_key(path[-1].changes)] is path][:width]
            found += paths[:1]
        return max(found, key=lambda path: path[-1].passengers_per_h if path else 0)

    def _next_levers(self, route_id: str, path: Sequence[Step]) -> list[Lever]:
        taken = {step.lever.kind for step in path if not step.lever.is_local}
        levers = (path[-1].trial if path else self.start).levers.of(route_id)
        # The last of a kind goes furthest.
        kinds = {lever.kind: lever for lever in levers if lever.kind not in taken}
        if path and self.calls > SMALL_NETWORK_CALLS:
            alone = (step.lever for step in self.singles(route_id)[0] if not step.lever.is_local)
            best = [*dict.fromkeys(lever.kind for lever in alone if lever.kind in kinds)][:1]
            return [lever for kind, lever in kinds.items() if lever.is_local or kind in best]
        return list(kinds.values())

    def _step(self, route_id: str, path: Sequence[Step], lever: Lever) -> list[Step]:
        changes = overlay(path[-1].changes, lever.changes) if path else lever.changes
        if (key := _key(changes)) not in self._trials:
            self._budget.spend(self.calls)
            scenario = self._resolve(changes)
            self._trials[key] = Trial(self._network, scenario, self._law) if scenario else None
        if (trial := self._trials[key]) is None:
            return []
        before = (path[-1].trial if path else self.start).tighter(route_id).passengers_per_h
        after = trial.tighter(route_id).passengers_per_h
        step = Step(lever, changes, trial, after, after - before)
        return [step] if after - before >= LEAST_GAIN_PER_H else []


def _key(changes: Document) -> str:
    return json.dumps(changes, sort_keys=True)
