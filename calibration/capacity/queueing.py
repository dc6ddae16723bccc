"""How long full trains wait for one another at one headway.

Trains are timetabled to take even turns on each trunk, and stray from that by chance.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.capacity.chance import Singles
from calibration.capacity.claims import Claim, Journey
from calibration.capacity.full_trains import TRIPS, FullTrains
from calibration.capacity.traffic import NEVER_S, Sections, Traffic, Trains
from calibration.dwell.law import Floats
from calibration.railway.model import Line

SWEEPS = 5
WARM_UP_SHARE = 0.2  # of a peak's trips, which meet no queue yet


class Variants(NamedTuple):
    """Sets of inputs that are run side by side. Each array has a row for each."""

    longer_s: Floats  # by resource: added to its headway
    dwell_spreads: Floats  # by line: times the way in which its dwells vary
    running_spreads: Floats  # by line
    dispatch_spreads: Floats  # by line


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


class Peak(Traffic):
    """Its last events are those at which each line's trains have turned."""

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
        self._full, self.days, numbers = trains, days, trains.numbers
        self.rates, calls, count = rates[numbers], len(trains.places), len(variants.longer_s)
        dwelling, running, dispatching = (
            self.columns(s[:, numbers].T)[trains.ranks, None] for s in variants[1:]
        )
        chance, late_s, crowds = (
            np.tile(each[..., :days], count)
            for each in (trains.chance, trains.late_s, trains.crowds)
        )
        late_s[: len(numbers)] *= dispatching[: len(numbers)]
        late_s[len(numbers) :] *= running[len(numbers) :]
        self._late_s, stands = late_s[: len(numbers)], trains.stands
        drawn = Trains(
            firsts=trains.firsts.tolist(),
            stands=stands,
            dwells_s=stands.dwell_s,
            dwell_spreads=dwelling,
            runs_s=np.maximum(trains.runs_s + late_s, 0),
            boardings=stands.boardings * crowds,
            gap_responses=trains.gap_responses,
            dispersions=trains.dispersions,
            shares=stands.shares,
            room=trains.room,
            chance=chance,
            holds=trains.holds,
        )
        super().__init__(drawn, more_events=len(numbers))
        self._lasts = np.array(
            [trains.firsts[len(lines[n].legs)] + r for r, n in enumerate(numbers)]
        )
        turns_s = [
            (lines[n].terminals[1].needed_layover_s.value, journeys[n].boarding_back_s)
            for n in numbers
        ]
        self._turns_s = np.array(turns_s, np.float32).T[..., None, None]
        users = defaultdict(list)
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
                self.doubles[rows[claim.start] % calls] |= (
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
        self._trunks = [_Trunks(self, own, variants) for own in alike.values()]
        self.sections = [each.sections for each in self._trunks]

    def columns(self, by_variant: Floats) -> Singles:
        return np.repeat(by_variant, self.days, axis=-1).astype(np.float32)

    def held_s(self, base_s: Floats) -> list[Singles]:
        """The time lost behind others: by line as in `trains`, and by trip, variant and day."""
        headways_s = self.columns(base_s / self.rates[:, None])[:, None]
        starts_s = headways_s * np.arange(TRIPS, dtype=np.float32)[:, None]
        trains, ranks = self.trains, self._full.ranks
        trains.given_s = np.sort(starts_s + self._late_s, axis=1)
        trains.usual_gaps_s = np.broadcast_to(headways_s[ranks], trains.runs_s.shape)
        is_timed = trains.holds.by_timetable.any()
        trains.due_s = starts_s[ranks] + self._full.due_s if is_timed else self._full.due_s
        self.allowed_s[:] = NEVER_S
        self.run()
        for trunks in self._trunks:
            trunks.plan(self, self.columns(base_s))
        self.settle(SWEEPS - 1)
        lasts = self.rows + self._lasts
        held_s = (self.passed_s[lasts] - self.free_s[lasts]).reshape(
            len(lasts), TRIPS, -1, self.days
        )
        return [s[int(WARM_UP_SHARE * n) : n] for s, n in zip(held_s, self.measured, strict=True)]

    def run(self) -> None:
        super().run()
        ready_s, passed_s, free_s, calls = self.ready_s, self.passed_s, self.free_s, self.rows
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


class _Trunks:
    """Sections that hold as many trains, and pass as many."""

    def __init__(
        self, peak: Peak, sections: Sequence[tuple[Sequence[_Use], _Turns]], variants: Variants
    ) -> None:
        first, *others = sections[0][0]
        self._is_shared = bool(others)

        def by_turn(fact: Callable[[_Use], object]) -> NDArray[Any]:
            return np.array(
                [np.array(list(map(fact, uses)))[turns.user] for uses, turns in sections]
            ).T

        _, trips, self._rows, self._offsets = (
            np.array(own).T for own in zip(*(t for _, t in sections), strict=True)
        )
        longer_s = variants.longer_s.T[by_turn(lambda use: use.claim.section.key)]
        longer_s *= by_turn(lambda use: use.claim.per_headway)[..., None]
        self.sections = Sections(
            by_turn(lambda use: use.start) * TRIPS + trips,
            by_turn(lambda use: use.end) * TRIPS + trips,
            peak.columns(by_turn(lambda use: use.claim.clearing_s)[..., None] + longer_s),
            first.claim.section.trains,
        )

    def plan(self, peak: Peak, base_s: Singles) -> None:
        """A timetable allows for the usual times, so it is only chance that moves trains off it."""
        shift_s = None
        if self._is_shared:
            rows, where = np.unique(self._rows, return_inverse=True)
            times_s = peak.ready_s[rows]
            usual_s = times_s.reshape(len(rows), TRIPS, -1, peak.days).mean(axis=(1, 3))
            shift_s = self._offsets[..., None] * base_s - peak.columns(usual_s)[where]
        self.sections.begin(None if shift_s is None else shift_s.astype(np.float32))
