"""Tries a scenario's levers, alone and in sequence."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from calibration.description.scenarios import Document
from calibration.plans.levers import Lever, changes_of
from calibration.plans.route_levers import REGULAR
from calibration.plans.trials import Group, OverBudget, Trial, Trials, calls_of, key_of, least

STEPS = 3
LEAST_GAIN_PER_H = 0.5
SMALL_GROUP_CALLS = 100  # a larger one follows one sequence, and tries fewer measures in it


class Step(NamedTuple):
    lever: Lever
    changes: Document  # with those of the steps before
    trial: Trial
    passengers_per_h: float  # that the track allows
    gain_passengers_per_h: float


class LeverSearch:
    def __init__(self, trials: Trials, group: Group, route_id: str) -> None:
        self._trials, self._group, self._route_id = trials, group, route_id
        self.start = trials.start(group)
        self._is_small = calls_of(self.start.scenario) <= SMALL_GROUP_CALLS
        self.is_whole = True  # False once something went untried

    @cached_property
    def singles(self) -> list[Step]:
        """Those that gain, the largest gain first."""
        steps: list[Step] = []
        for lever in {lever.name: lever for lever in self._levers(self.start)}.values():
            try:
                steps += self._step((), lever)
            except OverBudget:
                self.is_whole = False
        useful = (step for step in steps if _gains(step) or self._steadies(step))
        return sorted(useful, key=lambda step: -step.passengers_per_h)

    def _steadies(self, step: Step) -> bool:
        return step.lever.name == REGULAR and (self.dependable_gain(step) or 0) >= LEAST_GAIN_PER_H

    def dependable_gain(self, step: Step) -> float | None:
        """With today's fleet."""
        try:
            after = step.trial.dependable[self._route_id]
        except OverBudget:
            self.is_whole = False
            return None
        return least(after) - least(self._trials.today[self._route_id])

    def sequence(self) -> Sequence[Step]:
        """Follows the two best at each step, as the best first step need not lead furthest."""
        paths: list[tuple[Step, ...]] = [()]
        found: list[tuple[Step, ...]] = [()]
        for _ in range(STEPS):
            try:
                longer = [
                    (*path, step)
                    for path in paths
                    for lever in self._next_levers(path)
                    for step in filter(_gains, self._step(path, lever))
                ]
            except OverBudget:
                self.is_whole = False
                return ()
            # Of two orders of the same measures, the one that gains sooner.
            longer.sort(key=lambda path: [-round(s.passengers_per_h, 6) for s in path[::-1]])
            distinct = {key_of(path[-1].changes): path for path in longer[::-1]}
            paths = [path for path in longer if distinct[key_of(path[-1].changes)] is path]
            paths = paths[: 1 + self._is_small]
            found += paths[:1]
        return max(found, key=lambda path: path[-1].passengers_per_h if path else 0)

    def _levers(self, trial: Trial) -> list[Lever]:
        wide = (
            each for each in trial.route_levers(self._group) if self._route_id in each.route_ids
        )
        return [*wide, *trial.track_levers(self._route_id)]

    def _next_levers(self, path: Sequence[Step]) -> list[Lever]:
        levers = self._levers(path[-1].trial if path else self.start)
        kinds = {
            each.kind: each
            for each in levers
            if each.name != REGULAR and each.may_follow(s.lever for s in path)
        }
        if path and not self._is_small:
            alone = (step.lever for step in self.singles if not step.lever.is_local)
            best = [*dict.fromkeys(lever.kind for lever in alone if lever.kind in kinds)][:1]
            return [lever for kind, lever in kinds.items() if lever.is_local or kind in best]
        return list(kinds.values())

    def _step(self, path: Sequence[Step], lever: Lever) -> list[Step]:
        changes = changes_of([*(step.lever for step in path), lever])
        if (trial := self._trials.of(changes, self._group)) is None:
            return []
        before, after = (
            each.tighter(self._route_id).passengers_per_h
            for each in (path[-1].trial if path else self.start, trial)
        )
        return [Step(lever, changes, trial, after, after - before)]


def _gains(step: Step) -> bool:
    return step.gain_passengers_per_h >= LEAST_GAIN_PER_H
