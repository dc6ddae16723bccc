"""Least squares with shrunken effects and no negative passenger term, from sums per platform.

A pilot fit learns how noisy each platform is, and limits the pull of single visits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import nnls

from calibration.dwell.effects import Absorbed, Absorber, Layout, Variances, estimate_variances
from calibration.dwell.equation import MIN_DWELL_S
from calibration.dwell.law import Floats
from calibration.dwell.sample import Mask, Sample

ALIASED = 1e-8  # a term with less of its own variation than this share cannot be estimated
# Rates that are out by 15% make up this share of the variation. Many rows spread it over clusters.
TIE_SHARE, TIE_ROWS = 0.02, 40
MAX_FACTOR_SD = 0.3
FACTOR_RANGE = (0.5, 2.0)

SIMPLE_TERMS = ("boardings_per_door_07", "alightings_per_door_07")
COUNT_TERMS = ("boardings_per_door", "alightings_per_door", *SIMPLE_TERMS)
RICH_TERMS = (*COUNT_TERMS, "boardings_x_alightings", "boardings_x_standees_cubed")
RICH_FROM_VISITS = 300  # in fewer, a rich pilot would bend to the very visit that it should doubt
SETTLES_FROM_VISITS = 1000  # in fewer, one visit bends the first rounds
FULL_REACH_LEVERAGE = 0.02  # that of an average visit in a survey of 100
MIN_SCALE_S = 0.25  # clocks count whole seconds
MIN_REACH = 4.0  # in mean absolute residuals


@dataclass(frozen=True)
class Fit:
    slopes: Floats  # zero for a term that is not estimable
    is_covariate: Mask  # these terms may be negative, and no platform scales them
    is_estimable: Mask
    absorbed: Absorbed  # the terms, then the response
    passenger_factor: Floats  # per platform
    typical_passenger_s: Floats

    @property
    def contrast(self) -> Floats:
        """Turns the columns of `absorbed` into what the terms leave unexplained."""
        return np.append(-self.slopes, 1.0)

    @property
    def intercept(self) -> float:
        return float(self.absorbed.level @ self.contrast)

    def passenger_s(self, columns: Sequence[Floats], rows: slice) -> Floats | float:
        return _weighted_sum(self.slopes * ~self.is_covariate, columns, rows)

    def covariate_s(self, columns: Sequence[Floats], rows: slice) -> Floats | float:
        return _weighted_sum(self.slopes * self.is_covariate, columns, rows)

    def predict(self, sample: Sample, columns: Sequence[Floats], rows: slice) -> Floats:
        pivot_s = (self.passenger_factor - 1) * self.typical_passenger_s
        fixed_s = self.absorbed.fitted @ self.contrast - pivot_s
        platform = sample.platform[rows]
        passenger_s = self.passenger_factor[platform] * self.passenger_s(columns, rows)
        mean_s = fixed_s[platform] + passenger_s + self.covariate_s(columns, rows)
        return np.maximum(mean_s, MIN_DWELL_S)


def _weighted_sum(slopes: Floats, columns: Sequence[Floats], rows: slice) -> Floats | float:
    return sum(slope * x[rows] for slope, x in zip(slopes, columns, strict=True) if slope)


def fold_sums(sample: Sample, columns: Sequence[Floats]) -> Floats:
    """Sums of products of (1, *columns), indexed by fold, platform, column and column."""
    starts = sample.run_starts
    folds, platforms = len(sample.folds), len(sample.platforms)
    fold = np.searchsorted([rows.stop for rows in sample.folds], starts, side="right")
    slot = fold * platforms + sample.platform[starts]
    factors = [np.ones(len(sample)), *columns]
    sums = np.empty((folds * platforms, len(factors), len(factors)))
    product = np.empty(len(sample))
    for i, j in combinations_with_replacement(range(len(factors)), 2):
        values = np.multiply(factors[i], factors[j], out=product) if i else factors[j]
        runs = np.add.reduceat(values, starts)
        sums[:, i, j] = sums[:, j, i] = np.bincount(slot, runs, folds * platforms)
    return sums.reshape(folds, platforms, len(factors), len(factors))


def solve(
    sums: Floats, absorber: Absorber, covariate_terms: int, ratio: float | None = None
) -> Fit:
    """Fits the last column on the others, from their sums of products per platform.

    The terms of the covariates come last but for it. Where the first two terms move together, the
    second's slope is drawn towards `ratio` times the first's.
    """
    visits, weight = absorber.visits, 1 / absorber.variances.pooled
    means = sums[:, 0, 1:] / np.maximum(visits, 1)[:, None]
    within = sums[:, 1:, 1:] - visits[:, None, None] * means[:, :, None] * means[:, None, :]
    absorbed = absorber.absorb(means)
    between = np.sqrt(visits * weight)[:, None] * (means - absorbed.fitted)
    gram = weight * within.sum(axis=0) + between.T @ between
    if ratio is not None:
        tie = np.zeros((TIE_ROWS, len(gram)))
        tie[:, :2] = np.sqrt(TIE_SHARE * np.diag(gram)[:2].mean() / TIE_ROWS) * np.array(
            [ratio, -1]
        )
        absorbed = absorbed._replace(prior_rows=np.vstack([absorbed.prior_rows, tie]))
    gram += absorbed.prior_rows.T @ absorbed.prior_rows
    is_estimable = estimable(sums.sum(axis=0)[:-1, :-1])
    is_covariate = np.arange(len(is_estimable)) >= len(is_estimable) - covariate_terms
    # The covariates are free, so they are taken out first and solved for last.
    free = np.flatnonzero(is_estimable & is_covariate)
    on_free = np.linalg.solve(gram[np.ix_(free, free)], gram[free])
    passengers = nonnegative_slopes(gram - gram[:, free] @ on_free, is_estimable & ~is_covariate)
    slopes = passengers.copy()
    slopes[free] = on_free @ np.append(-passengers, 1.0)
    factor = _passenger_factors(within, passengers, slopes, weight)
    return Fit(slopes, is_covariate, is_estimable, absorbed, factor, means[:, :-1] @ passengers)


def estimable(gram: Floats) -> Mask:
    """Which terms vary apart from the constant, in column 0, and from the terms before them."""
    left = gram.copy()
    kept = np.zeros(len(gram), dtype=np.bool_)
    for i in range(len(gram)):
        kept[i] = left[i, i] > ALIASED * gram[i, i] + 1e-12
        if kept[i]:
            left -= np.outer(left[:, i], left[i]) / left[i, i]
    return kept[1:]


def nonnegative_slopes(gram: Floats, is_estimable: Mask) -> Floats:
    """Minimises the squares in a Gram matrix of centred terms and, last, the response."""
    slopes = np.zeros(len(is_estimable))
    if len(used := np.flatnonzero(is_estimable)):
        columns = np.append(used, -1)
        size = np.sqrt(np.maximum(np.diag(gram)[columns], 1e-12))
        root = square_root(gram[np.ix_(columns, columns)]) / size
        scaled = nnls(root[:, :-1], root[:, -1], maxiter=100 * len(used))[0]
        slopes[used] = np.where(scaled > 1e-7, scaled, 0.0) * size[-1] / size[:-1]
    return slopes


def square_root(gram: Floats) -> Floats:
    """As many rows as columns, with this Gram matrix: least squares cannot tell them apart.

    A stack of matrices gives a stack of roots.
    """
    size = np.sqrt(np.maximum(gram.diagonal(axis1=-2, axis2=-1), 1e-12))[..., None, :]
    values, vectors = np.linalg.eigh(gram / (size.mT * size))
    rows: Floats = np.sqrt(np.maximum(values, 0))[..., None] * vectors.mT * size
    return rows


def _passenger_factors(within: Floats, passengers: Floats, slopes: Floats, weight: float) -> Floats:
    """Each platform's own slope on the time that passengers take, shrunk towards 1."""
    passengers, residual = np.append(passengers, 0.0), np.append(-slopes, 1.0)
    # Halved, since the busy visits that set a slope scatter more than the average visit.
    information = np.maximum(weight * (within @ passengers @ passengers) / 2, 0)
    score = weight * (within @ passengers @ residual) / 2
    trust = 1 / (1 + MAX_FACTOR_SD**2 * information) ** 2
    evidence = trust @ information**2
    if evidence < 1e-9:
        return np.ones(len(within))
    variance = np.clip(trust @ (score**2 - information) / evidence, 0, MAX_FACTOR_SD**2)
    factors: Floats = np.clip(1 + variance * score / (1 + variance * information), *FACTOR_RANGE)
    return factors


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
