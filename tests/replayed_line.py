"""A simulated tram line whose chance is known, written without the product's engine."""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

STOPS = list("abcdefghijkl")
NETWORK = 'timezone = "Europe/Zurich"\n'
FIRST_DAY = date(2025, 3, 3)
RUN_S, LINK_SD_S, TRIP_SD_S, DISPATCH_SD_S, PER_BOARDER_S = 100, 10, 5, 30, 0.5
HEADWAY_S, BOARDINGS_PER_H = 300, 240


def day_of(number, link_sd_s=LINK_SD_S):
    """One time a stop. One trip in four begins at the fourth stop, and one turns at the ninth."""
    rng, rows = np.random.default_rng(number), []
    midnight = datetime.combine(FIRST_DAY + timedelta(number), datetime.min.time())
    last_s = {}
    for trip in range(144):
        first, last = 3 * (trip % 4 == 1), len(STOPS) - 3 * (trip % 4 == 3)
        at_s = 6 * 3600 + HEADWAY_S * trip + first * (RUN_S + 13) + rng.normal(0, DISPATCH_SD_S)
        slow_s, load = rng.normal(0, TRIP_SD_S), 0
        for place in range(first, last):
            is_last = place == last - 1
            gap_s = max(at_s - last_s.get(place, at_s - HEADWAY_S), 0)
            on = 0 if is_last else rng.poisson(BOARDINGS_PER_H * gap_s / 3600)
            off = load if is_last else rng.binomial(load, 0.25)
            last_s |= {} if is_last else {place: at_s}
            load += on - off
            at = midnight + timedelta(seconds=round(at_s))
            rows.append(
                (midnight.date(), "T", "0", f"t{trip}", place + 1, STOPS[place], at, on, off, load)
            )
            at_s += RUN_S + slow_s + rng.normal(0, link_sd_s) + PER_BOARDER_S * on
    names = "service_date route_id direction_id trip_id stop_sequence stop_id arrival_at"
    names += " boardings alightings seen_load"
    return pl.DataFrame(rows, names.split(), orient="row")


def as_file(day):
    return (
        day.drop("seen_load")
        .rename({"arrival_at": "arrival_time"})
        .write_csv(datetime_format="%FT%T")
    )


def first_times(trips, count=2):
    """As `Warehouse.replay` takes them, with the truth as `seen_at`, and a stop's place as `k`."""
    trip = "service_date", "direction_id", "trip_id"
    timed = pl.col("arrival_at").is_not_null().cum_sum().over(trip)
    return trips.sort(*trip, "stop_sequence").with_columns(
        k=pl.int_range(1, pl.len() + 1).over(trip),
        seen_at="arrival_at",
        arrival_at=pl.when(timed <= count).then("arrival_at"),
    )


def bunched_shares(visits, clock, judged):
    """By direction: the share that come within half the mean headway of the one ahead."""
    stop = "replication", "service_date", "direction_id", "stop_id"
    gaps = (
        visits.drop_nulls(clock)
        .sort(clock)
        .with_columns(gap=pl.col(clock).diff().over(stop).dt.total_seconds())
    )
    gaps = gaps.filter(judged, pl.col(clock).dt.hour().is_between(7, 18))
    is_bunched = pl.col("gap") < pl.col("gap").mean().over(stop) / 2
    return dict(
        gaps.with_columns(x=is_bunched).group_by("direction_id").agg(pl.col("x").mean()).rows()
    )


def scores(replayed, beyond):
    """By direction: bunching as predicted and as seen, and the share within the 80% band."""
    judged, seen = pl.col("k") > beyond, replayed.filter(replication=1)
    late = (pl.col("arrival_at") - pl.col("seen_at")).dt.total_seconds()
    held = (
        replayed.filter(judged, pl.col("seen_at").dt.hour().is_between(7, 18))
        .group_by("service_date", "direction_id", "trip_id", "stop_sequence")
        .agg(x=(late.quantile(0.1, "linear") <= 0) & (late.quantile(0.9, "linear") >= 0))
        .group_by("direction_id")
        .agg(pl.col("x").mean())
    )
    predicted, observed = (
        bunched_shares(replayed, "arrival_at", judged),
        bunched_shares(seen, "seen_at", judged),
    )
    return {way: (predicted[way], observed[way], share) for way, share in sorted(held.rows())}
