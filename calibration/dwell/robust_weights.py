"""A pilot fit that learns how noisy each platform is, and limits the pull of single visits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibration.dwell.effects import Absorber, Layout, Variances, estimate_variances
from calibration.dwell.fitting import Fit, fold_sums, solve
from calibration.dwell.law import Floats
from calibration.dwell.sample import Mask, Sample

SIMPLE_TERMS = ("boardings_per_door_07", "alightings_per_door_07")
COUNT_TERMS = ("boardings_per_door", "alightings_per_door", *SIMPLE_TERMS)
RICH_TERMS = (*COUNT_TERMS, "boardings_x_alightings", "boardings_x_standees_cubed")
RICH_FROM_VISITS = 300  # in fewer, a rich pilot would bend to the very visit that it should doubt
SETTLES_FROM_VISITS = 1000  # in fewer, one visit bends the first rounds
FULL_REACH_LEVERAGE = 0.02  # that of an average visit in a survey of 100
MIN_SCALE_S = 0.25  # clocks count whole seconds
MIN_REACH = 4.0  # in mean absolute residuals


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """What every form is fitted to, so that forms differ in their terms alone."""

    sample: Sample
    response: Floats  # the observed times, with outliers pulled in
    is_pulled_in: Mask
    layout: Layout
    variances: Variances
    pilot: Fit

    @cached_property
    def absorber(self) -> Absorber:
        return Absorber(self.layout, self.sample.visits, self.variances)

    @cached_property
    def fold_absorbers(self) -> list[Absorber]:
        """Each without its fold's visits."""
        sample, ones = self.sample, np.ones(len(self.sample))
        return [
            Absorber(self.layout, sample.visits - sample.platform_sums(ones, rows), self.variances)
            for rows in sample.folds
        ]


def with_robust_weights(
    sample: Sample, terms: tuple[str, ...] | None = None, rounds: int = 3
) -> WeightedSample:
    """Huber's winsorising, with a reach that grows as the root of the count of visits.

    One hold among 30 visits then moves the fit little. Among thousands, long dwells are part of
    the service and count in full towards the mean.
    """
    if terms is None:
        terms = RICH_TERMS if len(sample) >= RICH_FROM_VISITS else SIMPLE_TERMS
    columns = sample.design(terms)
    layout, everything = Layout(sample.platforms), slice(None)
    response = sample.y
    variances = _variances(sample, layout, response)
    trust = _trust(sample, sample.values(sample.usable(SIMPLE_TERMS)))
    for _ in range(rounds if len(sample) >= SETTLES_FROM_VISITS else 3 * rounds):
        sums = fold_sums(sample, [*columns, response]).sum(axis=0)
        pilot = solve(sums, Absorber(layout, sample.visits, variances), len(sample.covariate_terms))
        fitted = pilot.predict(sample, columns, everything)
        response, is_pulled_in = _pulled_in(sample, fitted, response, trust)
        explained_s = pilot.passenger_s(columns, everything) + pilot.covariate_s(
            columns, everything
        )
        variances = _variances(sample, layout, response - explained_s)
    return WeightedSample(sample, response, is_pulled_in, layout, variances, pilot)


def shrunken_scales(sums: Floats, visits: Floats, relative_variance: float) -> Floats:
    """Each platform's mean size of residual, drawn to the overall one as far as chance explains.

    `relative_variance` is that of one visit's size, over the squared mean.
    """
    overall = sums.sum() / max(visits.sum(), 1)
    if overall <= 0:
        return np.zeros(len(sums))
    ratio = sums / np.maximum(visits, 1) / overall
    excess = visits @ (ratio - 1) ** 2 - relative_variance * np.count_nonzero(visits)
    between = max(excess / visits.sum(), 1e-3)
    prior_visits = max(relative_variance / between, 5.0)
    scales: Floats = (sums + prior_visits * overall) / (visits + prior_visits)
    return scales


def relative_variance(sizes: Floats) -> float:
    return float(sizes.var() / max(sizes.mean() ** 2, 1e-12))


def _trust(sample: Sample, columns: list[Floats]) -> Floats:
    """Schweppe's weights: the more one visit can turn the slopes, the shorter its reach."""
    centred = np.array([column - column.mean() for column in columns]).reshape(-1, len(sample))
    leverage = (np.linalg.pinv(centred @ centred.T, rtol=1e-9) @ centred * centred).sum(axis=0)
    trust: Floats = np.sqrt(FULL_REACH_LEVERAGE / np.maximum(leverage, FULL_REACH_LEVERAGE))
    return trust


def _platform_scales(sample: Sample, residual: Floats) -> Floats:
    sizes = np.abs(residual)
    return shrunken_scales(sample.platform_sums(sizes), sample.visits, relative_variance(sizes))


def _pulled_in(
    sample: Sample, fitted: Floats, previous: Floats, trust: Floats
) -> tuple[Floats, Mask]:
    growth = np.sqrt(fitted)
    scale = _platform_scales(sample, (previous - fitted) / growth)[sample.platform] * growth
    scale = np.maximum(scale, MIN_SCALE_S)
    residual = sample.y - fitted

    def clipped(visits: Floats | int, share: Floats | float = 1.0) -> Floats:
        reach = np.maximum(0.7 * np.sqrt(visits), MIN_REACH) * scale * share
        return np.minimum(np.maximum(residual, -reach), reach)

    own = clipped(sample.visits[sample.platform], trust)
    # What a platform has too few visits to keep is shared out, so that the mean stays right.
    shared = (clipped(len(sample)) - own).sum() / scale.sum()
    return fitted + own + shared * scale, own != residual


def _variances(sample: Sample, layout: Layout, unexplained: Floats) -> Variances:
    means = sample.platform_means(unexplained)
    within = unexplained - means[sample.platform]
    freedom = len(sample) - np.count_nonzero(sample.visits)
    # Where most platforms were seen once, all of the scatter is taken for noise.
    pooled = max((np.square(within).sum() + 5 * unexplained.var()) / (freedom + 5), MIN_SCALE_S**2)
    repeats = np.maximum(sample.visits - 1, 0)
    sizes = np.abs(within)
    sums = sample.platform_sums(sizes) * np.sqrt(repeats / np.maximum(sample.visits, 1))
    relative = np.maximum(shrunken_scales(sums, repeats, relative_variance(sizes)), MIN_SCALE_S)
    noise = pooled * relative**2 / np.average(relative**2, weights=sample.visits)
    return estimate_variances(layout, sample.visits, means, noise)
