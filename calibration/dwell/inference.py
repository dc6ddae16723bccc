"""Coefficients of record and their clustered errors, from statsmodels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from calibration.dwell.fitting import Fit, WeightedSample, estimable, square_root
from calibration.dwell.forms import INTERCEPT
from calibration.dwell.law import Floats
from calibration.dwell.sample import Mask, Sample

Z_95 = 1.96
MIN_FREEDOM = 2.0  # that of three days, the fewest that are held out
NOT_ESTIMABLE = "not estimated: it is constant here, or moves with another term"
AT_ZERO = "held at zero: any other value would fit worse or let passengers shorten a dwell"


class Coefficient(NamedTuple):
    term: str
    estimate: float | None
    std_error: float | None = None
    lower_95: float | None = None
    upper_95: float | None = None
    note: str | None = None


@dataclass(frozen=True)
class Estimates:
    values: Floats
    covariance: Floats | None  # None when there is one cluster
    freedom: Floats  # degrees of it, for each value

    @property
    def critical_values(self) -> Floats:
        """Student's t for 95% intervals."""
        return np.asarray(stdtrit(self.freedom, 0.975))

    def coefficient(self, term: str, index: int) -> Coefficient:
        value = float(self.values[index])
        if self.covariance is None:
            return Coefficient(term, value)
        error = float(np.sqrt(max(self.covariance[index, index], 0.0)))
        margin = float(self.critical_values[index]) * error
        return Coefficient(term, value, error, value - margin, value + margin)


def cluster_grams(sample: Sample, columns: Sequence[Floats], kept: Mask | None = None) -> Floats:
    """Sums of products of the columns, for each cluster that has kept rows."""
    grams = []
    for rows in sample.clusters:
        block = np.stack([column[rows] for column in columns])
        block = block if kept is None else block[:, kept[rows]]
        if block.size:
            grams.append(block @ block.T)
    return np.array(grams)


def clustered_least_squares(grams: Floats, visits: int) -> Estimates:
    """Regresses the last column on the others, which must be of full rank."""
    clusters, width = grams.shape[:2]
    model, size = _least_squares(grams)
    freedom = np.full(width - 1, clusters - 1.0)
    if clusters < 2:
        return Estimates(model.fit().params / size, None, freedom)
    groups = np.repeat(np.arange(clusters), width)
    result = model.fit(cov_type="cluster", cov_kwds={"groups": groups, "use_correction": False})
    correction = clusters / (clusters - 1) * (visits - 1) / max(visits - width + 1, 1)
    covariance = correction * result.cov_params() / np.outer(size, size)
    return Estimates(result.params / size, covariance, freedom)


def plain_regression(
    sample: Sample, terms: dict[str, Floats], response: Floats, kept: Mask | None = None
) -> list[Coefficient]:
    """Pooled least squares on the terms as given; the first is usually a column of ones."""
    grams = cluster_grams(sample, [*terms.values(), response], kept)
    is_used = np.append(True, estimable(grams.sum(axis=0)[:-1, :-1]))
    count = len(sample) if kept is None else int(kept.sum())
    estimates = clustered_least_squares(_select(grams, np.append(is_used, True)), count)
    position = np.cumsum(is_used) - 1
    return [
        estimates.coefficient(term, position[i])
        if is_used[i]
        else Coefficient(term, None, note=NOT_ESTIMABLE)
        for i, term in enumerate(terms)
    ]


