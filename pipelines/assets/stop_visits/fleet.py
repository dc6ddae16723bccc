"""What TIDES says of the equipment: the door that a device is at, and a vehicle's places."""

import polars as pl

from pipelines.assets.stop_visits.source_visits import has, is_blank

_LEAST_SILENT_COUNTERS = 3  # two that log no openings may as well be the two ends of a train


def with_device_doors(events: pl.DataFrame, fleet: pl.DataFrame) -> pl.DataFrame:
    """An event is at its device's door: as the table of devices says, or else as the log shows."""
    if is_blank(events, "device_id"):
        return events
    listed = _latest(fleet, "device_id").drop_nulls("door_id").select("device_id", at="door_id")
    events = events.join(listed, on="device_id", how="left", maintain_order="left")
    train = ["is_simulated", "service_date", "vehicle_id"]
    n_counters = pl.len().over(train)
    counters = (
        events.filter(has("device_id"), has("vehicle_id"))
        .group_by(*train, "device_id")
        .agg(
            pl.col("car_id", "at").max(),
            counts=pl.col("event").is_in(["board", "alight"]).any(),
            opens=(pl.col("event") == "door_open").any(),
        )
        .filter("counts")
        .filter(
            ~has("at").any().over(train),
            n_counters > pl.col("car_id").n_unique().over(train),
            pl.col("opens").all().over(train) | (n_counters >= _LEAST_SILENT_COUNTERS),
        )
        .select(*train, "device_id", counter="device_id")
    )
    at_door = ~pl.col("event").is_in(["arrive", "depart"])
    return (
        events.join(counters, on=[*train, "device_id"], how="left", maintain_order="left")
        .with_columns(pl.coalesce("door_id", pl.when(at_door).then(pl.coalesce("at", "counter"))))
        .drop("at", "counter")
    )


def with_listed_places(visits: pl.DataFrame, fleet: pl.DataFrame) -> pl.DataFrame:
    """The table of vehicles takes the place of a default, and never of network.toml."""
    vehicles = _latest(fleet.filter(~has("device_id")), "vehicle_id")
    if vehicles.is_empty():
        return visits
    places = pl.col("seats") + pl.col("standing")
    listed = vehicles.select("vehicle_id", "seats", places=pl.when(places > 0).then(places))
    is_taken = pl.col("is_capacity_default") & has("places")
    return (
        visits.join(listed, on="vehicle_id", how="left", maintain_order="left")
        .with_columns(
            seats=pl.when(is_taken).then("seats_right").otherwise("seats").cast(pl.Int32),
            train_capacity=pl.when(is_taken).then("places").otherwise("train_capacity"),
            is_capacity_default=pl.col("is_capacity_default") & ~is_taken,
        )
        .drop("seats_right", "places")
    )


def _latest(fleet: pl.DataFrame, key: str) -> pl.DataFrame:
    return fleet.drop_nulls(key).sort("arrival_rank", "line").unique(key, keep="last")
