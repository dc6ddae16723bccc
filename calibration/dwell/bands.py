"""Prediction bands from held-out residuals, and how often they hold."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calibration.dwell.fitting import WeightedSample, relative_variance, shrunken_scales
from calibration.dwell.forms import TERMS
from calibration.dwell.law import Floats
from calibration.dwell.leaderboard import Refit
from calibration.dwell.sample import BUSIEST_SHARE, Mask, Sample, busiest
from calibration.dwell.spread import EXTREME, PROBABILITIES, Spread

BAND = (0.1, 0.9, 0.975)
POWER_RANGE, POWER_STEP = (0.1, 1.0), 0.05
BUSIEST = "busiest visits"
TOLERATED_EXCESS = 0.05  # later days hold a little less than held-out ones
PRIOR_POWER, PRIOR_POWER_SD = 1.0, 0.3  # a constant coefficient of variation, as the TCQSM has it
MAX_PLATFORM_POWER = 1.5
MIN_WIDTH_S = 0.05
# Surveys too small to show the curve's shape miss a busy train's time by a share that grows with
# their noise, taken as the mean absolute error over the passengers' usual time.
FORM_DOUBT_PER_NOISE, MOST_FORM_DOUBT = 0.45, 0.4
MOST_DOUBT = 0.6  # with more, the 10th percentile could fall as passengers rise
TELLING_BUSY_VISITS = 40  # so many show as much about the doubt as was assumed


class Coverage(NamedTuple):
    slice: str
    n_visits: int
    coverage_p10_p90: float
    coverage_p975: float
    coverage_mean_2sd: float


@dataclass(frozen=True)
class Bands:
    spread: Spread
    scales: Floats  # per platform
    unseen_scale: float
    held_out_s: Floats  # one row for each probability of BAND, from the other folds alone
    coverage: list[Coverage]


def fit_bands(data: WeightedSample, refit: Refit, added_s: float) -> Bands:
    """Widths follow the dwell, which is `added_s` longer than the fitted time.

    Ordinary visits set how fast they grow. That is slowed where it overshoots at the busiest.
    """
    # A single hold must not mark its platform as erratic; the percentiles see it in full.
    sizes = np.maximum(np.abs(data.response - refit.held_out_s), MIN_WIDTH_S)
    power = _power(data.sample, sizes, refit.held_out_s + added_s)
    bands = _bands(data, refit, added_s, sizes, power)
    if _is_one_day(data.sample):
        return bands
    while (excess := _busy_excess(bands)) > 0 and (power := power - POWER_STEP) >= POWER_RANGE[0]:
        slower = _bands(data, refit, added_s, sizes, power)
        if _busy_excess(slower) >= excess:
            break
        bands = slower
    return bands


def _is_one_day(sample: Sample) -> bool:
    """Busy visits differ from day to day, and then no held-out one can show that."""
    return sample.frame["service_date"].n_unique() == 1


def _busy_excess(bands: Bands) -> float:
    """By how much more of the busiest visits the band holds than it should, beyond chance."""
    share = BAND[1] - BAND[0]
    for own in (own for own in bands.coverage if own.slice == BUSIEST):
        chance = 2 * math.sqrt(share * (1 - share) / own.n_visits)
        return own.coverage_p10_p90 - share - max(chance, TOLERATED_EXCESS)
    return 0.0


def _bands(
    data: WeightedSample, refit: Refit, added_s: float, sizes: Floats, power: float
) -> Bands:
    sample, predicted_s = data.sample, refit.held_out_s
    residual, mean_s = sample.y - predicted_s, predicted_s + added_s
    growth = mean_s**power
    expected = _expected_scales(sample, sizes / growth, mean_s)
    sizes = sizes / (growth * expected[sample.platform])
    sums, dispersion = sample.platform_sums(sizes), relative_variance(sizes)
    # An effect's variance, as the squared mean size of residual that it adds.
    to_size = 2 / math.pi / float(np.mean(growth**2))
    usual = float(np.average(data.absorber.effect_variance(), weights=sample.visits))

    def widened(scale: Floats, effect_variance: Floats | float) -> Floats:
        return np.sqrt(scale**2 + to_size * np.maximum(effect_variance - usual, 0))

    width = np.empty(len(sample))
    for rows, absorber in zip(sample.folds, data.fold_absorbers, strict=True):
        others = sums - sample.platform_sums(sizes, rows)
        scales = expected * shrunken_scales(others, absorber.visits, dispersion)
        width[rows] = widened(scales, absorber.effect_variance())[sample.platform[rows]]
    width *= growth
    standard = residual / width
    offsets_s = np.empty((len(BAND), len(sample)))
    for rows in sample.folds:
        spread = Spread(power, _percentiles(np.delete(standard, rows)))
        for row, probability in zip(offsets_s, BAND, strict=True):
            row[rows] = width[rows] * spread.percentile(probability)

    spread = Spread(power, _percentiles(standard))
    spread, offsets_s = _with_doubt(spread, offsets_s, sample, refit)
    held_out_s = predicted_s + offsets_s
    scales = expected * shrunken_scales(sums, sample.visits, dispersion)
    unseen = widened(np.array(sizes.mean()), sum(data.variances.levels.values()))
    low, high, upper = held_out_s
    held = (
        (sample.y >= low - 1e-6) & (sample.y <= high + 1e-6),
        sample.y <= upper + 1e-6,
        standard <= 2 * spread.sd,
    )
    coverage = [
        Coverage(name, int(rows.sum()), *(float(hits[rows].mean()) for hits in held))
        for name, rows in _slices(sample, mean_s, width / growth).items()
        if rows.any()
    ]
    scales = widened(scales, data.absorber.effect_variance())
    return Bands(spread, scales, float(unseen), held_out_s, coverage)


def _with_doubt(
    spread: Spread, offsets_s: Floats, sample: Sample, refit: Refit
) -> tuple[Spread, Floats]:
    """Widens the bands of busy visits, whose mean hangs on the slopes and on the form.

    A small survey takes the error of its slopes and a doubt over the form. A large one takes what
    its own busiest visits need, held out.
    """
    slopes = [c for c in refit.coefficients if c.term in TERMS and c.estimate]
    if not slopes or refit.estimates.covariance is None:
        return spread, offsets_s
    values = np.array(sample.values((c.term for c in slopes), refit.tcrp))
    estimates, own = refit.estimates.values, slice(1, 1 + len(slopes))
    passenger_s = refit.fit.passenger_factor[sample.platform] * (estimates[own] @ values)
    spread = replace(spread, usual_passenger_s=float(passenger_s.mean()))
    residual, is_busy = sample.y - refit.held_out_s, busiest(sample)

    def widened_s(doubt: float, rows: Mask | slice) -> Floats:
        trial = replace(spread, doubt=doubt)
        pairs = zip(offsets_s[:, rows], BAND, strict=True)
        return np.array([trial.widened_s(row, passenger_s[rows], p) for row, p in pairs])

    def holds(doubt: float) -> bool:
        low_s, high_s, _ = widened_s(doubt, is_busy)
        is_within = (residual[is_busy] >= low_s - 1e-6) & (residual[is_busy] <= high_s + 1e-6)
        return bool(is_within.mean() >= BAND[1] - BAND[0])

    beyond = values[:, is_busy].mean(axis=1) - values.mean(axis=1)
    variance = max(float(beyond @ refit.estimates.covariance[own, own] @ beyond), 0.0)
    slope_error = math.sqrt(variance) / max(float(beyond @ estimates[own]), 1e-9)
    noise = float(np.abs(residual).mean()) / max(spread.usual_passenger_s, 1e-9)
    form_doubt = min(FORM_DOUBT_PER_NOISE * noise, MOST_FORM_DOUBT)
    assumed = min(math.hypot(slope_error, form_doubt), MOST_DOUBT)
    needed = next(filter(holds, np.linspace(0, MOST_DOUBT, 25).tolist()), MOST_DOUBT)
    weight = 1 / (1 + (TELLING_BUSY_VISITS / (BUSIEST_SHARE * len(sample))) ** 2)
    doubt = weight * needed + (1 - weight) * assumed
    if _is_one_day(sample):
        doubt = max(doubt, assumed)
    return replace(spread, doubt=doubt), widened_s(doubt, slice(None))


def _slices(sample: Sample, mean_s: Floats, scale: Floats) -> dict[str, Mask]:
    is_long, is_erratic = mean_s > np.quantile(mean_s, 0.75), scale > np.quantile(scale, 0.75)
    return {
        "all": np.ones(len(mean_s), dtype=np.bool_),
        "short predictions": ~is_long,
        "long predictions": is_long,
        "steady stops": ~is_erratic,
        "erratic stops": is_erratic,
        BUSIEST: busiest(sample) & bool(sample.inputs & {"boardings", "alightings"}),
    }


def _power(sample: Sample, sizes: Floats, mean_s: Floats) -> float:
    """The elasticity of a residual's size to the prediction, within platforms.

    Where platforms were seen too seldom to show it, it is that over all visits.
    """
    relative = sizes / np.maximum(sample.platform_means(sizes), 1e-9)[sample.platform]
    x = np.log(mean_s)
    overall = _elasticity(x - x.mean(), sizes / sizes.mean(), PRIOR_POWER)
    x -= sample.platform_means(x)[sample.platform]
    return float(np.clip(_elasticity(x, relative, overall), *POWER_RANGE))


def _expected_scales(sample: Sample, sizes: Floats, mean_s: Floats) -> Floats:
    """Platforms with long dwells are often the erratic ones, even before their own visits show it.

    The result averages 1 over the visits.
    """
    level = sample.platform_means(np.log(mean_s))
    level -= np.average(level, weights=sample.visits)
    power = _elasticity(level[sample.platform], sizes / sizes.mean(), 0.0)
    scales = np.exp(np.clip(power, 0, MAX_PLATFORM_POWER) * level)
    expected: Floats = scales / np.average(scales, weights=sample.visits)
    return expected


def _elasticity(x: Floats, relative: Floats, prior: float) -> float:
    """The slope of relative sizes on a centred logarithm, drawn towards a prior value."""
    weight = max(float(relative.var()), 0.5) / PRIOR_POWER_SD**2
    return float(((x * relative).sum() + weight * prior) / ((x * x).sum() + weight))


def _percentiles(standard: Floats) -> Floats:
    """A new value falls below the k-th of n with probability k / (n + 1).

    Beyond the last value the tail goes on exponentially, as a small survey has not seen its end.
    """
    ordered, count = np.sort(standard), len(standard)
    wanted = np.clip(PROBABILITIES, EXTREME, 1 - EXTREME)
    values = np.interp(wanted * (count + 1) - 1, np.arange(count), ordered)
    tail = max(count // 5, 2)
    upper_step = ordered[-tail:].mean() - ordered[-tail - 1]
    lower_step = ordered[tail] - ordered[:tail].mean()
    values += upper_step * np.maximum(-np.log((1 - wanted) * (count + 1)), 0)
    values -= lower_step * np.maximum(-np.log(wanted * (count + 1)), 0)
    # The 10 to 90% band always holds the mean.
    is_low, is_high = wanted <= BAND[0], wanted >= BAND[1]
    values[is_low], values[is_high] = np.minimum(values[is_low], 0), np.maximum(values[is_high], 0)
    percentiles: Floats = values
    return percentiles
