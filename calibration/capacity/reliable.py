"""The one search for the reliable headway: the shortest at which full trains seldom queue for long.

Headways are tried on a fixed ladder with the same chance, and the answer lies between two rungs.
It therefore moves smoothly with its inputs.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibration.capacity.chance import Singles
from calibration.capacity.claims import journeys
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.full_trains import TRIPS, FullTrains
from calibration.capacity.queueing import Peak, Variants
from calibration.description.parameters import TOLERANCE_S
from calibration.dwell.law import DwellLaw, Floats
from calibration.simulation_settings import SimulationSettings

LONGEST_S = 14_400.0
RUNG, LONG_RUNG = 1.2, 1.44  # from one headway tried to the next; the longer for large networks
USUAL_SLACK = 1.7  # the first headway tried, over the one at which trains touch
MOST_VISITS = 150_000  # at one rung; a large network is run for fewer days
MOST_DAYS, LEAST_DAYS = 48, 3
ROUGH_SHARE = 1 / 6  # of the days, on which other inputs are set beside the estimates
_KNEE_S = 15.0  # with this added, waiting falls about as a power of the headway


class Queues:
    """Of a railway under one dwell law. Headways are by route, on its busiest link."""

    def __init__(
        self,
        constraints: ConstraintSet,
        law: DwellLaw | None,
        settings: SimulationSettings | None = None,
    ) -> None:
        self.constraints, self.law, self.settings = (
            constraints,
            law,
            settings or SimulationSettings(),
        )
        self.lines, solver = constraints.scenario.lines, constraints.solver
        full = np.ones(len(self.lines))
        self.journeys = journeys(constraints, law, full)
        self.means_s = solver.per_resource(solver.own_s(solver.calls.curve(law), full)[0])
        self.as_estimated = Variants(np.zeros((1, len(self.means_s))), *[full[None]] * 3)
        self.tolerances_s = {line.whole_id: line.operation.tolerance_s for line in self.lines}
        # A rope keeps its carriers apart by itself.
        groups = (own for own in constraints.topology.groups if not self.lines[own[0]].ropeway)
        self.groups = [_Group(self, numbers) for numbers in groups]

    def headways_s(self, tolerance_s: float | None = None) -> dict[str, float]:
        """At that tolerance, or each route's own. A route is left out if no headway will do."""
        found = dict.fromkeys((line.whole_id for line in self.lines if line.ropeway), 0.0)
        for group in self.groups:
            own_s = [tolerance_s or self.tolerances_s[route_id].value for route_id in group.routes]
            ladder = (
                group.climb(self.as_estimated, group.days, np.array(own_s))
                if tolerance_s
                else group.ladder
            )
            found |= zip(group.routes, ladder.headways_s(np.array(own_s))[0].tolist(), strict=True)
        return {
            route_id: headway_s for route_id, headway_s in found.items() if headway_s <= LONGEST_S
        }

    def varied_s(self, variants: Variants) -> Floats:
        """By variant and line, at the usual tolerance. The first variant must be the estimate."""
        found = np.zeros((len(variants.longer_s), len(self.lines)))
        for group in self.groups:
            days, usual_s = math.ceil(ROUGH_SHARE * group.days), group.usual_tolerances_s
            rough_s = group.climb(variants, days, usual_s).headways_s(usual_s).clip(max=LONGEST_S)
            scaled_s = rough_s / rough_s[0] * group.ladder.headways_s(usual_s).clip(max=LONGEST_S)
            found[:, group.numbers] = scaled_s[:, group.route_of_line]
        return found

    @cached_property
    def today_s(self) -> dict[str, float]:
        """The headways that were seen to run."""
        return {route_id: s for group in self.groups for route_id, s in group.today_s() if s}

    def reliable_shares(self, route_id: str, headway_s: float, tolerance_s: float) -> list[float]:
        """By day: the share of the route's trips that lose no more than that."""
        group = next(group for group in self.groups if route_id in group.routes)
        own, peak = group.routes.index(route_id), group.peak(self.as_estimated, group.days)
        held_s = group.held_s(peak, np.array([headway_s * group.rates[own]]))[own]
        return list((held_s[:, 0] <= tolerance_s).mean(axis=0).tolist())


def lenient_tolerances_s(base: ConstraintSet, law: DwellLaw | None) -> dict[str, float]:
    """Where today's timetable would miss the default standard, what it loses is the standard."""
    queues, found = Queues(base, law), dict[str, float]()
    for group in queues.groups:
        ladder, endless_s = None, np.full(len(group.routes), np.inf)
        for own, route_id in enumerate(group.routes):
            tolerance, today_s = queues.tolerances_s[route_id], queues.today_s.get(route_id)
            if today_s and tolerance.is_assumed:
                ladder = ladder or group.climb(
                    queues.as_estimated, group.days, group.usual_tolerances_s, endless_s
                )
                waiting_s = ladder.waiting_s(own, today_s)
                found |= {route_id: waiting_s} if waiting_s > tolerance.value else {}
    return found


class _Ladder(NamedTuple):
    """Logarithms, by rung, variant and route."""

    headways: Floats
    waits: Floats  # they never rise from rung to rung

    def headways_s(self, tolerances_s: Floats) -> Floats:
        """By variant and route; infinite where the waiting never gets that short."""
        over = self.waits - np.log(tolerances_s + _KNEE_S)
        upper = np.argmax(over <= 0, axis=0)[None]
        lower = np.maximum(upper - 1, 0)
        (before, after), (short, long) = (
            [np.take_along_axis(values, rung, 0)[0] for rung in (lower, upper)]
            for values in (over, self.headways)
        )
        part = np.clip(before / np.maximum(before - after, 1e-12), 0, 1)
        return np.where(over[-1] <= 0, np.exp(short + part * (long - short)), np.inf)

    def waiting_s(self, route: int, headway_s: float) -> float:
        rungs = self.headways[:, 0, route], self.waits[:, 0, route]
        return math.exp(np.interp(math.log(headway_s), *rungs)) - _KNEE_S


