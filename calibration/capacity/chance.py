"""Draws what differs from train to train: running times, dispatching and busy trips.

A slow trip stays slow, the next train meets the same traffic, and whole days differ.
"""

import math
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.description.parameters import RUNNING_CV
from calibration.dwell.law import Floats
from calibration.railway.model import Line
from calibration.service.evidence import Spread

Singles = NDArray[np.float32]
Array = NDArray[np.floating]
LEAST_OWN_SHARE = 0.1  # of a link's own variance, that the dwell's scatter leaves to running


class TripChance(NamedTuple):
    """Of one line's trips, in their order. Arrays are by trip and day."""

    running: Array  # the part of a running time's score that the whole trip has
    late_s: Singles  # in setting out
    crowd: Singles  # times the usual passengers


def trip_chance(spread: Spread, trips: int, days: int, rng: np.random.Generator) -> TripChance:
    whole_day, own, late, crowd = np.moveaxis(
        rng.standard_normal((days, 4, trips), np.float32), 0, -1
    )
    running = math.sqrt(spread.trip_share) * persisting(own, spread.trip_persistence)
    running += math.sqrt(spread.day_share) * whole_day[:1]
    sigma = math.sqrt(math.log1p(spread.trip_load_cv**2))
    return TripChance(running, spread.dispatch_sd_s * late, np.exp(sigma * crowd - sigma**2 / 2))


def persisting(scores: Array, persistence: float) -> Array:
    """Normal scores of which each follows the one before, along the last axis but one."""
    if persistence:
        scores = scores.copy()
        for n in range(1, scores.shape[-2]):
            scores[..., n, :] *= math.sqrt(1 - persistence**2)
            scores[..., n, :] += persistence * scores[..., n - 1, :]
    return scores


def scatter_scale(spread: Spread, sds_s: Singles, dwell_variances: Singles) -> Singles:
    """An assumed scatter of dwells is no wider than that seen from stop to stop, which holds it."""
    room = (1 - LEAST_OWN_SHARE) * (1 - spread.day_share - spread.trip_share) * sds_s**2
    scale = np.sqrt(np.minimum(room / np.maximum(dwell_variances, 1e-6), 1))
    return np.asarray(
        scale if spread.is_seen and not spread.is_dwell_timed else np.ones_like(scale), np.float32
    )


def running_late_s(
    spread: Spread, sds_s: Array, dwell_variances: Array, of_trip: Array | float, scores: Array
) -> Array:
    """About the mean, and lognormal. `scores` are each train's own on each link."""
    shared = spread.day_share + spread.trip_share
    own = np.full_like(sds_s, 1 - shared)
    if spread.is_seen:  # the dwell is drawn too, and must not count twice
        own = np.maximum(own - dwell_variances / np.maximum(sds_s, 1) ** 2, LEAST_OWN_SHARE * own)
    total = of_trip + np.sqrt(own) * scores
    shape = spread.shape or math.sqrt(math.log1p(RUNNING_CV**2))
    factors = np.expm1(shape * total - shape**2 * (shared + own) / 2)
    return np.asarray(sds_s / math.sqrt(math.expm1(shape**2)) * factors)


def spread_of(line: Line, running_cv: float | None = None) -> tuple[Spread, Floats]:
    """With the SD of each leg's running time. A `running_cv` replaces what was observed."""
    spread, runs_s = line.operation.spread, np.array([leg.run_s for leg in line.legs])
    if running_cv is not None:
        shape = math.sqrt(math.log1p(running_cv**2)) or None
        return Spread(shape=shape), running_cv * runs_s
    links = pairwise(call.stop_id for call in line.calls)
    sds_s = np.array([spread.sds_s.get(link, np.nan) for link in links])
    # These times hold a layover, or waiting for the timetable.
    sds_s[
        [not n or call.stop_id in line.operation.waits_s for n, call in enumerate(line.calls[:-1])]
    ] = np.nan
    seen = (sds_s / runs_s)[~np.isnan(sds_s)]
    return spread, np.where(
        np.isnan(sds_s), (median(seen) if seen.size else RUNNING_CV) * runs_s, sds_s
    )
