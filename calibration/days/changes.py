"""Finds where one measure of a route steps to another level, or may have begun to."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from calibration.days.dates import CONFIRMING_DAYS
from calibration.days.levels import DWELLS, LOADS, RUNNING, SIZE, STOPS, TRAINS, Floats, Signal

# The least step that matters, as a logarithm; a stop is served or not.
LEAST_STEPS = {STOPS: 0.75, TRAINS: 0.08, SIZE: 0.1, RUNNING: 0.05, DWELLS: 0.15, LOADS: 0.15}
CLEAR_SDS = 3.0
SIDE_DAYS = 5  # on each side of a step
LEAST_OLD_DAYS = 2
DRIFT_DAYS, DRIFT_REACH_DAYS = 10, 90  # at each end, and the most from end to end
MOST_NAMED = 3


class Change(NamedTuple):
    since: date
    measure: str
    size: Floats  # new less old
    words: str

    @property
    def is_rise(self) -> bool:
        return bool(self.size.sum() > 0)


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
            more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
            parts.append(f"{verb} {', '.join(names[:MOST_NAMED])}{more}")
    return Change(signal.days[cut], measure, size, "; ".join(parts))
