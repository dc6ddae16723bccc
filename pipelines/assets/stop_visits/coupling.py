"""Coupled vehicles that each keep their own record are one train."""

import polars as pl

from pipelines.assets.stop_visits.covariates import with_covariates_of
from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    SAME_MOMENT_S,
    TRIP,
    SourceVisits,
    changes,
    fitted,
    has,
    is_blank,
    key_of,
    since_previous_s,
    whole_sum,
)

_EARLIEST = ("arrival_at", "door_open_at", "seen_at", "is_passing")
_LATEST = ("departure_at", "door_close_at", "dwell_s", "door_open_s", "flow_time_s", "reopenings")
_STOPS_TOGETHER = 3  # in a row, to tell coupled cars from trains that meet, on a half-named line


def with_cars_coupled(seen: SourceVisits) -> SourceVisits:
    """Adds up the vehicles that one source shows as one train at one stop, at the same moment."""
    trains = seen.trains
    if is_blank(trains, "vehicle_id"):
        return seen
    source = pl.when("is_logged").then(-1).otherwise("file_id")
    train = trains.select(train=key_of([*TRIP, "stop_id", source])).to_series()
    if train.n_unique() == trains.height:
        return seen
    is_apart = changes("train") | (since_previous_s() > SAME_MOMENT_S)
    together = (
        trains.with_columns(train)
        .filter(pl.col("train").is_duplicated())
        .drop_nulls(["stop_id", "vehicle_id", "seen_at"])
        .sort("train", "seen_at")
        .with_columns(train=is_apart.cum_sum())
        .filter(pl.col("train").is_duplicated())
        .filter(pl.col("vehicle_id").n_unique().over("train") == pl.len().over("train"))
    )
    cars = together.filter(has("trip_id")).with_columns(into=pl.col("visit").min().over("train"))
    if cars.height < together.height:
        unnamed = together.filter(~has("trip_id"), has("route_id") | has("direction_id"))
        cars = pl.concat([cars, unnamed.join(_companions(unnamed, trains, source), on="visit")])
    cars = cars.sort("vehicle_id")
    if cars.is_empty():
        return seen
    added = (*COUNTS, "doors")
    coupled = cars.group_by("into").agg(
        pl.col("vehicle_id").str.join("+"),
        pl.col("cars").fill_null(1).sum(),
        pl.col(_EARLIEST).min(),
        pl.col(_LATEST).max(),
        *map(whole_sum, added),
        pl.exclude("vehicle_id", "cars", *_EARLIEST, *_LATEST, *added).first(),
    )
    coupled = with_covariates_of(coupled, cars, "into")
    is_car = pl.col("visit").is_in(cars["visit"].implode())
    own_door = pl.when(is_car & has("door_id")).then(pl.format("{}/{}", "vehicle_id", "door_id"))
    return SourceVisits(
        pl.concat([trains.filter(~is_car), fitted(coupled.with_columns(visit="into"))]),
        seen.doors.with_columns(door_id=pl.coalesce(own_door, "door_id")),
        seen.problems,
    ).renumbered(cars)


def _companions(together: pl.DataFrame, trains: pl.DataFrame, source: pl.Expr) -> pl.DataFrame:
    """`visit` and `into`, for vehicles without a trip that stay together from call to call.

    One moment at a stop proves nothing: it may have two platforms, or serve both directions.
    """
    vehicle = key_of(["is_simulated", "service_date", "vehicle_id", source])
    turns = trains.select(
        "visit", vehicle=vehicle, turn=pl.col("seen_at").rank("dense").over(vehicle).cast(pl.Int64)
    )
    calls = together.select(
        "train", "visit", "place", is_on_line=has("route_id") & has("direction_id")
    ).join(turns, on="visit")
    pair = key_of(["vehicle", "vehicle_right"])
    # One of the two may keep its doors shut at a stop, and so log nothing there.
    is_next = pl.col("turn").diff() + pl.col("turn_right").diff() <= 3
    is_proven = (pl.col("is_on_line").sum().over("streak") > 1) | (
        pl.col("place").n_unique().over("streak") >= _STOPS_TOGETHER
    )
    return (
        calls.join(calls, on="train")
        .filter(pl.col("visit") != pl.col("visit_right"))
        .with_columns(pair=pair)
        .sort("pair", "turn")
        .with_columns(streak=(changes("pair") | ~is_next).cum_sum())
        .filter(is_proven)
        .group_by("visit")
        .agg(into=pl.min_horizontal("visit", "visit_right").min())
    )
