"""The trains and the load of each hour on the clock, at a line's fullest section."""

import polars as pl

from calibration.description.periods import HOUR_S
from calibration.service.completeness import complete
from calibration.service.schemas import Hours, Visits
from calibration.service.spans import is_recorded, recorded_spans

WHOLE_DAY_S = 12 * HOUR_S  # a longer record is a day's service, which begins and ends mid-hour
COUNTED_SHARE = 0.2  # of an hour's trains; the others are taken to be like those
_DAY, _SLOT = ["line", "service_date", "call"], ["line", "call", "hour"]


def hours(visits: Visits) -> Hours:
    """Means over the days of one type on which an hour was recorded."""
    leaving = complete(visits).filter(~pl.col("ends_trip"))
    leaving = leaving.select(*_DAY, "load", elapsed_s="service_time_s").drop_nulls("elapsed_s")
    counts = leaving.group_by(*_DAY, hour=pl.col("elapsed_s") // HOUR_S).agg(
        trains=pl.len(), counted=pl.col("load").count(), people=pl.col("load").sum()
    )
    is_whole_day = (pl.col("until_s") - pl.col("from_s") > WHOLE_DAY_S).any().over(_DAY[:2])
    hour = pl.col("hour")
    is_in_service = hour.is_between(
        (pl.col("first_s") // HOUR_S).min().over(_DAY[:2]),
        (pl.col("last_s") // HOUR_S).max().over(_DAY[:2]),
    )
    ends = leaving.group_by(_DAY).agg(
        first_s=pl.col("elapsed_s").min(), last_s=pl.col("elapsed_s").max()
    )
    days = (
        recorded_spans(leaving)
        .join(ends, on=_DAY)
        .join(counts.select("line", "hour").unique(), on="line")
        .filter(is_recorded(hour * HOUR_S) | (is_whole_day & is_in_service))
        .join(counts, on=[*_DAY, "hour"], how="left")
    )
    trains, counted = pl.col("trains").sum(), pl.col("counted").sum()
    n_days = pl.col("service_date").n_unique()
    load = pl.when(counted >= COUNTED_SHARE * trains).then(pl.col("people").sum() / counted)
    return (
        days.group_by("line", "call", hour=hour % 24)
        .agg(n_days=n_days, trains_per_h=trains / n_days, load_per_h=load * trains / n_days)
        # A stop that was served on few days is a diversion.
        .filter(
            pl.col("trains_per_h") > 0,
            2 * pl.col("n_days") >= pl.col("n_days").max().over("line", "hour"),
        )
        .sort(
            pl.col("load_per_h").round(6), "trains_per_h", "call", descending=True, nulls_last=True
        )
        .unique(["line", "hour"], keep="first")
        .sort(_SLOT)
    )
