"""Draws the passengers, dwells and running times of full trains, for many days at once.

Rows are calls: the first of every line, then the second, and so on, with the longest line first.
Arrays are by row, trip and column. A column is one day under one set of inputs.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from calibration.capacity.claims import balanced_flows
from calibration.capacity.dwells import Calls
from calibration.dwell.law import DwellCurve, DwellLaw, Floats
from calibration.dwell.spread import PROBABILITIES
from calibration.railway.model import Railway
from calibration.railway.topology import At
from calibration.simulation_settings import SimulationSettings

TRIPS = 30  # of each line in one peak
Singles = NDArray[np.float32]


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
        self.room = _column([lines[number].full_load for number in self.numbers])
        flows = {number: list(balanced_flows(lines[number])) for number in numbers}
        fills = np.array([lines[n].full_load / lines[n].peak_load_per_h for n, _ in self.places])
        per_h, shares = np.array([flows[number][stop] for number, stop in self.places]).T
        left = fills * [lines[number].calls[stop].load_per_h for number, stop in self.places]
        staying = np.maximum(left - fills * per_h, 0)
        came = fills * [lines[n].calls[stop - 1].load_per_h * (stop > 0) for n, stop in self.places]
        self.boardings, self._shares, self.staying = map(_column, (fills * per_h, shares, staying))
        calls = Calls(scenario, self.places)
        curve = calls.curve(law)
        self._fit(calls, curve, (fills * per_h, came * shares, staying))
        chance = {
            number: np.random.default_rng([settings.seed, rank]).standard_normal(
                (days, 4, len(lines[number].calls), TRIPS), np.float32
            )
            for rank, number in enumerate(numbers)
        }
        on, off, dwelling, running = np.moveaxis(
            np.array([chance[n][:, :, at] for n, at in self.places]), (2, 1), (0, 3)
        )
        sigma = math.sqrt(math.log1p(settings.running_cv**2))
        self.runs_s = _column(
            [lines[n].legs[stop - 1].run_s * (stop > 0) for n, stop in self.places]
        )
        late_s = self.runs_s * np.expm1(sigma * running - sigma**2 / 2)
        # Boarders and alighters in standard scores, then dwells and runs in seconds.
        self.chance = np.stack([on, off, self._scatter_s(calls, curve, dwelling), late_s])

    def _fit(self, calls: Calls, curve: DwellCurve | None, usual: Sequence[Floats]) -> None:
        """The mean dwell near that of a full train, as a parabola in the root of each flow."""
        full = np.ones(len(self.places))

        def mean_s(**factors: float) -> Floats:
            return calls.with_flows(**factors).dwells(curve, full, False).mean_s

        self._mean_s = base_s = mean_s()
        self.dwell_s, self._slopes = _column(base_s), []
        for name, people in zip(("boardings", "alightings"), usual, strict=False):
            less_s, more_s = (mean_s(**{name: root**2}) - base_s for root in (0.5, 1.5))
            bend_s, root = np.maximum(2 * (less_s + more_s), 0), np.sqrt(people)
            per_root = np.divide(1, root, np.zeros(root.shape), where=root > 0.1)
            self._slopes.append(
                (*map(_column, (root, (more_s - less_s) * per_root, bend_s * per_root**2)),)
            )
        self._per_stayer_s = _column(5 * (base_s - mean_s(through=0.8)) / np.maximum(usual[2], 1))

    def _scatter_s(self, calls: Calls, curve: DwellCurve | None, scores: Singles) -> Singles:
        """About the mean of a full train. It grows as a power of the mean, as in the model."""
        has_own, sigmas = calls.scatter(curve)
        own_s, power = np.maximum(self._mean_s - calls.extra_s, 1e-6), np.ones(len(sigmas))
        scatter_s = _column(own_s) * np.expm1(_column(sigmas) * scores - _column(sigmas**2 / 2))
        if curve and has_own.any():
            fills = np.outer((0, 1), np.ones(len(sigmas)))
            growth, widening = (
                np.diff(np.log(np.maximum(calls.ask(asked, fills), 1e-9)), axis=0)[0]
                for asked in (curve.mean_s, curve.sd_s)
            )
            power[has_own] = np.clip(widening / np.maximum(growth, 1e-6), 0, 1)[has_own]
            asks = (partial(curve.quantile_s, probability=float(p)) for p in PROBABILITIES)
            offsets_s = np.array([calls.ask(asked, fills[1]) for asked in asks]) - own_s
            for row in np.flatnonzero(has_own):
                scatter_s[row] = np.interp(ndtr(scores[row]), PROBABILITIES, offsets_s[:, row])
        self._widening = _column(power / own_s)
        return scatter_s

    def exchange(
        self, rows: slice, load: Singles, gaps: Singles, chance: Singles
    ) -> tuple[Singles, Singles]:
        """How much longer than usual each train stands, and its load after that.

        `gaps` are in headways. Counts are normal about their means.
        """
        share, expected = self._shares[rows], gaps * self.boardings[rows]
        off = np.clip(load * share + np.sqrt(load * (share * (1 - share))) * chance[1], 0, load)
        on, staying = np.maximum(expected + np.sqrt(expected) * chance[0], 0), load - off
        surplus = on + staying - self.room[: len(load)]
        if surplus.max() > 0:  # those who find no room wait for the next train
            surplus = surplus.cumsum(axis=1)
            waiting = surplus - np.minimum(np.minimum.accumulate(surplus, axis=1), 0)
            on -= waiting
            on[:, 1:] += waiting[:, :-1]
            np.maximum(on, 0, out=on)
        longer_s = self._per_stayer_s[rows] * (staying - self.staying[rows])
        for people, (root, slope_s, bend_s) in zip((on, off), self._slopes, strict=True):
            more = np.sqrt(people) - root[rows]
            longer_s += more * (slope_s[rows] + bend_s[rows] * more)
        return longer_s + chance[2] * (1 + self._widening[rows] * longer_s), staying + on


def _column(values: Sequence[float] | Floats) -> Singles:
    return np.array(values, np.float32)[:, None, None]
