"""Whether a new fit takes the place of the model in use."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import polars as pl

RECENT_DAYS = 7
NEGLIGIBLE_SHARE = 0.01


class Score(NamedTuple):
    """Errors on visits that the model was not fitted on."""

    n_visits: int
    mae_s: float
    rmse_s: float


class Verdict(NamedTuple):
    is_promoted: bool
    reason: str
    challenger: Score | None = None
    previous: Score | None = None


def score_of(errors_s: pl.Series) -> Score:
    size = errors_s.abs().to_numpy()
    return Score(len(size), float(size.mean()), math.sqrt(np.square(size).mean()))


def pooled(scores: Collection[Score]) -> Score:
    count = sum(score.n_visits for score in scores)
    return Score(
        count,
        sum(score.n_visits * score.mae_s for score in scores) / count,
        math.sqrt(sum(score.n_visits * score.rmse_s**2 for score in scores) / count),
    )


def contest(challenger: Score, previous: Score, previous_id: str) -> Verdict:
    """By squared error. Dwell is skewed, so absolute error would favour a mean that is too low.

    Two fits that differ by half a visit's SD differ in RMSE by up to 1 / √n through chance.
    """
    noise = max(NEGLIGIBLE_SHARE, 1 / math.sqrt(challenger.n_visits))
    is_promoted = challenger.rmse_s <= (1 + noise) * previous.rmse_s + 1e-6
    words = "worse than" if not is_promoted else "no worse than"
    if is_promoted and challenger.rmse_s > previous.rmse_s + 0.005:
        words = "within noise of"
    if (1 + noise) * challenger.rmse_s < previous.rmse_s:
        words = "better than"
    reason = (
        f"{words} {previous_id} on {challenger.n_visits:,} recent held-out visits (root mean"
        f" square error {challenger.rmse_s:.2f} s against {previous.rmse_s:.2f} s)"
    )
    return Verdict(is_promoted, reason, challenger, previous)
