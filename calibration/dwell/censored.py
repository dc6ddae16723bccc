"""A rough model of the time that passengers need, where some dwells are only an upper bound.

In logarithms: a line in the counts and covariates, an effect per platform, and normal noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_ndtr, logit, logsumexp

from calibration.dwell.law import Floats
from calibration.dwell.sample import Indices, Mask, Sample

PLATFORM_SD = 0.25  # platforms differ by about a quarter, before their own visits show more
LEAST_SD = 0.03
MOST_VISITS = 300  # of one platform; more would not change its effect
_LN_ROOT_2PI = 0.5 * np.log(2 * np.pi)
LEAST_WAITING_SPAN_S = 60.0
_EFFECTS = np.linspace(-1, 1, 101)
_WAITING_SHARES = np.array([1e-9, 0.1, 0.25, 0.5, 0.75, 0.9, 1 - 1e-9])
MOST_TELLING_SHARE = 0.8  # where more trains wait, the shortest waits would pass for dwells
CLEAR_LN_ODDS = 3.0


class Need(NamedTuple):
    pooled: Floats  # ln of the median time of each visit, at an ordinary platform
    effects: Floats  # per platform
    sd: float


def ln(seconds: Floats) -> Floats:
    return np.log(np.maximum(seconds, 1.0))


def design(sample: Sample) -> Floats:
    """Orthonormal columns, which make the search for their coefficients quick."""
    b, a = (sample.column(name) * sample.column("doors") for name in "ba")
    curves = [curve(x) for curve in (np.log1p, np.sqrt) for x in (b, a)]
    columns = np.column_stack([np.ones(len(sample)), *curves, *sample.covariate_values])
    columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-12)
    sizes, axes = np.linalg.eigh(columns.T @ columns)
    kept = sizes > 1e-9 * sizes.max()
    orthonormal: Floats = columns @ (axes[:, kept] / np.sqrt(sizes[kept]))
    return orthonormal


def fit_need(columns: Floats, platform: Indices, ln_s: Floats, is_bound: Mask, used: Mask) -> Need:
    """Tobit's likelihood. Where `is_bound`, the time needed was at most `ln_s`."""
    platforms, width = int(platform.max()) + 1, columns.shape[1]
    start = np.linalg.lstsq(columns[used & ~is_bound], ln_s[used & ~is_bound], rcond=1e-6)[0]
    x, y, at, is_bound = columns[used], ln_s[used], platform[used], is_bound[used]
    start_sd = max(float((y - x @ start)[~is_bound].std()), LEAST_SD)
    exact = np.bincount(at, ~is_bound, platforms)
    # Steps in these units move the likelihood about equally.
    units = np.r_[np.full(width, start_sd), ((exact + 1) / start_sd**2 + PLATFORM_SD**-2) ** -0.5]
    units = np.append(units, (2 * exact.sum()) ** -0.5)
    origin = np.r_[start, np.zeros(platforms), np.log(start_sd)]

    def loss(steps: Floats) -> tuple[float, Floats]:
        values = origin + units * steps
        effects, sd = values[width:-1], np.exp(values[-1])
        z = (y - x @ values[:width] - effects[at]) / sd
        ln_below = log_ndtr(z[is_bound])
        pull = z.copy()
        pull[is_bound] = -np.exp(-(z[is_bound] ** 2) / 2 - _LN_ROOT_2PI - ln_below)
        # Each effect is integrated out, roughly, or platforms seen once would pass for no noise.
        ratio = exact * PLATFORM_SD**2 / sd**2
        total = np.square(z[~is_bound]).sum() / 2 + exact.sum() * values[-1] - ln_below.sum()
        total += effects @ effects / 2 / PLATFORM_SD**2 + np.log1p(ratio).sum() / 2
        gradient = np.r_[
            -x.T @ pull / sd,
            effects / PLATFORM_SD**2 - np.bincount(at, pull, platforms) / sd,
            exact.sum() - pull @ z - (ratio / (1 + ratio)).sum(),
        ]
        return float(total), gradient * units

    least = (np.log(LEAST_SD) - origin[-1]) / units[-1]
    bounds = [(None, None)] * (len(origin) - 1) + [(least, None)]
    options = {"maxiter": 100, "ftol": 1e-8}
    found = minimize(loss, 0 * origin, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    values = origin + units * found.x
    return Need(columns @ values[:width], values[width:-1], float(np.exp(values[-1])))


def untimed_waiting(dwell_s: Floats, pooled: Floats, sd: float) -> tuple[float, Floats] | None:
    """One platform's effect and each visit's chance of having waited, with no timetable to tell.

    Trains that did not wait gather at the short end, with the noise of other platforms. The rest
    are spread evenly above them. None when there is no sign of the rest.
    """
    longest_s = float(np.quantile(dwell_s, 0.98))

    def ln_densities(rows: Indices | slice, effects: Floats) -> tuple[Floats, Floats]:
        median = pooled[rows] + effects[:, None]
        z = (ln(dwell_s[rows]) - median) / sd
        span_s = np.maximum(longest_s - np.exp(median), LEAST_WAITING_SPAN_S)
        waited = log_ndtr(z) + ln(dwell_s[rows]) - np.log(span_s)
        return -(z**2) / 2 - _LN_ROOT_2PI - np.log(sd), waited

    shares = _WAITING_SHARES[:, None, None]
    few = np.lexsort((pooled, dwell_s))[:: len(dwell_s) // MOST_VISITS + 1]
    own, waited = ln_densities(few, _EFFECTS)
    fits = np.logaddexp(np.log1p(-shares) + own, np.log(shares) + waited).sum(axis=2)
    fits -= _EFFECTS**2 / 2 / PLATFORM_SD**2
    if logsumexp(fits[1:]) - logsumexp(fits[0]) < CLEAR_LN_ODDS:
        return None
    share, effect = np.unravel_index(fits.argmax(), fits.shape)
    if _WAITING_SHARES[share] > MOST_TELLING_SHARE:
        return min(float(_EFFECTS[effect]), 0.0), np.ones(len(dwell_s))
    own, waited = ln_densities(slice(None), _EFFECTS[[effect]])
    odds = logit(_WAITING_SHARES[share]) + waited[0] - own[0]
    return float(_EFFECTS[effect]), expit(odds)
