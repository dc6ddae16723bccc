"""Sums up each day of a route in a few levels, and finds where they changed for good."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from calibration.days.schemas import Bands, ServedStops
from calibration.days.unusual import CONFIRMING_DAYS
from calibration.finding import listed

CLEAR_SDS = 3.0
SIDE_DAYS = 5  # on each side of a step
LEAST_OLD_DAYS = 2
DRIFT_DAYS, DRIFT_REACH_DAYS = 10, 90  # at each end, and the most from end to end

STOPS, TRAINS, SIZE, RUNNING, DWELLS, LOADS = (
    *("stops served", "trains an hour", "train size", "running times", "dwells", "loads"),
)
_COLUMNS = {TRAINS: "trains_per_h", SIZE: "places", RUNNING: "running_s", DWELLS: "dwell_s"}
LEAST_RUNS = 6  # in a day; fewer tell nothing of it
STEADY_SD = 0.08  # from day to day; trains that vary more are those that happened to be recorded
SD_PER_MAD = 1.4826
_NEAR_ZERO = 0.01

Floats = NDArray[np.float64]

# The least step that matters, as a logarithm; a stop is served or not.
LEAST_STEPS = {STOPS: 0.75, TRAINS: 0.08, SIZE: 0.1, RUNNING: 0.05, DWELLS: 0.15, LOADS: 0.15}


class Change(NamedTuple):
    since: date
    measure: str
    size: Floats  # new less old
    words: str

    @property
    def is_rise(self) -> bool:
        return bool(self.size.sum() > 0)


@dataclass(frozen=True)
class Signal:
    """One measure over the days that show it: its logarithm, or 1 for each stop that is served."""

    days: Sequence[date]
    values: Floats  # a row for each day
    stops: Sequence[str] = ()

    def on(self, days: set[date]) -> "Signal":
        kept = [place for place, day in enumerate(self.days) if day in days]
        return Signal([self.days[place] for place in kept], self.values[kept], self.stops)

    @property
    def noise(self) -> float:
        """From one day to the next, which a few lasting changes do not add to."""
        steps = np.abs(np.diff(self.values, axis=0))
        return SD_PER_MAD * float(np.median(steps)) / 2**0.5 if steps.size else 0.0


def lasting_changes(measure: str, signal: Signal) -> Iterator[Change]:
    """ruptures proposes the days. One stands if the step is clear and four days agree on it."""
    values, least = signal.values, _least_step(measure, signal)
    if len(values) < LEAST_OLD_DAYS + CONFIRMING_DAYS:
        return
    # Without the runs that are too short to last.
    lasting = median_filter(values / least, (2 * CONFIRMING_DAYS - 1, 1), mode="nearest")
    if np.ptp(lasting, axis=0).max() < 1:
        return
    from ruptures import KernelCPD

    start = 0
    for proposed in map(int, KernelCPD(min_size=2).fit_predict(lasting, pen=1)[:-1]):
        # An odd day beside the step may have shifted it.
        low, high = max(start, proposed - CONFIRMING_DAYS), proposed + CONFIRMING_DAYS
        first = max(start + (CONFIRMING_DAYS if start else LEAST_OLD_DAYS), low + 1)
        cuts = range(first, min(len(values) - CONFIRMING_DAYS + 1, high))
        if clear := [cut for cut in cuts if _is_clear(*_sides(values, start, cut), least)]:
            cut = min(clear, key=lambda at: _scatter(values[low:at]) + _scatter(values[at:high]))
            yield _change(measure, signal, cut, *_sides(values, start, cut))
            start = cut


def young_change(measure: str, signal: Signal) -> Change | None:
    """The latest days of a spell, if they agree on a step and are too few to be sure of it."""
    values, least = signal.values, _least_step(measure, signal)
    for count in range(min(CONFIRMING_DAYS - 1, len(values) - CONFIRMING_DAYS), 0, -1):
        cut = len(values) - count
        old, new = _sides(values, 0, cut)
        # One day by itself must be twice as far off.
        far = least * (2 if count == 1 and measure != STOPS else 1)
        is_new = all(_is_unlike_its_weekday(signal, cut, at, far) for at in range(cut, len(values)))
        if is_new and _is_clear(old, new, far):
            return _change(measure, signal, cut, old, new)
    return None


def is_like(measure: str, signal: Signal, day: date, others: set[date]) -> bool | None:
    """Whether a day is less than a step from the latest of the others. None if they do not tell."""
    own, usual = signal.on({day}).values, signal.on(others)
    if not len(own) or len(usual.days) < CONFIRMING_DAYS - 1:
        return None
    gap = np.abs(own[0] - _level(usual.values[-SIDE_DAYS:])).max()
    return bool(gap < _least_step(measure, usual))


def drift(measure: str, signal: Signal) -> Change | None:
    """How far a spell's latest days lie from its earlier ones, if that is as much as a step."""
    days = signal.days
    first = next((at for at, day in enumerate(days) if _is_near(day, days[-1])), 0)
    if len(days) - first < 2 * DRIFT_DAYS:
        return None
    old, new = signal.values[first : first + DRIFT_DAYS], signal.values[-DRIFT_DAYS:]
    is_clear = _is_clear(old, new, _least_step(measure, signal))
    return _change(measure, signal, first, old, new) if is_clear else None


