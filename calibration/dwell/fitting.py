"""Least squares with shrunken effects and no negative passenger term, from sums per platform."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import nnls

from calibration.dwell.effects import Absorbed, Absorber
from calibration.dwell.equation import MIN_DWELL_S
from calibration.dwell.law import Floats
from calibration.dwell.sample import Mask, Sample

ALIASED = 1e-8  # a term with less of its own variation than this share cannot be estimated
# Rates that are out by 15% make up this share of the variation. Many rows spread it over clusters.
TIE_SHARE, TIE_ROWS = 0.02, 40
MAX_FACTOR_SD = 0.3
FACTOR_RANGE = (0.5, 2.0)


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
