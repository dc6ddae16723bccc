"""Chooses the type of day that each route is sized for."""

from collections.abc import Iterator

import polars as pl

from calibration.days.day_types import WORKING
from calibration.service.record import Record
from calibration.service.schemas import DailyPeaks, SizingDays

BUSIER = 1.15  # than the working day, which stands unless another type is so
LEAST_DAYS = 2  # one busy Saturday is an event


def sizing_days(record: Record, daily: DailyPeaks) -> SizingDays:
    """The working day; else the type whose peak is clearly higher, or the one seen most."""
    routes = record.calls.select("line", "route_id").unique()
    key, is_load = ["route_id", "day_type"], pl.col("measure") == "load"
    days = record.visits.group_by("line", "service_date", "day_type").len().join(routes, on="line")
    peaks = (
        daily.filter(~pl.col("is_event"))
        .join(days, on=["line", "service_date"])
        .filter(is_load == is_load.any().over("route_id"))
        .group_by(*key, "service_date")
        .agg(pl.col("passengers_per_h").max())
        .group_by(key)
        .agg(peak=pl.col("passengers_per_h").quantile(0.75, "lower"), n_days=pl.len())
    )
    is_working, peak = pl.col("day_type") == WORKING, pl.col("peak")
    working_peak = peak.filter(is_working).first().over("route_id")
    is_busier = (peak > BUSIER * working_peak) & (pl.col("n_days") >= LEAST_DAYS)
    chosen = (
        days.group_by(key)
        .agg(pl.col("len").sum())
        .join(peaks, on=key, how="left", nulls_equal=True)
        .sort(
            pl.when(is_busier).then(peak),
            is_working,
            "peak",
            "len",
            "day_type",
            descending=[True, True, True, True, False],
            nulls_last=True,
        )
        .unique("route_id", keep="first")
    )
    # A direction that was seen on other days only must go by those.
    seen = days.group_by("line", *key).agg(pl.col("len").sum())
    marked = seen.join(chosen.select(*key, is_chosen=True), on=key, how="left", nulls_equal=True)
    return (
        marked.sort("is_chosen", "len", "day_type", descending=[True, True, False], nulls_last=True)
        .unique("line", keep="first")
        .select("line", "day_type")
    )


def is_on(sizing: SizingDays) -> pl.Expr:
    """For rows with a line and a day type."""
    types = pl.col("line").replace_strict(sizing["line"], sizing["day_type"], default=None)
    return pl.col("day_type") == types


def by_day_type(record: Record) -> Iterator[tuple[str, pl.Expr]]:
    """The working day first."""
    for day_type in record.visits["day_type"].unique().sort():
        yield day_type, pl.col("day_type") == day_type
