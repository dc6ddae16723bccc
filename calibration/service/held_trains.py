"""Estimates a platform's separation from the trains that were held behind the one ahead.

A train arrives at the later of two times: when it would have, had it run freely, and the
departure of the train ahead plus the separation.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.regression.linear_model import OLS

from calibration.dwell.law import Floats
from calibration.sourced import Sourced

LEAST_CLOSE_TRAINS = 15
LEAST_HELD_TRAINS = 5  # by chance, the shortest gaps of a quiet line can look like a floor
MOST_TRAINS = 1500  # the newest; more would not narrow the interval
LEAST_PASSED_ON = 0.25  # of a longer dwell ahead, which a held train loses in full
LEAST_T = 3.3  # of that effect, since each platform is tried at three floors
STRAY_SHARE, STRAY_SCALE_S = 0.03, 60.0  # disruptions, and faults of the record
# What no number of trains removes: holds are not all alike, and clocks tell whole seconds.
MODEL_ERROR_SHARE, MODEL_ERROR_S = 0.03, 0.4
_FLOOR_QUANTILES = (0.02, 0.1, 0.3)
_Z_90 = 1.645


class Pairs(NamedTuple):
    """Trains in order of time, each with the one ahead of it at the platform."""

    gap_s: Floats  # from that train's departure to this one's arrival
    free_gap_s: Floats  # the same, had it taken the usual time from the stop before
    dwell_ahead_s: Floats


class Held(NamedTuple):
    separation_s: Sourced[float]
    trains: int


def held_trains(pairs: Pairs) -> Held | None:
    """None where no train was held, so that the gaps give only an upper bound."""
    pairs = Pairs(*(column[-MOST_TRAINS * 10 :] for column in pairs))
    floors_s = np.quantile(pairs.gap_s, _FLOOR_QUANTILES)
    floor_s = next((float(s) for s in floors_s[::-1] if _are_held(pairs, float(s))), None)
    if floor_s is None:
        return None
    near = np.flatnonzero(pairs.free_gap_s < floor_s + STRAY_SCALE_S)[-MOST_TRAINS:]
    gap_s, free_s = pairs.gap_s[near], pairs.free_gap_s[near]
    soonest = np.argsort(free_s)[: max(len(near) // 10, LEAST_CLOSE_TRAINS // 2)]
    start = [np.median(gap_s[soonest]), math.log(2), 0.0, math.log(3)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a fit that fails shows in its standard error
        fit = _LaterOfTwo(gap_s, free_s[:, None], extra_params_names=["a", "b", "c"]).fit(
            np.array(start), method="bfgs", maxiter=200, disp=False
        )
        separation_s, error_s = float(fit.params[0]), _standard_error(fit)
    is_floor = np.mean(pairs.gap_s < 0.6 * separation_s - 5) < 0.08
    if not (is_floor and separation_s > 0 and error_s < 0.15 * separation_s + 1):
        return None
    half_s = _Z_90 * math.hypot(error_s, MODEL_ERROR_SHARE * separation_s, MODEL_ERROR_S)
    found = Sourced(separation_s, max(separation_s - half_s, 0), separation_s + half_s, "observed")
    trains = int((pairs.free_gap_s + fit.params[2] < separation_s).sum())
    return Held(found, trains) if trains >= LEAST_HELD_TRAINS else None


def _are_held(pairs: Pairs, floor_s: float) -> bool:
    """Whether, among trains that would come close, a longer dwell ahead makes a longer run.

    A timetable also slows the trains that are early, but takes no notice of the train ahead.
    """
    close = pairs.free_gap_s < floor_s + 3
    if close.sum() < LEAST_CLOSE_TRAINS:
        return False
    gap_s, free_s, dwell_s = (column[close] for column in pairs)
    lost_s = np.clip(gap_s - free_s, *np.quantile(gap_s - free_s, [0.02, 0.98]))
    # With dwells all alike, there is only the train's own earliness to go by.
    causes = [dwell_s, free_s + dwell_s] if dwell_s.std() >= 1 else [-free_s]
    design = np.column_stack([*causes, np.ones(len(gap_s))])
    if np.linalg.matrix_rank(design) < design.shape[1] or lost_s.std() == 0:
        return False
    fit = OLS(lost_s, design).fit(cov_type="HC3")
    return bool(fit.params[0] > LEAST_PASSED_ON and fit.params[0] > LEAST_T * fit.bse[0])


def _standard_error(fit: GenericLikelihoodModel) -> float:
    """Where all trains were held the free run is unknown, but the separation is no less sure."""
    information = -fit.model.hessian(fit.params)
    if not np.isfinite(information).all():
        return math.inf
    variance = np.linalg.pinv(information, rcond=1e-8, hermitian=True)[0, 0]
    return math.sqrt(variance) if variance > 0 else math.inf


class _LaterOfTwo(GenericLikelihoodModel):  # type: ignore[misc]
    """The larger of two logistic times: one about the separation, one about the free gap."""

    def loglikeobs(self, params: Floats) -> Floats:
        separation_s, log_held_s, offset_s, log_free_s = params
        gap_s, free_s = self.endog, self.exog[:, 0] + offset_s
        # Below half a second, times that are rounded would give the likelihood no top.
        held_scale_s, free_scale_s = 0.5 + np.exp(np.clip([log_held_s, log_free_s], -8, 5))
        held = expit((gap_s - separation_s) / held_scale_s)
        free = expit((gap_s - free_s) / free_scale_s)
        density = held * free * ((1 - held) / held_scale_s + (1 - free) / free_scale_s)
        stray = np.exp(-np.abs(gap_s - np.maximum(free_s, separation_s)) / STRAY_SCALE_S)
        mixed = (1 - STRAY_SHARE) * density + STRAY_SHARE * stray / (2 * STRAY_SCALE_S)
        return np.asarray(np.log(mixed + 1e-300))
