"""Tells a lasting shift from an unusual day, in a series of daily levels."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from calibration.dwell.law import Floats
from calibration.dwell.sample import Mask

LASTING_DAYS = 4  # longer than a long weekend, and well within a week
MIN_OLD_DAYS = 2
FALSE_SHIFT_RATE = 0.002
UNUSUAL_SDS = 4.0
SD_PER_MAD = 1.4826


class Shift(NamedTuple):
    first_day: int  # index of the first day at the new level
    size_s: float


def latest_shift(
    levels: Floats, errors: Floats, threshold_s: float, series: int = 1
) -> Shift | None:
    """The newest lasting change of level. `series` is how many such series are being searched."""
    found = None
    start = 0
    while shift := _best_shift(levels[start:], errors[start:], threshold_s, series):
        start += shift.first_day
        found = Shift(start, shift.size_s)
    return found


def _best_shift(levels: Floats, errors: Floats, threshold_s: float, series: int) -> Shift | None:
    cuts = range(MIN_OLD_DAYS, len(levels) - LASTING_DAYS + 1)
    if not cuts:
        return None
    series_s = levels.tolist()
    cut = min(cuts, key=lambda each: _scatter(series_s[:each]) + _scatter(series_s[each:]))
    size_s = float(np.median(levels[cut:]) - np.median(levels[:cut]))
    misfit = np.concatenate([part - np.median(part) for part in np.split(levels, [cut])])
    day_sd = max(SD_PER_MAD * float(np.median(np.abs(misfit))), float(np.median(errors)))
    critical = stdtrit(len(levels) - 2, 1 - FALSE_SHIFT_RATE / 2 / series)
    # A median of normal values errs a quarter more than their mean.
    noise_s = 1.25 * day_sd * np.sqrt(1 / cut + 1 / (len(levels) - cut))
    progress = (levels - np.median(levels[:cut])) * size_s
    is_new = progress > size_s**2 / 2
    is_lasting = is_new[cut:].sum() >= max(LASTING_DAYS, 0.75 * (len(levels) - cut))
    # One odd day at the start of the window is no old level.
    is_lasting &= (~is_new[:cut]).sum() >= MIN_OLD_DAYS
    is_clear = abs(size_s) > max(threshold_s, critical * noise_s)
    return Shift(cut, size_s) if is_lasting and is_clear else None


def _scatter(values: list[float]) -> float:
    """The sum of distances from the median: the upper half less the lower."""
    ordered, half = sorted(values), len(values) // 2
    return sum(ordered[len(ordered) - half :]) - sum(ordered[:half])


def unusual_days(days: Sequence[date], levels: Floats, errors: Floats, threshold_s: float) -> Mask:
    """Days far from the rest, unless that day of the week is always so."""
    if len(days) < 3:
        return np.zeros(len(days), dtype=np.bool_)
    gaps = levels - np.median(levels)
    day_sd = np.hypot(SD_PER_MAD * np.median(np.abs(gaps)), errors)
    is_unusual: Mask = np.abs(gaps) > np.maximum(2 * threshold_s, UNUSUAL_SDS * day_sd)
    for i in np.flatnonzero(is_unusual).tolist():
        alike = [j for j, day in enumerate(days) if day.weekday() == days[i].weekday() and j != i]
        if alike and np.median(gaps[alike]) / gaps[i] > 0.5:
            is_unusual[i] = False
    return is_unusual
