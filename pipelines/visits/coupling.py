"""Coupled vehicles that each keep their own record are one train."""

import polars as pl

from pipelines.visits.sightings import (
    COUNTS,
    SAME_MOMENT_S,
    TRIP,
    Sightings,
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


def with_cars_coupled(seen: Sightings) -> Sightings:
    """Adds up the vehicles that one source shows on one trip, at one stop, at the same moment."""
    trains = seen.trains
    if is_blank(trains, "vehicle_id") or is_blank(trains, "trip_id"):
        return seen
    source = pl.when("is_logged").then(-1).otherwise("file_id")
    train = trains.select(train=key_of([*TRIP, "stop_id", source])).to_series()
    if train.n_unique() == trains.height:
        return seen
    is_apart = changes("train") | (since_previous_s() > SAME_MOMENT_S)
    cars = (
        trains.with_columns(train)
        .filter(pl.col("train").is_duplicated())
        .drop_nulls(["trip_id", "stop_id", "vehicle_id", "seen_at"])
        .sort("train", "seen_at")
        .with_columns(train=is_apart.cum_sum())
        .filter(pl.len().over("train") > 1)
        .filter(pl.col("vehicle_id").n_unique().over("train") == pl.len().over("train"))
        .with_columns(into=pl.col("visit").min().over("train"))
        .sort("vehicle_id")
    )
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
    is_car = pl.col("visit").is_in(cars["visit"].implode())
    own_door = pl.when(is_car & has("door_id")).then(pl.format("{}/{}", "vehicle_id", "door_id"))
    return Sightings(
        pl.concat([trains.filter(~is_car), fitted(coupled.with_columns(visit="into"))]),
        seen.doors.with_columns(door_id=pl.coalesce(own_door, "door_id")),
        seen.problems,
    ).renumbered(cars)
