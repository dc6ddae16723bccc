"""Measures replayed days, and sets them beside the days that were seen."""

import polars as pl

from calibration.description.periods import HOUR_S
from calibration.operations.schemas import (
    Backtests,
    FullestStops,
    GivenTrips,
    Replayed,
    ReplayMeasures,
    ReplayRanges,
)
from calibration.service.record import LINE, percentile, ratio

TOLD_STOPS = 2  # the second too, since a time at the first may be that before the layover
JUDGED_FROM = 1 / 3  # of a trip; before that, little is left to predict
BAND = 0.8
LEAST_TRIPS = 4  # of a line
# A quantity is missed if it lies outside its range, and is off by more than this.
ALLOWED = {"bunched_share": 0.05, "in_band_share": 0.15}
ALLOWED_SHARES = {"journey_s": 0.05, "wait_s": 0.1, "load_p90": 0.2}

LEVEL = 0.9
WHOLE_SHARE = 0.8  # of the stops of the longest usual trips, for a journey to count
PEAK_H = 3  # in which the fullest stop's loads are taken
LEAST_PEAK_TRAINS = 5
_DAY = ["replication", "service_date", *LINE]


def told(seen: GivenTrips) -> GivenTrips:
    """With only the first times of each trip. The others become `seen_s`."""
    timed = pl.col("time_s").is_not_null().cum_sum().over("trip")
    place = pl.int_range(1, pl.len() + 1).over("trip")
    is_later = timed.shift(fill_value=0).over("trip") >= TOLD_STOPS
    return (
        seen.filter(timed.max().over("trip") > TOLD_STOPS)
        .with_columns(
            time_s=pl.when(~is_later).then("time_s"),
            seen_s="time_s",
            seen_load="load",
            is_judged=is_later & (place > JUDGED_FROM * pl.len().over("trip")),
            is_under_way=timed >= TOLD_STOPS,
        )
        .drop("load")
    )


def compared(replayed: Replayed, bunching_share: float) -> Backtests:
    """The rows of backtests, from the replay of `told` trips."""
    # A visit that was not timed or counted is left out of both.
    replayed = replayed.with_columns(
        pl.when(pl.col("seen_s").is_not_null()).then("time_s"),
        pl.when(pl.col("seen_load").is_not_null()).then("load"),
        waiting=pl.lit(None, pl.Float64),
    )
    seen = replayed.filter(replication=1).with_columns(time_s="seen_s", load="seen_load")
    peak = fullest_stops(replayed)
    predicted, observed = (measures(each, bunching_share, peak) for each in (replayed, seen))
    # By its rank, as the percentiles of a few replications would give too narrow a band.
    rank = ((pl.col("time_s") < pl.col("seen_s")).sum() + 0.5) / (pl.len() + 1)
    is_in_band = pl.when(pl.col("seen_s").count() > 0).then((rank - 0.5).abs() < BAND / 2)
    visits = replayed.filter("is_judged").with_columns(
        visit=pl.int_range(pl.len()).over("replication")
    )
    bands = (
        visits.group_by(*LINE, "visit")
        .agg(value=is_in_band)
        .group_by(LINE)
        .agg(
            quantity=pl.lit("in_band_share"),
            predicted=pl.lit(BAND),
            observed=pl.col("value").mean(),
        )
    )
    values = observed.select(*LINE, "quantity", observed="value")
    rows = pl.concat(
        [with_ranges(predicted).join(values, on=[*LINE, "quantity"]), bands], how="diagonal"
    )
    quantity, seen_value = pl.col("quantity"), pl.col("observed")
    allowed = pl.coalesce(
        quantity.replace_strict(ALLOWED, default=None),
        quantity.replace_strict(ALLOWED_SHARES, default=None) * seen_value,
    )
    is_outside = ~seen_value.is_between("predicted_low", "predicted_high")
    trips = seen.group_by(LINE).agg(n_trips=pl.struct("service_date", "trip").n_unique())
    error = 1.64 * (BAND * (1 - BAND) / pl.col("n_trips")).sqrt()  # of the band's share, by chance
    return (
        rows.join(trips.filter(pl.col("n_trips") >= LEAST_TRIPS), on=LINE)
        .drop_nulls("observed")
        .with_columns(
            pl.col("predicted_low").fill_null(BAND - error),
            pl.col("predicted_high").fill_null((BAND + error).clip(0, 1)),
        )
        .with_columns(is_missed=is_outside & ((pl.col("predicted") - seen_value).abs() > allowed))
        .sort(*LINE, "quantity")
    )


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
    wait_s = ratio((gap_s**2).sum(), 2 * gap_s.sum())
    # Someone who is left behind waits a whole gap more, which no record of trains shows.
    longer_s = ratio((pl.col("stayed") * gap_s).sum(), pl.col("boardings").sum()).fill_null(0)
    new = pl.col("waiting") - (pl.col("stayed") - pl.col("boardings")).clip(0)
    key = ["replication", *LINE]
    found = gaps.group_by(key).agg(
        bunched_share=pl.col("is_bunched").mean(),
        wait_s=wait_s,
        boarding_wait_s=pl.when(new.count() > 0).then(wait_s + longer_s),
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
