"""Sets a replay of days that it was not calibrated on beside what was seen on them."""

import polars as pl

from calibration.operations.replay_measures import fullest_stops, measures, with_ranges
from calibration.operations.schemas import Backtests, GivenTrips, Replayed
from calibration.service.record import LINE

TOLD_STOPS = 2  # the second too, since a time at the first may be that before the layover
JUDGED_FROM = 1 / 3  # of a trip; before that, little is left to predict
BAND = 0.8
LEAST_TRIPS = 4  # of a line
# A quantity is missed if it lies outside its range, and is off by more than this.
ALLOWED = {"bunched_share": 0.05, "in_band_share": 0.15}
ALLOWED_SHARES = {"journey_s": 0.05, "wait_s": 0.1, "load_p90": 0.2}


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