def mixed_regression(
    data: WeightedSample, terms: Sequence[str], columns: Sequence[Floats], fit: Fit
) -> tuple[list[Coefficient], Estimates]:
    """The coefficients of a fit with effects, and the estimates of those that are not zero.

    With the effects taken out of every column, and put back as rows that stand for their prior,
    least squares gives the mixed model's coefficients.
    """
    sample, absorbed = data.sample, fit.absorbed
    taken_out = absorbed.fitted.T.copy()
    taken_out[-1] -= absorbed.level[-1]
    pairs = zip([*columns, data.response], taken_out, strict=True)
    left = (column - out.take(sample.platform) for column, out in pairs)
    design = [np.ones(len(sample)), *left]
    grams = cluster_grams(sample, design) / data.variances.pooled
    for cluster, gram in enumerate(grams):
        prior_rows = absorbed.prior_rows[cluster :: len(grams)]
        gram[1:, 1:] += prior_rows.T @ prior_rows
    # A visit that was pulled in follows the fit, and so does not hold it in place.
    holding = grams - _sparse_grams(sample, design, data.is_pulled_in) / data.variances.pooled
    # The effects too were drawn towards each visit, which makes its residual look smaller.
    effect_leverage = data.absorber.earned.sum() / len(sample)

    def regress(is_used: Mask) -> Estimates:
        used = np.r_[True, is_used, True]
        model, size = _least_squares(_select(grams, used))
        values = model.fit().params / size
        covariance = _jackknife(values, _select(grams, used), _select(holding, used))
        shift = np.eye(len(values))
        shift[0, 1:] = -absorbed.level[:-1][is_used]
        covariance = shift @ covariance @ shift.T / (1 - effect_leverage) ** 2
        found = Estimates(shift @ values, covariance, _freedom(_select(grams, used), shift))
        if not sample.count_doubt:
            return found
        # Wrong rates turn the line about the usual train. More days would not lessen that.
        turn = shift @ (values * np.r_[False, ~fit.is_covariate[is_used]])
        turn *= sample.count_doubt * Z_95 / found.critical_values
        return Estimates(found.values, covariance + np.outer(turn, turn), found.freedom)

    is_active = fit.slopes != 0
    estimates = regress(is_active)
    coefficients = [estimates.coefficient(INTERCEPT, 0)]
    for i, term in enumerate(terms):
        position = 1 + int(is_active[:i].sum())
        if is_active[i]:
            coefficients.append(estimates.coefficient(term, position))
        elif fit.is_estimable[i]:
            free = regress(is_active | (np.arange(len(terms)) == i)).coefficient(term, position)
            upper = None if free.upper_95 is None else max(free.upper_95, 0.0)
            coefficients.append(Coefficient(term, 0.0, free.std_error, 0.0, upper, AT_ZERO))
        else:
            coefficients.append(Coefficient(term, None, note=NOT_ESTIMABLE))
    return coefficients, estimates


def _least_squares(grams: Floats) -> tuple[Any, Floats]:
    """The regression of the last column on the others, and the sizes that those were divided by.

    A cluster enters as the square root of its Gram matrix. That gives the coefficients and
    sandwich of its own rows, however many they were.
    """
    from statsmodels.regression.linear_model import OLS  # a second, and only a fit needs it

    rows = square_root(grams).reshape(-1, grams.shape[-1])
    size = np.linalg.norm(rows[:, :-1], axis=0)
    return OLS(rows[:, -1], rows[:, :-1] / size, hasconst=False), size


def _jackknife(values: Floats, grams: Floats, holding: Floats) -> Floats:
    """The covariance of the coefficients, from how far they move when a cluster is left out.

    The plain sandwich is too narrow where a few busy visits or one large day set a slope.
    """
    size = np.sqrt(np.diag(grams.sum(axis=0))[:-1])
    scores = (grams @ np.append(-values, 1.0))[:, :-1] / size
    others = (holding.sum(axis=0) - holding)[:, :-1, :-1] / np.outer(size, size)
    # A slope that only one cluster informs falls to zero without it, so its error is its size.
    scaled = np.append(0.0, values[1:]) * size
    refitted = np.linalg.pinv(others, rtol=1e-9) @ (others @ scaled - scores)[:, :, None]
    moves = (refitted[:, :, 0] - scaled) / size
    covariance: Floats = moves.T @ moves * (len(grams) - 1) / len(grams)
    return covariance


def _freedom(grams: Floats, contrasts: Floats) -> Floats:
    """Satterthwaite's: an error that rests on a few of the clusters is known from those alone."""
    design = grams[:, :-1, :-1]
    size = np.sqrt(np.diag(design.sum(axis=0)))
    design = design / np.outer(size, size)
    weights = np.linalg.solve(design.sum(axis=0), (contrasts / size).T)
    shares = (weights * (design @ weights)).sum(axis=1)
    freedom: Floats = np.maximum(shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0) - 1, MIN_FREEDOM)
    return freedom


def _sparse_grams(sample: Sample, columns: Sequence[Floats], kept: Mask) -> Floats:
    """Sums of products for every cluster, over a few rows."""
    rows = np.flatnonzero(kept)
    block = np.column_stack([column[rows] for column in columns])
    parts = np.split(block, np.searchsorted(rows, [each.start for each in sample.clusters[1:]]))
    return np.array([part.T @ part for part in parts])


def _select(grams: Floats, is_used: Mask) -> Floats:
    return grams[:, is_used][:, :, is_used]