class _Group:
    """Routes whose trains meet. They keep their proportions, and each has its own answer."""

    def __init__(self, queues: Queues, numbers: list[int]) -> None:
        self._queues, self.numbers, lines = queues, numbers, queues.lines
        self.routes = list(dict.fromkeys(lines[number].whole_id for number in numbers))
        self.route_of_line = [self.routes.index(lines[number].whole_id) for number in numbers]
        self._shares = np.array([lines[number].share for number in numbers])
        rates = self._most(np.array(queues.constraints.topology.frequencies)[numbers])
        self.rates = rates / rates.max()
        visits = TRIPS * sum(len(lines[number].calls) for number in numbers)
        self.days = min(max(round(MOST_VISITS / visits), LEAST_DAYS), MOST_DAYS)
        self._rung = RUNG if self.days > LEAST_DAYS else LONG_RUNG
        scenario = queues.constraints.scenario
        self._trains = FullTrains(scenario, numbers, queues.law, queues.settings, self.days)
        tolerances = map(queues.tolerances_s.__getitem__, self.routes)
        self.usual_tolerances_s = np.array(
            [TOLERANCE_S if t.is_inferred else t.value for t in tolerances]
        )

    def _most(self, by_line: Floats) -> Floats:
        """By route: the most trains that its lines' rates stand for on its busiest link."""
        found = np.zeros(len(self.routes))
        np.maximum.at(found, self.route_of_line, by_line / self._shares)
        return found

    def today_s(self) -> Iterator[tuple[str, float]]:
        """A sample seldom shows every route's, so one stands for the rest in their proportions."""
        lines = [self._queues.lines[number] for number in self.numbers]
        seen, sampled, planned = (
            self._most(np.array(rates))
            for rates in (
                [line.observed_trains_per_h or 0.0 for line in lines],
                [line.sampled_trains_per_h or 0.0 for line in lines],
                [3600 / (line.operation.planned_headway_s or math.inf) for line in lines],
            )
        )
        shown = np.where(planned > 0, np.minimum(sampled, planned), sampled)
        implied = np.maximum((shown / self.rates).max() * self.rates, sampled)
        for route_id, rate in zip(
            self.routes,
            np.where(seen > 0, np.maximum(seen, sampled), implied).tolist(),
            strict=True,
        ):
            yield route_id, rate and 3600 / rate

    @cached_property
    def ladder(self) -> _Ladder:
        own_s = np.array([self._queues.tolerances_s[route_id].value for route_id in self.routes])
        return self.climb(self._queues.as_estimated, self.days, self.usual_tolerances_s, own_s)

    def peak(self, variants: Variants, days: int) -> Peak:
        queues, rates = self._queues, np.ones(len(self._queues.lines))
        rates[self.numbers] = self.rates[self.route_of_line] * self._shares
        return Peak(self._trains, queues.lines, queues.journeys, rates, variants, days)

    def held_s(self, peak: Peak, base_s: Floats) -> list[Singles]:
        """By route, and then by trip, variant and day."""
        by_route = defaultdict(list)
        for number, held_s in zip(self._trains.numbers, peak.held_s(base_s), strict=True):
            by_route[self._queues.lines[number].whole_id].append(held_s)
        return [np.concatenate(by_route[route_id]) for route_id in self.routes]

    def climb(
        self, variants: Variants, days: int, tolerances_s: Floats, lenient_s: Floats | None = None
    ) -> _Ladder:
        """Up until every route's waiting is tolerable, and down until it passes `lenient_s` too.

        The lowest rung is where trains touch even without chance.
        """
        queues, peak = self._queues, self.peak(variants, days)
        lowest_s = []
        for longer_s in variants.longer_s:
            least_s = queues.constraints.route_headways_s(np.maximum(queues.means_s + longer_s, 1))
            own_s = [min(least_s[r], queues.today_s.get(r, math.inf)) for r in self.routes]
            lowest_s.append(max((own_s * self.rates).min(), 1))
        lowest = np.floor(np.log(lowest_s) / math.log(self._rung))

        def headways_s(rung: int) -> Floats:
            return np.asarray(self._rung ** (lowest[:, None] + rung) / self.rates)

        def waits_s(rung: int) -> Floats:
            held_s = self.held_s(peak, self._rung ** (lowest + rung))
            share = queues.settings.reliability
            return np.transpose([np.quantile(s, share, axis=(0, 2)) for s in held_s])

        low = high = round(math.log(USUAL_SLACK, self._rung))
        found_s = [waits_s(low)]
        while not (
            (np.min(found_s, axis=0) <= tolerances_s) | (headways_s(high) > LONGEST_S)
        ).all():
            found_s.append(waits_s(high := high + 1))
        while low and (found_s[0] <= (tolerances_s if lenient_s is None else lenient_s)).any():
            found_s.insert(0, waits_s(low := low - 1))
        least_waits_s = np.minimum.accumulate(found_s).clip(0).astype(float)
        rungs_s = [headways_s(rung) for rung in range(low, high + 1)]
        return _Ladder(np.log(rungs_s), np.log(least_waits_s + _KNEE_S))
