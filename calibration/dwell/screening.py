"""Leaves out what would bend the fit: counter glitches, unusual days, visits before a shift."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import stdtrit

from calibration.dwell.fitting import (
    COUNT_TERMS,
    MIN_SCALE_S,
    RICH_FROM_VISITS,
    SIMPLE_TERMS,
    with_robust_weights,
)
from calibration.dwell.law import Floats
from calibration.dwell.sample import TRIP, Indices, Mask, Sample
from calibration.dwell.settings import CalibrationSettings

MIN_STOP_DAY_VISITS = 10
DEAD_COUNTER_STOPS = 10
DEAD_COUNTER_PASSENGERS = 100  # that a trip of those stops would usually count

LASTING_DAYS = 4  # longer than a long weekend, and well within a week
MIN_OLD_DAYS = 2
FALSE_SHIFT_RATE = 0.002
UNUSUAL_SDS = 4.0
SD_PER_MAD = 1.4826


@dataclass(frozen=True)
class Screening:
    left_out: dict[str, Mask]  # by reason; a visit has at most one
    levels_s: dict[date, float]  # each day's dwells less the usual, for like stops and passengers
    shift_date: date | None
    shift_s: float | None

    @property
    def kept(self) -> Mask:
        kept: Mask = ~np.any(list(self.left_out.values()), axis=0)
        return kept


def screen(sample: Sample, settings: CalibrationSettings) -> Screening:
    passengers = sample.column("b") + sample.column("a")
    is_large = passengers > 1.5 * np.quantile(passengers, 0.9) + 1
    is_dead = _dead_counters(sample)
    # The pilot must not have seen the large counts that it is to judge.
    terms = COUNT_TERMS if len(sample) >= RICH_FROM_VISITS else SIMPLE_TERMS
    pilot = with_robust_weights(sample.subset(~is_large & ~is_dead), terms, rounds=2)
    columns, everything = sample.design(terms), slice(None)
    fitted = pilot.pilot.predict(sample, columns, everything)
    residual = sample.y - fitted
    growth = fitted / sample.platform_means(fitted)[sample.platform]  # longer dwells scatter more
    # Its passengers would have moved at more than twice the pace that the other visits suggest.
    too_short_s = np.maximum(
        pilot.pilot.passenger_s(columns, everything) / 2,
        3 * np.sqrt(pilot.variances.noise[sample.platform] * growth),
    )
    is_glitch = is_large & (residual < -too_short_s)
    sound = ~is_glitch & ~is_dead

    days = sample.frame["service_date"].unique().sort()
    day = days.search_sorted(sample.frame["service_date"]).to_numpy().astype(np.intp)
    levels, errors = _day_levels(day, residual, sound)
    threshold_s = settings.drift_threshold_s
    shift = latest_shift(levels, errors, threshold_s)
    if shift and np.count_nonzero(sound & (day >= shift.first_day)) < settings.min_visits:
        shift = None
    first = shift.first_day if shift else 0
    is_unusual = np.zeros(len(days), dtype=np.bool_)
    is_unusual[first:] = unusual_days(
        days[first:].to_list(), levels[first:], errors[first:], threshold_s
    )
    usual = sound & (day >= first) & ~is_unusual[day]
    if usual.sum() < settings.min_visits:
        is_unusual[:] = False
        usual = sound & (day >= first)
    is_before, is_odd = _stop_days(
        sample, days.to_list(), day, residual - levels[day], usual, threshold_s
    )
    return Screening(
        {
            "count_too_large_for_dwell": is_glitch,
            "dead_counter": is_dead,
            "before_shift": sound & (day < first),
            "unusual_day": sound & is_unusual[day],
            "before_stop_shift": is_before,
            "unusual_stop_day": is_odd,
        },
        dict(zip(days, (levels - np.median(levels[first:])).tolist(), strict=True)),
        days[first] if shift else None,
        shift.size_s if shift else None,
    )


def _dead_counters(sample: Sample) -> Mask:
    """Whole trips that counted nobody, at stops where many get on and off."""
    passengers = (sample.column("b") + sample.column("a")) * sample.column("doors")
    usual = sample.platform_means(passengers)[sample.platform]
    frame = sample.frame.select(TRIP).with_columns(counted=passengers, usual=usual)
    is_dead = (
        pl.col("trip_id").is_not_null()
        & (pl.col("counted").sum() == 0)
        & (pl.col("usual").sum() >= DEAD_COUNTER_PASSENGERS)
        & (pl.len() >= DEAD_COUNTER_STOPS)
    )
    return frame.select(is_dead.over(TRIP)).to_series().to_numpy()


def _day_levels(day: Indices, residual: Floats, sound: Mask) -> tuple[Floats, Floats]:
    """Each day's winsorised mean residual, and its standard error."""
    frame = pl.DataFrame({"day": day, "residual": residual}).filter(sound)
    medians = np.zeros(day.max() + 1)
    by_day = frame.group_by("day").median()
    medians[by_day["day"].to_numpy()] = by_day["residual"].to_numpy()
    gaps = (residual - medians[day])[sound]
    reach = max(3 * SD_PER_MAD * float(np.median(np.abs(gaps))), 2.0)
    gaps = np.clip(gaps, -reach, reach)
    counts = np.maximum(np.bincount(day[sound], minlength=len(medians)), 1)
    levels = medians + np.bincount(day[sound], gaps, len(medians)) / counts
    # The median of one or two visits hides their scatter, so it is taken from all residuals.
    sd = max(float(gaps.std()), float(np.median(np.abs(residual))) if counts.min() < 5 else 0.0)
    return levels, sd / np.sqrt(counts)


