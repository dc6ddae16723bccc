"""How long full trains wait for one another at one headway: all trips of many days move at once.

Trains are timetabled to take even turns on each trunk, and stray from that by chance. Each
sweep runs every line from end to end, passing no event before the sweep before allowed. It then
works out, section by section, when the train ahead lets each train in. A few sweeps settle, since
at a reliable headway few trains in a row are held.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.capacity.claims import Claim, Journey
from calibration.capacity.full_trains import TRIPS, FullTrains, Singles
from calibration.dwell.law import Floats
from calibration.railway.model import Line

SWEEPS = 5
WARM_UP_SHARE = 0.2  # of a peak's trips, which meet no queue yet
_NEVER_S, _ROUNDING_S = np.float32(-1e9), 0.05


class Variants(NamedTuple):
    """Sets of inputs that are run side by side. Each array has a row for each."""

    longer_s: Floats  # by resource: added to its headway
    dwell_spreads: Floats  # by line: times the way in which its dwells vary
    running_spreads: Floats  # by line


class _Use(NamedTuple):
    rank: int  # of its line
    start: int  # the rows of its events
    end: int
    claim: Claim
    held_s: float


class _Turns(NamedTuple):
    """The timetable of a trunk, train by train."""

    user: NDArray[np.int_]
    trip: NDArray[np.int_]
    row: NDArray[np.int_]  # of the event that is timed
    offset: Floats  # in headways: what moves its line's mean time there to the train's turn


class Peak:
    """Arrays are by event, trip and column: all arrivals, then departures, then turnings."""

    def __init__(
        self,
        trains: FullTrains,
        lines: Sequence[Line],
        journeys: Sequence[Journey],
        rates: Floats,
        variants: Variants,
        days: int,
    ) -> None:
        """`rates` are each line's trains in one headway of the busiest route."""
        self.trains, self.days, numbers = trains, days, trains.numbers
        self.rates = rates[numbers]
        calls, count = len(trains.places), len(variants.longer_s)
        self._chance = np.tile(trains.chance[..., :days], count)
        self._spreads, running = (self.columns(s[:, numbers].T)[:, None] for s in variants[1:])
        of_row = np.concatenate([np.arange(n) for n in np.diff(trains.firsts)])
        self._runs_s = trains.runs_s + self._chance[3] * running[of_row]
        self._lasts = np.array(
            [trains.firsts[len(lines[n].legs)] + r for r, n in enumerate(numbers)]
        )
        turns_s = [
            (lines[n].terminals[1].needed_layover_s.value, journeys[n].boarding_back_s)
            for n in numbers
        ]
        self._turns_s = np.array(turns_s, np.float32).T[..., None, None]
        users = defaultdict(list)
        self._doubles = np.zeros(calls, bool)
        for rank, number in enumerate(numbers):
            rows = [
                side * calls + first + rank
                for first in trains.firsts[: len(lines[number].calls)]
                for side in (0, 1)
            ]
            rows.append(2 * calls + rank)
            for claim in journeys[number].claims:
                held_s = journeys[number].held_s(claim)
                users[claim.section].append(
                    _Use(rank, rows[claim.start], rows[claim.end], claim, held_s)
                )
                self._doubles[rows[claim.start] % calls] |= (
                    claim.section.trains > 1 and claim.end == claim.start + 1
                )
        alike, self.measured = defaultdict(list), np.full(len(numbers), TRIPS)
        for trunk in _trunks(users.values()):
            ranks = [use.rank for use in trunk[0]]
            counts = np.maximum(np.round(TRIPS * self.rates[ranks] / self.rates[ranks].max()), 1)
            np.minimum.at(self.measured, ranks, counts.astype(int))
            tightest = max(
                trunk, key=lambda uses: sum(u.held_s / u.claim.section.trains for u in uses)
            )
            turns = _turns(tightest, counts.astype(int), self.rates[ranks])
            for uses in trunk:
                alike[uses[0].claim.section.trains, len(turns.user), len(uses) > 1].append(
                    (uses, turns)
                )
        self._sections = [_Sections(self, own, variants) for own in alike.values()]
        shape = (2 * calls + len(numbers), TRIPS, count * days)
        # When a train is ready for an event, when it passes, and when it would if never held.
        self.ready_s, self.passed_s, self.free_s, self.allowed_s = np.zeros((4, *shape), np.float32)

    def columns(self, by_variant: Floats) -> Singles:
        return np.repeat(by_variant, self.days, axis=-1).astype(np.float32)

    def held_s(self, base_s: Floats) -> list[Singles]:
        """The time lost behind others: by line as in `trains`, and by trip, variant and day."""
        headways_s = self.columns(base_s / self.rates[:, None])[:, None]
        self.allowed_s[:] = _NEVER_S
        self._run(headways_s)
        for sections in self._sections:
            sections.plan(self.columns(base_s))
        for _ in range(SWEEPS - 1):
            self.allowed_s[:] = _NEVER_S
            if not sum(sections.admit() for sections in self._sections):
                break
            self._run(headways_s)
        lasts = len(self.trains.places) + self._lasts
        held_s = (self.passed_s[lasts] - self.free_s[lasts]).reshape(
            len(lasts), TRIPS, -1, self.days
        )
        return [s[int(WARM_UP_SHARE * n) : n] for s, n in zip(held_s, self.measured, strict=True)]

    def _run(self, headways_s: Singles) -> None:
        trains, calls = self.trains, len(self.trains.places)
        ready_s, passed_s, free_s = self.ready_s, self.passed_s, self.free_s
        left_s = own_s = headways_s * np.arange(TRIPS, dtype=np.float32)[:, None]
        load = trains.staying[: len(left_s)] + np.zeros_like(left_s)
        for first, last in pairwise(trains.firsts.tolist()):
            came, left, count = slice(first, last), slice(calls + first, calls + last), last - first
            np.add(left_s[:count], self._runs_s[came], out=ready_s[came])
            np.add(own_s[:count], self._runs_s[came], out=free_s[came])
            np.maximum.accumulate(
                np.maximum(ready_s[came], self.allowed_s[came]), 1, out=passed_s[came]
            )
            came_s = passed_s[came]
            gaps = np.ones_like(came_s)
            np.divide(came_s[:, 1:] - came_s[:, :-1], headways_s[:count], out=gaps[:, 1:])
            longer_s, load = trains.exchange(came, load[:count], gaps, self._chance[:, came])
            done_s = came_s + np.maximum(trains.dwell_s[came] + self._spreads[:count] * longer_s, 0)
            if not first:  # no train sets out early
                np.maximum(done_s, ready_s[came] + trains.dwell_s[came], out=done_s)
            if (
                doubles := self._doubles[came]
            ).any():  # either may leave first, in the other's place
                done_s[doubles] = np.sort(done_s[doubles], axis=1)
            ready_s[left] = done_s
            own_s = np.add(free_s[came], done_s - came_s, out=free_s[left])
            left_s = np.maximum(done_s, self.allowed_s[left], out=passed_s[left])
        came_s, left_s = passed_s[self._lasts], passed_s[calls + self._lasts]
        turned_s = np.maximum(came_s + self._turns_s[0], left_s + self._turns_s[1])
        ready_s[2 * calls :] = passed_s[2 * calls :] = turned_s
        free_s[2 * calls :] = free_s[calls + self._lasts] + turned_s - left_s


