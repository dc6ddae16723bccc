"""Finds the platforms whose long dwells do not follow their passengers."""

from typing import NamedTuple

import numpy as np

from calibration.dwell.law import StopKey
from calibration.dwell.local import LocalFit

MIN_VISITS = 10
LEAST_EXCESS_S, LEAST_EXCESS_SHARE = 15.0, 0.5  # over an ordinary platform with the same passengers
MOST_EXPLAINED = 0.25  # of the variance of its dwells


class IdleStop(NamedTuple):
    stop: StopKey
    n_visits: int
    mean_dwell_s: float
    excess_s: float


def idle_stops(fit: LocalFit) -> list[IdleStop]:
    """The worst first. With no timetable, trains there may wait for one, a signal or a driver."""
    sample, equation = fit.data.sample, fit.equation
    if not equation.terms:
        return []
    b, a, s, doors, ratio, _ = sample.door
    passenger_s = np.asarray(equation.passenger_s(b, a, s, doors, ratio))
    own_s = sample.y.copy()
    for term, values in zip(sample.covariate_terms, sample.covariate_values, strict=True):
        own_s -= equation.coefficients.get(term, 0.0) * (values - values.mean())
    means_s, rest_s = sample.platform_means(own_s), sample.platform_means(own_s - passenger_s)
    excess_s = rest_s - np.quantile(rest_s[sample.platform], 0.5, method="lower")
    x = passenger_s - sample.platform_means(passenger_s)[sample.platform]
    y = own_s - means_s[sample.platform]
    xx, xy, yy = (sample.platform_sums(product) for product in (x * x, x * y, y * y))
    is_idle = (
        (sample.visits >= MIN_VISITS)
        & (sample.platform_means(np.isnan(sample.column("due_s")).astype(np.float64)) > 0.5)
        & (excess_s > np.maximum(LEAST_EXCESS_S, LEAST_EXCESS_SHARE * (means_s - excess_s)))
        & (excess_s * sample.visits > 3 * np.sqrt(yy))  # three standard errors
        & (np.maximum(xy, 0) ** 2 <= MOST_EXPLAINED * xx * yy + 1e-9)
    )
    found = (
        IdleStop(sample.platforms[n], int(sample.visits[n]), float(means_s[n]), float(excess_s[n]))
        for n in np.flatnonzero(is_idle)
    )
    return sorted(found, key=lambda each: -each.excess_s)
