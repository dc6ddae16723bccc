"""Finds the platforms where trains stand for something other than their passengers.

Waiting for the timetable is taken out of the dwells, since a line at capacity would not wait.
A train that left when it was due shows only that its passengers needed no longer than that.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import bdtrc, ndtr, ndtri

from calibration.dwell.censored import design, fit_need, ln, untimed_waiting
from calibration.dwell.law import Floats, StopKey
from calibration.dwell.local import LocalFit
from calibration.dwell.sample import Mask, Sample
from calibration.dwell.schemas import FittedVisits
from calibration.dwell.screening import SD_PER_MAD

# How late a train that has waited may leave, at least and at most. Whole minutes hide one more.
TOLERANCE_S = (10.0, 30.0)
MINUTE_S = 60.0
LONG_SCORE, LONG_MARGIN_S = 1.28, 5.0  # a long dwell is beyond nine in ten, by some seconds
CHANCE_SHARE, CHANCE_VISITS = 0.1, 5  # of long dwells, until a platform's late trains show theirs
FALSE_HOLDING_RATE, LEAST_EXCESS_SHARE = 0.002, 0.15
UNINFORMATIVE_SCORE = 2.0  # a bound that 98% of dwells would meet says nothing about them
LEAST_EXACT_SHARE = 0.1
_GOLDEN = (5**0.5 - 1) / 2
# A wait may fall in any of these, so they are not known of a train that may have waited.
_MAY_HOLD_WAITING = ("dwell_s", "door_open_s", "lost_after_s", "flow_time_s")

MIN_VISITS = 10
LEAST_EXCESS_S, LEAST_IDLE_SHARE = 15.0, 0.5  # over an ordinary platform with the same passengers
MOST_EXPLAINED = 0.25  # of the variance of its dwells


class Wait(NamedTuple):
    """At one platform."""

    stop: StopKey
    evidence: str  # schedule or timing_point
    n_visits: int
    n_censored: int
    mean_waiting_s: float  # over all its visits


@dataclass(frozen=True)
class Waiting:
    visits: FittedVisits  # with the time that passengers need, and without those that hide it
    left_out: FittedVisits
    waits: list[Wait]
    is_inseparable: bool = False  # trains wait, but too few do not to show what passengers need


def separate_waiting(
    sample: Sample, quantity: str, timing_points: Collection[StopKey], min_visits: int
) -> Waiting:
    """The frame has `due_s`, from the start of the dwell to the scheduled departure."""
    frame, platform, y = sample.frame, sample.platform, sample.y
    unchanged = Waiting(frame, frame.clear(), [])
    due_s = sample.column("due_s")
    is_listed = np.array([stop in timing_points for stop in sample.platforms])[platform]
    is_marked = frame["timepoint"].fill_null(pl.Series(is_listed)).to_numpy()
    enough = max(min_visits, LEAST_EXACT_SHARE * len(sample))
    if np.count_nonzero(~is_marked) < enough:  # many feeds call every stop a timing point
        is_marked = np.zeros(len(sample), dtype=np.bool_)
    is_timed = np.isfinite(due_s)
    if not (is_marked | is_timed).any():
        return unchanged

    columns = design(sample)
    is_early, is_long = _early_and_long(columns, y, due_s, ~is_marked)
    may_wait = is_timed & (
        is_marked | _holding_platforms(sample, is_early, is_long, is_timed & ~is_marked)[platform]
    )
    is_untimed = is_marked & ~is_timed
    if not (may_wait | is_untimed).any():
        return unchanged
    # The bound follows from the arrival alone, so it does no harm where a train did not wait.
    bound_s = due_s + _tolerance_s(sample, due_s, may_wait & is_early & is_long)
    is_censored = may_wait & (y <= bound_s)
    if np.count_nonzero(~is_censored & ~is_untimed) < enough:
        return Waiting(frame, frame.clear(), [], bool((may_wait & is_early & is_long).any()))
    need = fit_need(
        columns, platform, ln(np.where(is_censored, bound_s, y)), is_censored, ~is_untimed
    )
    median = need.pooled + need.effects[platform]
    uniform = _uniforms(sample, due_s)
    for number in np.unique(platform[is_untimed]):
        rows = np.flatnonzero(is_untimed & (platform == number))
        if found := untimed_waiting(y[rows], need.pooled[rows], need.sd):
            median[rows], bound_s[rows] = need.pooled[rows] + found[0], y[rows]
            may_wait[rows] = is_censored[rows] = uniform[1, rows] < found[1]

    score = (ln(bound_s) - median) / need.sd
    # Trains this early go whether or not they waited, or only their long dwells would stay.
    is_left_out = may_wait & (score > UNINFORMATIVE_SCORE)
    if np.count_nonzero(~is_left_out) < min_visits:
        return Waiting(frame, frame.clear(), [], True)
    drawn = np.exp(median + need.sd * ndtri(np.maximum(uniform[0] * ndtr(score), 1e-12)))
    needed_s = np.where(is_censored, drawn, y)
    is_drawn = pl.Series(is_censored)
    visits = frame.with_columns(pl.when(~is_drawn).then(pl.col(_MAY_HOLD_WAITING)))
    visits = visits.with_columns(pl.Series(quantity, needed_s))
    waiting_s = np.maximum(sample.platform_means(y - needed_s), 0)
    censored = sample.platform_sums(is_censored.astype(np.float64))
    has_times = sample.platform_sums((may_wait & is_timed).astype(np.float64)) > 0
    waits = [
        Wait(
            sample.platforms[n],
            "schedule" if has_times[n] else "timing_point",
            int(sample.visits[n]),
            int(censored[n]),
            float(waiting_s[n]),
        )
        for n in np.flatnonzero(censored)
    ]
    return Waiting(visits.filter(~is_left_out), frame.filter(is_left_out), waits)


def _early_and_long(columns: Floats, y: Floats, due_s: Floats, is_free: Mask) -> tuple[Mask, Mask]:
    """The trains that had time for a long dwell before they were due, and those that had one.

    Long is judged by the later half of the trains, which had least reason to wait.
    """
    known_s = np.nan_to_num(due_s, nan=-np.inf)
    is_late = is_free & (known_s <= max(np.quantile(known_s[is_free], 0.5, method="lower"), 0))
    fitted = columns @ np.linalg.lstsq(columns[is_late], ln(y[is_late]), rcond=1e-6)[0]
    sd = SD_PER_MAD * np.median(np.abs(ln(y) - fitted)[is_late])
    long_s = np.exp(np.minimum(fitted + LONG_SCORE * sd, 10)) + LONG_MARGIN_S
    return known_s > long_s, y > long_s


def _holding_platforms(sample: Sample, is_early: Mask, is_long: Mask, rows: Mask) -> Mask:
    """Those where early trains stand long more often than chance or their late trains explain."""
    early, waited, late, slow = (
        sample.platform_sums((rows & which).astype(np.float64))
        for which in (is_early, is_early & is_long, ~is_early, ~is_early & is_long)
    )
    chance = (slow + CHANCE_VISITS * CHANCE_SHARE) / (late + CHANCE_VISITS)

    def is_clear(waited: Floats, early: Floats, chance: Floats) -> Mask:
        luck = bdtrc(waited - 1, early.astype(np.int64), chance)
        return np.asarray(
            (luck < FALSE_HOLDING_RATE) & (waited > (chance + LEAST_EXCESS_SHARE) * early)
        )

    holds = is_clear(waited, early, chance)
    # Platforms seen too seldom to tell alone may show it together.
    total = np.array(early[~holds].sum())
    usual = np.array(max((chance * early)[~holds].sum() / max(total, 1), CHANCE_SHARE))
    return holds | (is_clear(np.array(waited[~holds].sum()), total, usual) & (waited > 0))


def _tolerance_s(sample: Sample, due_s: Floats, has_waited: Mask) -> float:
    """How long after the scheduled time the trains that clearly waited have left."""
    least_s, most_s = TOLERANCE_S
    if not has_waited.any():
        return least_s
    most_s += MINUTE_S * (sample.frame["is_due_on_the_minute"].to_numpy()[has_waited].mean() > 0.9)
    late_s = float(np.quantile((sample.y - due_s)[has_waited], 0.9))
    return min(max(late_s + least_s, least_s), most_s)


def _uniforms(sample: Sample, due_s: Floats) -> Floats:
    """Two for each visit, evenly spread within each platform, whatever the order of the rows."""
    keys = (*map(sample.column, ("b", "a", "cluster")), sample.y, due_s, sample.platform)
    rank = np.argsort(np.lexsort(keys)) + 0.5
    return np.array([rank * _GOLDEN % 1, rank * 2**0.5 % 1])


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
        & (excess_s > np.maximum(LEAST_EXCESS_S, LEAST_IDLE_SHARE * (means_s - excess_s)))
        & (excess_s * sample.visits > 3 * np.sqrt(yy))  # three standard errors
        & (np.maximum(xy, 0) ** 2 <= MOST_EXPLAINED * xx * yy + 1e-9)
    )
    found = (
        IdleStop(sample.platforms[n], int(sample.visits[n]), float(means_s[n]), float(excess_s[n]))
        for n in np.flatnonzero(is_idle)
    )
    return sorted(found, key=lambda each: -each.excess_s)