def _trunks(sections: Iterable[list[_Use]]) -> Iterator[list[list[_Use]]]:
    """Runs of sections that the same lines take one after another, and so in the same turns."""
    alike = defaultdict(list)
    for uses in sorted(sections, key=lambda uses: uses[0].claim.start):
        first = uses[0].claim.start // 2
        alike[tuple((use.rank, use.claim.start // 2 - first) for use in uses)].append(uses)
    for own in alike.values():
        stops = np.array([uses[0].claim.start // 2 for uses in own])
        breaks = np.flatnonzero(np.diff(stops) > 1) + 1
        yield from (own[first:last] for first, last in pairwise((0, *breaks, len(own))))


def _turns(uses: Sequence[_Use], counts: NDArray[np.int_], rates: Floats) -> _Turns:
    """Each train's turn is as long as the time that it needs there, in proportion."""
    user = np.repeat(np.arange(len(uses)), counts)
    trip = np.concatenate([np.arange(count) for count in counts])
    order = np.argsort((trip + (user + 0.5) / len(uses)) / counts[user], kind="stable")
    user, trip = user[order], trip[order]
    held_s = np.array([use.held_s for use in uses])[user]
    slot = (np.cumsum(held_s) - held_s) / max(held_s.sum(), 1e-9) * len(user) / rates.sum()
    row = np.array([use.start for use in uses])[user]
    return _Turns(user, trip, row, slot - (trip - (TRIPS - 1) / 2) / rates[user])


class _Sections:
    """Those that hold as many trains, and pass as many. Arrays are by turn, section and column."""

    def __init__(
        self, peak: Peak, sections: Sequence[tuple[Sequence[_Use], _Turns]], variants: Variants
    ) -> None:
        first, *others = sections[0][0]
        self._peak, self._berths, self._is_shared = peak, first.claim.section.trains, bool(others)

        def by_turn(fact: Callable[[_Use], object]) -> NDArray[Any]:
            return np.array(
                [np.array(list(map(fact, uses)))[turns.user] for uses, turns in sections]
            ).T

        _, trips, self._rows, self._offsets = (
            np.array(own).T for own in zip(*(t for _, t in sections), strict=True)
        )
        self._starts = by_turn(lambda use: use.start) * TRIPS + trips
        self._ends = by_turn(lambda use: use.end) * TRIPS + trips
        longer_s = variants.longer_s.T[by_turn(lambda use: use.claim.section.key)]
        longer_s *= by_turn(lambda use: use.claim.per_headway)[..., None]
        self._clearing_s = peak.columns(
            by_turn(lambda use: use.claim.clearing_s)[..., None] + longer_s
        )

    def plan(self, base_s: Singles) -> None:
        """A timetable allows for the usual times, so it is only chance that moves trains off it."""
        self._told_s: Singles | np.float32 = _NEVER_S
        if self._is_shared:
            rows, where = np.unique(self._rows, return_inverse=True)
            times_s = self._peak.ready_s[rows]
            usual_s = times_s.reshape(len(rows), TRIPS, -1, self._peak.days).mean(axis=(1, 3))
            shift_s = self._offsets[..., None] * base_s - self._peak.columns(usual_s)[where]
            self._shift_s = shift_s.astype(np.float32)

    def admit(self) -> bool:
        """First come, first served: says when each train may enter. True if any must wait."""
        peak, berths = self._peak, self._berths
        ready_s, passed_s, free_s, allowed_s = (
            s.reshape(-1, s.shape[2])
            for s in (peak.ready_s, peak.passed_s, peak.free_s, peak.allowed_s)
        )
        came_s, clear_s = ready_s[self._starts], passed_s[self._ends] + self._clearing_s
        takes_s = free_s[self._ends] - free_s[self._starts] + self._clearing_s
        # A wait for this section alone is worked out anew, lest a wrong one be passed on.
        clear_s[clear_s - takes_s <= self._told_s + _ROUNDING_S] = _NEVER_S
        if self._is_shared:
            order = np.argsort(came_s + self._shift_s, axis=0, kind="stable")
            order = order * came_s[0].size + np.arange(came_s[0].size).reshape(came_s[0].shape)
            due_s, clear_s, takes_s = (
                s.take(order) for s in (came_s + self._shift_s, clear_s + self._shift_s, takes_s)
            )
        else:
            due_s = came_s
        enters_s = due_s.copy()
        for turn in range(berths, len(enters_s)):
            ahead = turn - berths
            soonest_s = np.maximum(enters_s[ahead] + takes_s[ahead], clear_s[ahead])
            np.maximum(enters_s[turn], soonest_s, out=enters_s[turn])
        waits_s = enters_s - due_s
        if self._is_shared:
            waits_s.ravel()[order] = waits_s.copy()
        is_held = waits_s > _ROUNDING_S
        self._told_s = np.where(is_held, came_s + waits_s, _NEVER_S)
        held, column = np.divmod(np.flatnonzero(is_held), allowed_s.shape[1])
        cells = self._starts.ravel()[held] * allowed_s.shape[1] + column
        np.maximum.at(allowed_s.ravel(), cells, self._told_s[is_held])
        return bool(cells.size)