def shows(change: Change, signal: Signal, day: date, earlier: set[date]) -> bool:
    """Whether a day has made the same step from those earlier days."""
    own, old = signal.on({day}).values, signal.on(earlier).values[-SIDE_DAYS:]
    if not (len(own) and len(old)):
        return False
    return bool((own[0] - _level(old)) @ change.size > change.size @ change.size / 2)


def _is_near(day: date, latest: date) -> bool:
    return (latest - day).days <= DRIFT_REACH_DAYS


def _least_step(measure: str, signal: Signal) -> float:
    return max(LEAST_STEPS[measure], CLEAR_SDS * signal.noise * (measure != STOPS))


def _sides(values: Floats, start: int, cut: int) -> tuple[Floats, Floats]:
    return values[max(start, cut - SIDE_DAYS) : cut], values[cut : cut + SIDE_DAYS]


def _level(values: Floats) -> Floats:
    return np.asarray(np.median(values, axis=0))


def _scatter(values: Floats) -> float:
    return float(np.abs(values - _level(values)).sum())


def _is_clear(old: Floats, new: Floats, least: float) -> bool:
    """All the new days must have made the step, the first among them, save one in five."""
    size = _level(new) - _level(old)
    size = np.where(np.abs(size) >= least, size, 0)
    was_new, is_new = ((side - _level(old)) @ size > size @ size / 2 for side in (old, new))
    has_stepped = is_new[0] and (~is_new).sum() <= len(new) // SIDE_DAYS
    return bool(has_stepped and 2 * was_new.sum() < len(old))


def _is_unlike_its_weekday(signal: Signal, cut: int, at: int, least: float) -> bool:
    weekday = signal.days[at].weekday()
    alike = [place for place in range(cut) if signal.days[place].weekday() == weekday][-3:]
    return not alike or np.abs(signal.values[at] - _level(signal.values[alike])).max() > least / 2


def _change(measure: str, signal: Signal, cut: int, old: Floats, new: Floats) -> Change:
    size = _level(new) - _level(old)
    if measure != STOPS:
        words = f"{measure} {'up' if size[0] > 0 else 'down'} {abs(np.expm1(size[0])):.0%}"
        return Change(signal.days[cut], measure, size, words)
    parts = []
    for sign, verb in ((1, "now serves"), (-1, "no longer serves")):
        moved = np.flatnonzero(sign * size >= LEAST_STEPS[STOPS]).tolist()
        if names := [signal.stops[place] for place in moved]:
            parts.append(f"{verb} {listed(names, 4)}")
    return Change(signal.days[cut], measure, size, "; ".join(parts))


def signals_of(bands: Bands, served: ServedStops, main: set[date]) -> Mapping[str, Signal]:
    """Of one series. `main` are its days of the commonest type, which say what is usual."""
    levels = _levels(bands, main)
    trains = _signal(levels, pl.col("trains_per_h")).on(main)
    is_steady = len(trains.days) > len(main) / 2 and trains.noise < STEADY_SD
    loads = pl.col("load") * (pl.col("trains_per_h") if is_steady else 1)
    found = {name: _signal(levels, pl.col(column)) for name, column in _COLUMNS.items()}
    if not is_steady:
        del found[TRAINS]
    return {STOPS: _stops(served), **found, LOADS: _signal(levels, loads)}


def _levels(bands: Bands, main: set[date]) -> pl.DataFrame:
    """Like hours are compared, and the busiest weigh most, since a line is sized for them."""
    is_main = pl.col("service_date").is_in(list(main))
    names = [*_COLUMNS.values(), "load"]
    usual = bands.filter(is_main).group_by("band").agg(pl.col(*names, "n").median())
    weight = pl.col("n") * pl.col("n_usual") ** 2

    def level(name: str) -> pl.Expr:
        own, other = pl.col(name), pl.col(f"{name}_usual")
        is_known = own.is_not_null() & other.is_not_null()
        return (weight * own).filter(is_known).sum() / (weight * other).filter(is_known).sum()

    return (
        bands.join(usual, on="band", suffix="_usual")
        .filter(pl.col("n").sum().over("service_date") >= LEAST_RUNS)
        .group_by("service_date")
        .agg(**{name: level(name).round(9) for name in names})
        .sort("service_date")
    )


def _signal(levels: pl.DataFrame, level: pl.Expr) -> Signal:
    known = levels.select("service_date", level=level).filter(pl.col("level").is_finite())
    values = np.log(known["level"].to_numpy().clip(_NEAR_ZERO))
    return Signal(known["service_date"].to_list(), values[:, None])


def _stops(served: ServedStops) -> Signal:
    days = served.sort("service_date")
    lists = [set(json.loads(stops)) for stops in days["stops"]]
    stops = sorted(set().union(*lists))
    values = np.array([[stop in own for stop in stops] for own in lists], np.float64)
    return Signal(days["service_date"].to_list(), values.reshape(len(lists), len(stops)), stops)
