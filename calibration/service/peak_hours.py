"""Passengers in every hour that starts on a quarter, and each day's peak among those hours.

Hours are of elapsed time, from `start_s`; `peak_hour_start_s` is what the clock showed then.
"""

import polars as pl

from calibration.description.periods import HOUR_S, QUARTER_S
from calibration.service.clock import wall_at_s
from calibration.service.completeness import complete
from calibration.service.record import Record, ratio
from calibration.service.schemas import DailyPeaks, HourlyFlows
from calibration.service.spans import is_recorded, recorded_spans, survey_lags

COUNTED_SHARE = 0.8  # of an hour's visits; the rest are taken to be like the hour's average
FITTED_SHARE = 0.25  # will do, with some in every quarter, where few trains have a counter
_QUARTERS = HOUR_S // QUARTER_S
_DAY = ["line", "service_date"]


def hourly_flows(record: Record, timezone: str) -> HourlyFlows:
    """Per `measure`: the load leaving each call, and the boardings along each line (no `call`)."""
    visits = complete(record.visits).select(
        *_DAY, "call", "elapsed_s", "ends_trip", "load", "boardings"
    )
    leaving = visits.filter(~pl.col("ends_trip"))
    sections = _hours(leaving, recorded_spans(leaving), [*_DAY, "call"], "load")
    lines = _hours(*_along_lines(visits), _DAY, "boardings").drop("trains_per_h")
    return pl.concat([sections, lines], how="diagonal").with_columns(
        peak_hour_start_s=wall_at_s(pl.col("start_s"), timezone).cast(pl.Int32)
    )


def _along_lines(visits: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The visits on one clock for each line, and the span of each line's record."""
    spans = recorded_spans(visits)
    lags = survey_lags(spans)
    if lags["lag_s"].abs().sum():
        visits = visits.join(lags, on=[*_DAY, "call"])
        visits = visits.with_columns(pl.col("elapsed_s") - pl.col("lag_s"))
        spans = recorded_spans(visits)
    own_start_s = pl.col("own_start_s").get((pl.col("until_s") - pl.col("from_s")).arg_max())
    lines = spans.sort("call").group_by(_DAY)
    return visits, lines.agg(pl.col("from_s").min(), pl.col("until_s").max(), own_start_s)


def _hours(visits: pl.DataFrame, spans: pl.DataFrame, day: list[str], measure: str) -> pl.DataFrame:
    origin_s = pl.col("own_start_s").fill_null(0)
    quarter_s = (pl.col("elapsed_s") - origin_s) // QUARTER_S * QUARTER_S + origin_s
    quarters = (
        visits.join(spans.select(*day, "own_start_s").drop_nulls(), on=day, how="left")
        .group_by(*day, quarter_s=quarter_s)
        .agg(people=pl.col(measure).sum(), counted=pl.col(measure).count(), trains=pl.len())
    )
    start_s = pl.col("start_s")
    is_whole = pl.coalesce(start_s == pl.col("own_start_s"), is_recorded(start_s))
    counted_share = pl.col("counted").sum() / pl.col("trains").sum()
    mean = pl.col("people").sum() / pl.col("counted").sum()
    uncounted = pl.col("trains") - pl.col("counted")
    hours = (
        quarters.join(pl.DataFrame({"place_in_hour": range(_QUARTERS)}), how="cross")
        .with_columns(start_s=pl.col("quarter_s") - pl.col("place_in_hour") * QUARTER_S)
        .with_columns(counted_share=1.0, mean=0.0, is_spread=True)
    )
    hour = [*day, "start_s"]
    if visits[measure].has_nulls():
        hours = hours.with_columns(
            counted_share=counted_share.over(hour),
            mean=mean.over(hour),
            is_spread=(pl.col("counted") > 0).all().over(hour),
        )
    is_part_fitted = pl.col("counted").sum() < COUNTED_SHARE * pl.col("trains").sum()
    least_share = (
        pl.when("is_spread", is_part_fitted.over(_DAY)).then(FITTED_SHARE).otherwise(COUNTED_SHARE)
    )
    return (
        hours.filter(pl.col("counted_share") >= least_share)
        .with_columns(pl.col("people") + uncounted * pl.col("mean"))
        .group_by(hour)
        .agg(
            trains_per_h=pl.col("trains").sum().cast(pl.Float64),
            passengers_per_h=pl.col("people").sum().round(6),
            busiest_quarter=pl.col("people").max(),
        )
        .join(spans, on=day)
        .filter(is_whole, pl.col("passengers_per_h") > 0)
        .drop("from_s", "until_s", "own_start_s")
        .with_columns(measure=pl.lit(measure))
    )


def busiest(hours: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """Per key, the hour with most passengers; of equals, the earliest."""
    people = pl.col("passengers_per_h")
    return (
        hours.filter(people == people.max().over(key))
        .sort(*key, "start_s", "call")
        .unique(key, keep="first", maintain_order=True)
    )


def daily_peaks(hours: HourlyFlows) -> DailyPeaks:
    factor = ratio(pl.col("passengers_per_h"), _QUARTERS * pl.col("busiest_quarter"))
    return busiest(hours, [*_DAY, "measure"]).with_columns(peak_hour_factor=factor)
