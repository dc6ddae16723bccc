"""Passengers in every hour that starts on a quarter, and each day's peak among those hours."""

import polars as pl

from calibration.network.peak_demand import HOUR_S, QUARTER_S
from calibration.service.completeness import complete
from calibration.service.record import Record, ratio

COUNTED_SHARE = 0.8  # of an hour's visits; the rest are taken to be like the hour's average
_QUARTERS = HOUR_S // QUARTER_S
_TIME_S = pl.col("service_time_s")


def hourly_flows(record: Record) -> pl.DataFrame:
    """Per `measure`: the load leaving each call, and the boardings along each line (no `call`)."""
    visits = complete(record.visits).select(
        "line", "call", "service_date", "service_time_s", "ends_trip", "load", "boardings"
    )
    sections = _hours(visits.filter(~pl.col("ends_trip")), ["line", "call"], "load")
    lines = _hours(visits, ["line"], "boardings").drop("trains_per_h")
    return pl.concat([sections, lines], how="diagonal")


def recorded_spans(visits: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """Per key and day, the time that the record covers: one mean gap beyond its trains."""
    gap_s = ((_TIME_S.max() - _TIME_S.min()) / (pl.len() - 1)).fill_nan(0)
    return visits.group_by(*key, "service_date").agg(
        from_s=_TIME_S.min() - gap_s, until_s=_TIME_S.max() + gap_s
    )


def is_recorded(start_s: pl.Expr) -> pl.Expr:
    return (pl.col("from_s") <= start_s) & (start_s + HOUR_S <= pl.col("until_s"))


def _hours(visits: pl.DataFrame, key: list[str], measure: str) -> pl.DataFrame:
    day = [*key, "service_date"]
    quarters = visits.group_by(*day, quarter=_TIME_S // QUARTER_S).agg(
        people=pl.col(measure).sum(), counted=pl.col(measure).count(), trains=pl.len()
    )
    spans = (
        recorded_spans(visits, [*key[:1], "call"])
        .group_by(day)
        .agg(pl.col("from_s").min(), pl.col("until_s").max())
    )
    start_s = (pl.col("quarter") - pl.col("place_in_hour")) * QUARTER_S
    counted_share = pl.col("counted").sum() / pl.col("trains").sum()
    mean = pl.col("people").sum() / pl.col("counted").sum()
    uncounted = pl.col("trains") - pl.col("counted")
    hours = (
        quarters.join(pl.DataFrame({"place_in_hour": range(_QUARTERS)}), how="cross")
        .with_columns(peak_hour_start_s=start_s.cast(pl.Int32))
        .with_columns(counted_share=1.0, mean=0.0)
    )
    hour = [*day, "peak_hour_start_s"]
    if visits[measure].has_nulls():
        hours = hours.with_columns(counted_share=counted_share.over(hour), mean=mean.over(hour))
    return (
        hours.filter(pl.col("counted_share") >= COUNTED_SHARE)
        .with_columns(pl.col("people") + uncounted * pl.col("mean"))
        .group_by(hour)
        .agg(
            trains_per_h=pl.col("trains").sum().cast(pl.Float64),
            passengers_per_h=pl.col("people").sum().round(6),
            busiest_quarter=pl.col("people").max(),
        )
        .join(spans, on=day)
        .filter(is_recorded(pl.col("peak_hour_start_s")), pl.col("passengers_per_h") > 0)
        .drop("from_s", "until_s")
        .with_columns(measure=pl.lit(measure))
    )


def busiest(hours: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """Per key, the hour with most passengers; of equals, the earliest."""
    people = pl.col("passengers_per_h")
    return (
        hours.filter(people == people.max().over(key))
        .sort(*key, "peak_hour_start_s", "call")
        .unique(key, keep="first", maintain_order=True)
    )


def daily_peaks(hours: pl.DataFrame) -> pl.DataFrame:
    factor = ratio(pl.col("passengers_per_h"), _QUARTERS * pl.col("busiest_quarter"))
    return busiest(hours, ["line", "service_date", "measure"]).with_columns(peak_hour_factor=factor)
