"""Draws the passengers, dwells and running times of full trains, for many days at once.

Rows are calls: the first of every line, then the second, and so on, with the longest line first.
"""

import copy
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from calibration.capacity.chance import (
    Singles,
    persisting,
    running_late_s,
    scatter_scale,
    spread_of,
    trip_chance,
)
from calibration.capacity.stands import Stands, column
from calibration.capacity.traffic import Holds
from calibration.dwell.law import DwellLaw
from calibration.railway.model import Railway
from calibration.railway.topology import At
from calibration.simulation_settings import SimulationSettings

TRIPS = 30  # of each line in one peak


class FullTrains:
    """Of some lines, by their numbers. A day has the same chance whatever else changes."""

    def __init__(
        self,
        scenario: Railway,
        numbers: Sequence[int],
        law: DwellLaw | None,
        settings: SimulationSettings,
        days: int,
    ) -> None:
        lines = scenario.lines
        self.numbers = sorted(numbers, key=lambda number: -len(lines[number].calls))
        places = sorted(
            (stop, rank, number)
            for rank, number in enumerate(self.numbers)
            for stop in range(len(lines[number].calls))
        )
        self.places = [At(number, stop) for stop, _, number in places]
        self.firsts = np.searchsorted([stop for stop, *_ in places], range(places[-1][0] + 2))
        self.ranks = np.array([rank for _, rank, _ in places])
        self.room = column([lines[number].full_load for number, _ in self.places])
        self.stands = Stands(scenario, self.places, law)
        self.runs_s = column(
            [lines[n].legs[stop - 1].run_s * (stop > 0) for n, stop in self.places]
        )
        calls = tuple(len(lines[number].calls) for number in numbers)
        (on, off, dwelling, running), states = _scores(settings.seed, calls, days)
        rngs = dict(zip(numbers, map(copy.deepcopy, states), strict=True))
        scatter_s = self.stands.scatter_s(dwelling)
        # How late each train sets out, and how much longer it then takes into each call.
        self.late_s, self.crowds = np.zeros((2, *on.shape), np.float32)
        stood_s = self.stands.dwell_s.ravel().copy()
        self.due_s = np.zeros_like(self.runs_s)  # to leave, after coming to the first stop
        by_timetable, longest_s, self.dispersions, self.gap_responses = np.zeros(
            (4, *self.runs_s.shape), np.float32
        )
        for rank, number in enumerate(self.numbers):
            line, rows = lines[number], np.flatnonzero(self.ranks == rank)
            spread, sds_s = spread_of(line, settings.running_cv)
            trips = trip_chance(spread, TRIPS, days, rngs[number])
            variances = scatter_s[rows[:-1]].var(axis=(1, 2), keepdims=True)
            scatter_s[rows[:-1]] *= scatter_scale(spread, column(sds_s), variances)
            self.late_s[rows[0]], self.crowds[rows] = trips.late_s, trips.crowd
            self.late_s[rows[1:]] = running_late_s(
                spread,
                column(sds_s),
                variances,
                trips.running,
                persisting(running[rows[1:]], spread.link_persistence),
            )
            self.gap_responses[rows] = spread.gap_response
            self.dispersions[rows] = spread.boarding_dispersion
            if holding := line.operation.holding:
                held = rows[list(line.holding_places)]
                stood_s[held] += holding.allowed_s
                by_timetable[held] = holding.rule == "timetable"
                longest_s[held] = holding.allowed_s * (holding.rule == "headway")
            self.due_s[rows, 0, 0] = np.cumsum(stood_s[rows] + self.runs_s[rows, 0, 0])
        self.chance, self.holds = np.stack([on, off, scatter_s]), Holds(by_timetable > 0, longest_s)


@lru_cache(maxsize=4)
def _scores(
    seed: int, calls: tuple[int, ...], days: int
) -> tuple[Singles, list[np.random.Generator]]:
    """Four for each row, trip and day, and each line's generator as it is afterwards."""
    rngs = [np.random.default_rng([seed, rank]) for rank in range(len(calls))]
    drawn = [
        rng.standard_normal((days, 4, n, TRIPS), np.float32)
        for n, rng in zip(calls, rngs, strict=True)
    ]
    drawn.sort(key=lambda own: -own.shape[2])
    rows = [own[:, :, at] for at in range(max(calls)) for own in drawn if at < own.shape[2]]
    scores = np.moveaxis(np.array(rows), (2, 1), (0, 3)).copy()
    scores.flags.writeable = False
    return scores, rngs
