"""Whether the model in use has drifted, and whether a new fit takes its place."""

import math
from collections.abc import Collection
from datetime import date
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import stdtrit

from calibration.dwell.model import DwellModel
from calibration.dwell.predictions import curve_and_flow
from calibration.dwell.sample import PLATFORM
from calibration.dwell.schemas import ScoredVisits, TimedVisits

# Of one scoring, for the system and again for all stops together. A week has up to seven.
FALSE_ALARM_RATE = 0.002
MIN_STOP_VISITS = 5
REACH_SDS = 4.0  # a single hold or glitch counts for no more
PRIOR_DAYS = 2  # until days have been compared, they are taken to differ by half the threshold
PRIOR_STOP_DAY_SHARE, PRIOR_STOP_DAYS = 0.05, 10  # the same for a stop, in its visits' variance

_DAY = "service_date"
_ERROR, _CLIPPED, _SD = pl.col("error_s"), pl.col("clipped_s"), pl.col("sd_s")

RECENT_DAYS = 7
NEGLIGIBLE_SHARE = 0.01


def scored_visits(model: DwellModel, visits: TimedVisits, quantity: str) -> ScoredVisits:
    """Those that the model can answer for, with `error_s`: observed less predicted."""
    visits = visits.filter(pl.col(quantity).is_not_null())
    curve, flow, is_answered = curve_and_flow(model, visits)
    added_s = sum(members * equation.added_s for equation, members in curve.members.items())
    observed_s = visits[quantity].to_numpy() + (added_s if quantity == "door_open_s" else 0.0)
    scores = {"error_s": observed_s - curve.mean_s(flow), "sd_s": curve.sd_s(flow)}
    return (
        visits.select(_DAY, *PLATFORM)
        .with_columns(**scores, effect_error_s=curve.std_error_s)
        .filter(is_answered)
    )


def drift_scores(
    scored: ScoredVisits,
    fresh_days: Collection[date],
    fitted_days: Collection[date],
    fitted_visits: int,
    threshold_s: float,
) -> list[dict[str, Any]]:
    """A row for the system, then one for each platform with enough fresh visits.

    The days that the model was fitted on show how much days differ when nothing has changed.
    """
    fresh, usual = (
        _clipped(scored.filter(pl.col(_DAY).is_in(list(days))))
        for days in (fresh_days, fitted_days)
    )
    if fresh.is_empty():
        return []
    figures = {
        "first_date": pl.col(_DAY).min(),
        "last_date": pl.col(_DAY).max(),
        "n_visits": pl.len(),
        "shift_s": _CLIPPED.mean(),
        "mae_s": _ERROR.abs().mean(),
    }
    platforms = (
        fresh.group_by(PLATFORM)
        .agg(
            **figures,
            day_weight=((pl.col(_DAY).unique_counts() / pl.len()) ** 2).sum(),
            variance=(_SD**2).mean(),
            own_variance=_CLIPPED.var(),
            effect_error_s=pl.col("effect_error_s").mean(),
        )
        .sort(PLATFORM)
    )
    limit_s = _system_limit_s(fresh, usual, platforms, fitted_visits, threshold_s)
    system = fresh.select(**figures, limit_s=pl.lit(limit_s), scope=pl.lit("system"))
    stops = platforms.filter(pl.col("n_visits") >= MIN_STOP_VISITS)
    if platforms.height < 2 or stops.is_empty():
        stops = system.clear()
    else:
        # The median, so that one stop's shift is not laid at the door of the others.
        common_s = stops["shift_s"].median() if stops.height > 2 else system["shift_s"][0]
        stops = stops.with_columns(
            shift_s=pl.col("shift_s") - common_s,
            limit_s=_stop_limits_s(stops, usual, fresh).clip(threshold_s),
            scope=pl.lit("stop"),
        ).select(*PLATFORM, *system.columns)
    rows = pl.concat([system, stops], how="diagonal_relaxed")
    return rows.with_columns(is_drift=pl.col("shift_s").abs() > pl.col("limit_s")).to_dicts()


