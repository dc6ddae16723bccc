"""Finds the cheapest sets of levers whose dependable capacity meets a group's need.

Sets are tried in the order of their price. The track's figures tell the cars that a set takes, and
rule most sets out, so only the cheapest of the rest are simulated.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count
from typing import NamedTuple

from calibration.plans.drafts import ENOUGH, Draft, Drafts, Needs, Price, price_of
from calibration.plans.levers import Lever, changes_of
from calibration.plans.route_levers import OF_TRAINS, REGULAR
from calibration.plans.trials import Budget, Group, OverBudget, Trial, Trials, Ways, key_of, least

MOST_PLANS = 3
MOST_LEVERS = 4  # in a set that is searched for; the furthest set may have twice as many
FOR_EACH_OTHER = 1 / 3  # of the budget, to find one more plan after the first
FEW_ROUTES = 4  # in a group this small, each route's trains are also changed by themselves
NEARLY = 0.99  # the nearest plan leaves out a lever without which it still reaches this much
_TRACK = "passengers_per_h"


class Plan(NamedTuple):
    draft: Draft
    ways: Ways  # with their ranges


class PlanSearch:
    """`is_whole` turns False if the search missed a plan that meets the need, and so maybe more."""

    def __init__(self, trials: Trials, group: Group, needs: Needs) -> None:
        self._trials, self._group, self._needs = trials, group, needs
        self._drafts, self._costs = Drafts(trials, group), trials.network.costs
        self._short = self._drafts.short_of(needs)
        self.is_whole = True

    def plans(self, most_calls: float) -> list[Plan]:
        """The cheapest first. If none meets the need, the one that comes nearest."""
        if not self._short:
            return [Plan(self._drafts.as_it_is, self._trials.today)]
        self._trials.budget = Budget(math.inf)
        if (furthest := self._furthest()) is None:
            return []
        found: list[Draft] = []
        if self._on_track(furthest) >= ENOUGH:
            self._trials.budget = Budget(most_calls)
            with suppress(OverBudget):
                for draft in self._cheapest(found):
                    found.append(draft)
                    left = min(self._trials.budget.calls, FOR_EACH_OTHER * most_calls)
                    self._trials.budget = Budget(left)
        self._trials.budget = Budget(math.inf)
        if not found:
            found = [self._trimmed(furthest)]
            self.is_whole = min(self._reliably(found[0]).values()) < ENOUGH
        return [Plan(draft, self._final(draft).ranged) for draft in found]

    def _cheapest(self, found: Sequence[Draft]) -> Iterator[Draft]:
        """A set waits at the price of its levers, and then again at that with its cars."""
        turn, seen = count(), set[str]()
        waiting: list[tuple[Price, int, tuple[Lever, ...] | Draft]] = [
            (price_of(self._costs, ()), next(turn), ())
        ]
        while waiting and len(found) < MOST_PLANS:
            *_, entry = heapq.heappop(waiting)
            parts = entry.parts if isinstance(entry, Draft) else {each.kind for each in entry}
            if any(plan.parts <= parts for plan in found):
                continue
            if isinstance(entry, Draft):
                ways = self._final(entry).dependable
                if all(least(ways[r]) >= ENOUGH * need for r, need in self._needs.items()):
                    yield entry
                continue
            # Other plans are worth a look only if they are about as simple as the first.
            most = max(len(found[0].levers), 2) if found else MOST_LEVERS
            if len(entry) > most or (draft := self._draft(entry)) is None:
                continue
            if self._on_track(draft) >= ENOUGH:
                heapq.heappush(waiting, (draft.price, next(turn), draft))
            for lever in self._levers(draft) if len(entry) < most else ():
                if (key := key_of(changes_of(levers := (*entry, lever)))) not in seen:
                    seen.add(key)
                    heapq.heappush(waiting, (price_of(self._costs, levers), next(turn), levers))

    def _levers(self, draft: Draft) -> list[Lever]:
        """Trains change on the routes in need, doors and signals on all that they meet."""
        trial, known = draft.trial, list(self._needs)
        alone = [[route_id] for route_id in known] if len(known) <= FEW_ROUTES else []
        trains = (each for own in (self._short, *alone) for each in trial.route_levers(own))
        levers = [
            *(each for each in trains if each.name in OF_TRAINS),
            *(each for each in trial.route_levers(self._group) if each.name not in OF_TRAINS),
        ]
        tightest = sorted(
            self._short, key=lambda r: trial.tighter(r).passengers_per_h / self._needs[r]
        )
        levers += (
            each for route_id in tightest[:FEW_ROUTES] for each in trial.track_levers(route_id)
        )
        distinct = {key_of(each.changes): each for each in levers if each.may_follow(draft.levers)}
        return list(distinct.values())

    def _furthest(self) -> Draft | None:
        """Takes each lever that gains on the track, until that has twice the room needed."""
        draft = self._draft(())
        while draft and len(draft.levers) < 2 * MOST_LEVERS and self._on_track(draft) < 2:
            before, levers = self._gain(draft), self._levers(draft)
            # Of one kind the last goes furthest, and the most routes are changed by the first.
            levers = sorted(levers, key=lambda each: len(each.route_ids))[::-1]
            longer = (self._draft((*draft.levers, each)) for each in levers)
            if not (better := next((d for d in longer if d and self._gain(d) > before), None)):
                break
            draft = better
        return draft

    def _gain(self, draft: Draft) -> float:
        """Grows with any route's capacity, up to twice its need."""
        shares = (least(draft.trial.track[r], _TRACK) / need for r, need in self._needs.items())
        return round(sum(math.log(min(share, 2)) for share in shares), 3)

    def _trimmed(self, draft: Draft) -> Draft:
        """Without the levers that it can spare, and sized for what it reaches."""
        held = (self._draft((*draft.levers, e)) for e in self._levers(draft) if e.name == REGULAR)
        draft = max([draft, *filter(None, held)], key=lambda d: min(self._reliably(d).values()))
        reached = min(self._reliably(draft).values())
        wanted = ENOUGH if reached >= ENOUGH else NEARLY * reached
        for lever in sorted(draft.levers, key=lambda e: price_of(self._costs, [e]), reverse=True):
            fewer = self._draft([each for each in draft.levers if each is not lever])
            if fewer and self._on_track(fewer) >= wanted <= min(self._reliably(fewer).values()):
                draft = fewer
        reachable = {r: self._needs[r] * min(n, 1) for r, n in self._reliably(draft).items()}
        return self._drafts.of(draft.levers, reachable, self._short) or draft

    def _draft(self, levers: Sequence[Lever]) -> Draft | None:
        return self._drafts.of(levers, self._needs, self._short)

    def _final(self, draft: Draft) -> Trial:
        return self._trials.of(draft.changes, self._group) or draft.trial

    def _on_track(self, draft: Draft) -> float:
        """The share of its need that the track allows the worst served route."""
        return min(least(draft.trial.track[r], _TRACK) / need for r, need in self._needs.items())

    def _reliably(self, draft: Draft) -> dict[str, float]:
        """By route: the share of its need that runs reliably, given the cars."""
        ways = self._final(draft).dependable
        return {
            route_id: min(
                min(way.passengers_per_h, way.reliable_passengers_per_h or math.inf)
                for way in ways[route_id]
            )
            / need
            for route_id, need in self._needs.items()
        }
