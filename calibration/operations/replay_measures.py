"""Bunching, journeys, loads and waits of replayed days, and of the days that were seen."""

import polars as pl

from calibration.description.periods import HOUR_S
from calibration.operations.schemas import FullestStops, Replayed, ReplayMeasures, ReplayRanges
from calibration.service.record import LINE, percentile, ratio

LEVEL = 0.9
WHOLE_SHARE = 0.8  # of the stops of the longest usual trips, for a journey to count
PEAK_H = 3  # in which the fullest stop's loads are taken
LEAST_PEAK_TRAINS = 5
_DAY = ["replication", "service_date", *LINE]


def measures(visits: Replayed, bunching_share: float, peak: FullestStops) -> ReplayMeasures:
    """By replication, line and quantity, over the visits that are marked `is_judged`.

    Waits are those of people who come at random.
    """
    time_s, gap_s, stop = pl.col("time_s"), pl.col("gap_s"), [*_DAY, "stop_id"]
    trip = ["replication", "service_date", "trip"]
    journeys = visits.group_by(*trip, *LINE).agg(
        journey_s=time_s.last() - time_s.filter("is_under_way").first(), stops=pl.len()
    )
    is_whole = pl.col("stops") >= WHOLE_SHARE * percentile("stops", 0.9).over(LINE)
    stayed = pl.col("waiting").shift().over(stop).fill_null(0)
    gaps = (
        visits.drop_nulls("time_s")
        .sort("time_s")
        .with_columns(gap_s=time_s.diff().over(stop), hour=time_s // HOUR_S, stayed=stayed)
        .with_columns(pl.when("is_complete", gap_s < HOUR_S).then(gap_s))
        .with_columns(is_bunched=gap_s < bunching_share * gap_s.mean().over(*stop, "hour"))
        .filter("is_judged")
        .join(peak, on=LINE, how="left")
    )
    at_peak = (pl.col("stop_id") == pl.col("peak_stop_id")) & (
        pl.col("hour") - pl.col("peak_hour")
    ).is_between(-(PEAK_H // 2), PEAK_H // 2)
    # Someone who is left behind waits a whole gap more.
    longer_s = ratio((pl.col("stayed") * gap_s).sum(), pl.col("boardings").sum()).fill_null(0)
    new = pl.col("waiting") - (pl.col("stayed") - pl.col("boardings")).clip(0)
    key = ["replication", *LINE]
    found = gaps.group_by(key).agg(
        bunched_share=pl.col("is_bunched").mean(),
        wait_s=ratio((gap_s**2).sum(), 2 * gap_s.sum()) + longer_s,
        load_p90=pl.col("load").filter(at_peak).quantile(0.9, "linear"),
        left_behind=pl.when(new.count() > 0).then(
            new.clip(0).sum() / pl.col("service_date").n_unique()
        ),
    )
    return (
        found.join(
            journeys.filter(is_whole).group_by(key).agg(pl.col("journey_s").mean()),
            on=key,
            how="left",
        )
        .unpivot(index=key, variable_name="quantity")
        .drop_nulls("value")
    )


def fullest_stops(visits: Replayed) -> FullestStops:
    """By line: the stop and the hour with the highest mean load."""
    trains = pl.len() / pl.col("replication").n_unique()
    return (
        visits.filter("is_judged")
        .drop_nulls(["load", "time_s"])
        .group_by(*LINE, peak_stop_id="stop_id", peak_hour=pl.col("time_s") // HOUR_S)
        .agg(pl.col("load").mean().round(3), is_served=trains >= LEAST_PEAK_TRAINS)
        .sort("is_served", "load", "peak_stop_id", "peak_hour")
        .unique(LINE, keep="last")
        .select(*LINE, "peak_stop_id", "peak_hour")
    )


def with_ranges(values: ReplayMeasures) -> ReplayRanges:
    """By line and quantity: the mean over the replications, and the range of most of them."""
    return (
        values.group_by(*LINE, "quantity")
        .agg(
            predicted=pl.col("value").mean(),
            predicted_low=percentile("value", (1 - LEVEL) / 2),
            predicted_high=percentile("value", (1 + LEVEL) / 2),
        )
        .sort(*LINE, "quantity")
    )
