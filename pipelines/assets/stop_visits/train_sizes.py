"""The equipment behind each visit: its devices' doors, and the size of its train."""

import polars as pl

from calibration.description.network import Network
from calibration.description.trains import train_in_service
from pipelines.assets.stop_visits.grouping import Groups
from pipelines.assets.stop_visits.source_visits import has, is_blank, key_of

_DESCRIBED = pl.Schema(
    {
        "type": pl.String(),
        "usual_cars": pl.Int32(),
        "car_doors": pl.Int32(),
        "car_seats": pl.Float64(),
        "car_capacity": pl.Float64(),
        "are_doors_default": pl.Boolean(),
        "is_capacity_default": pl.Boolean(),
    }
)

_LEAST_SILENT_COUNTERS = 3  # two that log no openings may as well be the two ends of a train


def with_train_sizes(visits: pl.DataFrame, network: Network) -> pl.DataFrame:
    """Fills `doors`, `doors_origin`, `seats`, `train_capacity` and `vehicle_type`."""
    visits = visits.hstack(_described(visits, network))
    cars: pl.Expr = pl.when(pl.col("cars") > 0).then("cars")
    stated = pl.when(pl.col("doors") > 0).then("doors")
    described = pl.coalesce(cars, "usual_cars") * pl.col("car_doors")
    visits = visits.with_columns(seen=_doors_seen(visits, described))
    observed = pl.coalesce(stated, "seen")
    # Twice the doors of a known car are two cars.
    implied = pl.when(~pl.col("are_doors_default")).then((observed / pl.col("car_doors")).round())
    told = pl.coalesce(cars, implied.clip(lower_bound=1))
    cars = pl.coalesce(told, "usual_cars")
    return visits.with_columns(
        cars=told.cast(pl.Int32),
        vehicle_type=pl.coalesce("vehicle_type", "type"),
        doors=pl.coalesce(observed, described),
        doors_origin=pl.when(observed.is_not_null())
        .then(pl.lit("observed"))
        .when("are_doors_default")
        .then(pl.lit("default"))
        .otherwise(pl.lit("configured")),
        seats=(cars * pl.col("car_seats")).round().cast(pl.Int32),
        train_capacity=cars * pl.col("car_capacity"),
    ).drop("seen", *_DESCRIBED.names()[:-1])


def _described(visits: pl.DataFrame, network: Network) -> pl.DataFrame:
    listed = [vehicle_id for kind in network.vehicles.values() for vehicle_id in kind.ids]
    leading = pl.col("vehicle_id").str.split("+").list.first()
    vehicle = pl.coalesce(
        pl.when(id_.is_in(listed)).then(id_) for id_ in (pl.col("vehicle_id"), leading)
    )
    kinds = visits.select(
        route=pl.when(pl.col("route_id").is_in(list(network.routes))).then("route_id"),
        vehicle=vehicle if listed else pl.lit(None, pl.String),
        type="vehicle_type",
    )
    groups = Groups(kinds.select(key_of(kinds.columns)).to_series())
    trains = [train_in_service(network, *names) for names in kinds[groups.firsts].iter_rows()]
    described = pl.DataFrame(
        [
            (
                train.vehicle_type,
                train.cars,
                train.car_doors.value,
                train.seats / train.cars,
                train.capacity / train.cars,
                train.car_doors.origin == "default",
                train.places.origin == "default",
            )
            for train in trains
        ],
        schema=_DESCRIBED,
        orient="row",
    )
    return described[groups.ids]


def _doors_seen(visits: pl.DataFrame, described: pl.Expr) -> pl.Expr:
    """Doors open on demand, so the most seen on a trip, or failing a description in a day."""
    if not visits.select(has("doors_seen").any()).item():
        return pl.lit(None, pl.Int32)
    day = ["is_simulated", "service_date", "route_id", "vehicle_type", "cars"]
    on_trip = pl.col("doors_seen").max().over(key_of([*day, "vehicle_id", "trip_id"]))
    on_day = pl.col("doors_seen").max().over(key_of(day))
    coupled = (on_trip / pl.col("car_doors")).ceil().cast(pl.Int32) * pl.col("car_doors")
    return (
        pl.when("are_doors_default")
        .then(pl.when(on_day > 1).then(on_day))
        .when(on_trip > described)
        .then(coupled)
    )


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
