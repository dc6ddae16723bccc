"""How long a train stands for the people whom it exchanges, in a form that is quick to draw."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import ndtr

from calibration.capacity.chance import Singles
from calibration.capacity.claims import balanced_flows
from calibration.capacity.dwells import Calls
from calibration.dwell.law import DwellLaw, Floats
from calibration.dwell.spread import PROBABILITIES
from calibration.railway.model import Railway
from calibration.railway.topology import At


class Stands:
    """At some calls, one in each row. Arrays are by row, train and column."""

    def __init__(self, scenario: Railway, places: Sequence[At], law: DwellLaw | None) -> None:
        lines = scenario.lines
        flows = {
            number: list(balanced_flows(lines[number])) for number in {at.line for at in places}
        }
        fills = np.array([lines[n].full_load / lines[n].peak_load_per_h for n, _ in places])
        per_h, shares = np.array([flows[number][stop] for number, stop in places]).T
        left = fills * [lines[number].calls[stop].load_per_h for number, stop in places]
        staying = np.maximum(left - fills * per_h, 0)
        came = fills * [lines[n].calls[stop - 1].load_per_h * (stop > 0) for n, stop in places]
        # Those of a full train.
        self.boardings, self.shares, self.staying = map(column, (fills * per_h, shares, staying))
        self._calls = Calls(scenario, places)
        self._curve = self._calls.curve(law)
        self._fit((fills * per_h, came * shares, staying))
        spreads = [lines[number].operation.spread for number, _ in places]
        seen_s = [
            (s.per_boarder_s, s.per_alighter_s) if not s.is_dwell_timed else (None, None)
            for s in spreads
        ]
        self._take_seen(np.array(seen_s, float))

    def _take_seen(self, seconds: Floats) -> None:
        """Where no dwell was timed, the times from stop to stop show what a passenger takes."""
        is_seen = ~np.isnan(seconds[:, 0]) & np.isnan(self._calls.fixed_s)
        for (root, slope_s, bend_s), per_person_s in zip(
            self._slopes, seconds[is_seen].T, strict=True
        ):
            bend_s[is_seen] = column(per_person_s)
            slope_s[is_seen] = 2 * root[is_seen] * bend_s[is_seen]
        self._per_stayer_s[is_seen] = 0

    def _fit(self, usual: Sequence[Floats]) -> None:
        """The mean dwell near that of a full train, as a parabola in the root of each flow."""
        full = np.ones(len(usual[0]))

        def mean_s(**factors: float) -> Floats:
            return self._calls.with_flows(**factors).dwells(self._curve, full, False).mean_s

        self._mean_s = base_s = mean_s()
        self.dwell_s, self._slopes = column(base_s), []
        for name, people in zip(("boardings", "alightings"), usual, strict=False):
            less_s, more_s = (mean_s(**{name: root**2}) - base_s for root in (0.5, 1.5))
            bend_s, root = np.maximum(2 * (less_s + more_s), 0), np.sqrt(people)
            per_root = np.divide(1, root, np.zeros(root.shape), where=root > 0.1)
            self._slopes.append(
                (*map(column, (root, (more_s - less_s) * per_root, bend_s * per_root**2)),)
            )
        self._per_stayer_s = column(5 * (base_s - mean_s(through=0.8)) / np.maximum(usual[2], 1))

    def scatter_s(self, scores: Singles) -> Singles:
        """About the mean of a full train. It grows as a power of the mean, as in the model."""
        calls, curve = self._calls, self._curve
        has_own, sigmas = calls.scatter(curve)
        own_s, power = np.maximum(self._mean_s - calls.extra_s, 1e-6), np.ones(len(sigmas))
        scatter_s = column(own_s) * np.expm1(column(sigmas) * scores - column(sigmas**2 / 2))
        if curve and has_own.any():
            fills = np.outer((0, 1), np.ones(len(sigmas)))
            growth, widening = (
                np.diff(np.log(np.maximum(calls.ask(asked, fills), 1e-9)), axis=0)[0]
                for asked in (curve.mean_s, curve.sd_s)
            )
            power[has_own] = np.clip(widening / np.maximum(growth, 1e-6), 0, 1)[has_own]
            asks = (partial(curve.quantile_s, probability=float(p)) for p in PROBABILITIES)
            offsets_s = np.array([calls.ask(asked, fills[1]) for asked in asks]) - own_s
            # Every probability is a whole thousandth, so a place among those needs no search.
            thousandths = ndtr(scores[has_own]) * np.float32(1000)
            below = np.minimum(thousandths.astype(np.intp), 999)
            even = np.linspace(0, 1, 1001)
            table_s = np.array(
                [np.interp(even, PROBABILITIES, own) for own in offsets_s.T[has_own]], np.float32
            )
            cells = below + len(even) * np.arange(len(table_s))[:, None, None]
            low_s, high_s = table_s.take(cells), table_s.take(cells + 1)
            scatter_s[has_own] = low_s + (thousandths - below.astype(np.float32)) * (high_s - low_s)
        self.widening = column(power / own_s)
        return scatter_s

    def longer_s(self, rows: slice, on: Singles, off: Singles, staying: Singles) -> Singles:
        """Than a full train, on average."""
        longer_s = self._per_stayer_s[rows] * (staying - self.staying[rows])
        for people, (root, slope_s, bend_s) in zip((on, off), self._slopes, strict=True):
            more = np.sqrt(people) - root[rows]
            longer_s += more * (slope_s[rows] + bend_s[rows] * more)
        return longer_s


def column(values: Sequence[float] | Floats) -> Singles:
    return np.array(values, np.float32)[:, None, None]