def _stop_days(
    sample: Sample, days: list[date], day: Indices, residual: Floats, kept: Mask, threshold_s: float
) -> tuple[Mask, Mask]:
    """The visits before their platform's own last shift, and those on its own unusual days."""
    shape = (len(sample.platforms), len(days))
    slot = np.ravel_multi_index((sample.platform, day), shape)
    counts, sums, squares = (
        np.bincount(slot, kept * residual**power, shape[0] * shape[1]).reshape(shape)
        for power in range(3)
    )
    levels = sums / np.maximum(counts, 1)
    # Within days, so that a shift does not pass for noise; a rare platform takes the common value.
    scatter, freedom = (squares - sums * levels).sum(axis=1), np.maximum(counts - 1, 0).sum(axis=1)
    sd = np.sqrt(np.maximum((scatter + 5 * residual[kept].var()) / (freedom + 5), MIN_SCALE_S**2))
    visits = np.maximum(counts.sum(axis=1), 1)
    excess = sums - counts * (sums.sum(axis=1) / visits)[:, None]
    # Only platforms that stray are worth the search.
    has_days = (counts > 0).sum(axis=1) > LASTING_DAYS
    strays = np.abs(excess.cumsum(axis=1)).max(axis=1) > 2 * sd * np.sqrt(visits)
    jumps = (np.abs(excess) > UNUSUAL_SDS * sd[:, None] * np.sqrt(counts)).any(axis=1)
    is_before, is_unusual = np.zeros((2, *shape), dtype=np.bool_)
    for platform in np.flatnonzero(has_days & (strays | jumps)):
        seen = np.flatnonzero(counts[platform])
        errors = sd[platform] / np.sqrt(counts[platform, seen])
        if shift := latest_shift(levels[platform, seen], errors, threshold_s, series=shape[0]):
            is_before[platform, seen[: shift.first_day]] = True
            seen, errors = seen[shift.first_day :], errors[shift.first_day :]
        # Many platforms are searched, and a few long dwells are the tail, which must be kept.
        is_unusual[platform, seen] = (counts[platform, seen] >= MIN_STOP_DAY_VISITS) & unusual_days(
            [days[i] for i in seen], levels[platform, seen], 1.5 * errors, threshold_s
        )
    return kept & is_before.ravel()[slot], kept & is_unusual.ravel()[slot]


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