def _clipped(scored: pl.DataFrame) -> pl.DataFrame:
    """Clips around the median, so that a shift of any size comes through."""
    centre = (
        pl.when(pl.len().over(PLATFORM) >= MIN_STOP_VISITS)
        .then(_ERROR.median().over(PLATFORM))
        .otherwise(_ERROR.median().over(_DAY))
    )
    reach = REACH_SDS * _SD
    return scored.with_columns(clipped_s=centre + (_ERROR - centre).clip(-reach, reach))


def _system_limit_s(
    fresh: pl.DataFrame,
    usual: pl.DataFrame,
    platforms: pl.DataFrame,
    fitted_visits: int,
    threshold_s: float,
) -> float:
    days = usual.group_by(_DAY).agg(level=_CLIPPED.mean(), chance=(_SD**2).mean() / pl.len())
    freedom = max(days.height - 1, 0)
    seen = days.select(pl.col("level").var() - pl.col("chance").mean()).item() or 0.0
    day_variance = (freedom * max(seen, 0) + PRIOR_DAYS * (threshold_s / 2) ** 2) / (
        freedom + PRIOR_DAYS
    )
    day_shares = fresh[_DAY].value_counts()["count"].to_numpy() / fresh.height
    between = day_variance * (day_shares @ day_shares + 1 / max(days.height, 1))
    shares, variance, effect_error_s = (
        platforms[name].to_numpy() for name in ("n_visits", "variance", "effect_error_s")
    )
    shares = shares / fresh.height
    within = shares @ variance * (1 / fresh.height + 1 / fitted_visits)
    within += shares**2 @ effect_error_s**2
    probability = 1 - FALSE_ALARM_RATE / 2
    limit_s = math.hypot(
        stdtrit(freedom + 3 * PRIOR_DAYS, probability) * math.sqrt(between),
        _skewed(probability, fresh, fresh.height) * math.sqrt(within),
    )
    return max(limit_s, threshold_s)


def _stop_limits_s(stops: pl.DataFrame, usual: pl.DataFrame, fresh: pl.DataFrame) -> pl.Series:
    visits, day_weight, variance, own_variance, effect_error_s = (
        stops[name].to_numpy()
        for name in ("n_visits", "day_weight", "variance", "own_variance", "effect_error_s")
    )
    variance = np.maximum(variance, own_variance)
    total = variance * (1 / visits + _stop_day_share(usual) * day_weight) + effect_error_s**2
    total += np.median(total) * math.pi / 2 / stops.height  # the common shift is uncertain too
    probability = 1 - FALSE_ALARM_RATE / 2 / stops.height
    return pl.Series(_skewed(probability, fresh, visits) * np.sqrt(total))


def _stop_day_share(usual: pl.DataFrame) -> float:
    """How much a platform's days differ beyond chance, as a share of one visit's variance."""
    cells = (
        usual.with_columns(_CLIPPED - _CLIPPED.mean().over(_DAY))
        .group_by(_DAY, *PLATFORM)
        .agg(n=pl.len(), level=_CLIPPED.mean() / (_SD**2).mean().sqrt())
        .filter(pl.len().over(PLATFORM) > 1)
    )
    n, level = pl.col("n").cast(pl.Float64), pl.col("level")
    by_platform = cells.group_by(PLATFORM).agg(
        squares=(n * level**2).sum() - (n * level).sum() ** 2 / n.sum(),
        freedom=pl.len() - 1,
        weight=n.sum() - (n**2).sum() / n.sum(),
    )
    squares, freedom, weight = by_platform.drop(PLATFORM).sum().row(0)
    seen = max(squares - freedom, 0) / weight if weight else 0.0
    share: float = (freedom * seen + PRIOR_STOP_DAYS * PRIOR_STOP_DAY_SHARE) / (
        freedom + PRIOR_STOP_DAYS
    )
    return share


def _skewed(probability: float, fresh: pl.DataFrame, visits: Any) -> Any:
    """The quantile of a standardised mean of skewed dwells (Cornish and Fisher)."""
    skew = fresh.select((_CLIPPED / _SD.clip(1e-6)).skew().fill_nan(0)).item() or 0.0
    z = NormalDist().inv_cdf(probability)
    return z + max(skew, 1.0) * (z * z - 1) / (6 * np.sqrt(visits))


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
