"""The train that a prediction assumes on each route."""

from collections.abc import Iterator

import polars as pl

from calibration.network.description import Network
from calibration.network.trains import train_in_service
from pipelines.dwell.stored import Row

_TRAIN = ["vehicle_type", "doors", "seats"]


def assumed_trains(network: Network, visits: pl.DataFrame | None) -> Iterator[Row]:
    """The commonest train of the window, else the network's. A null route stands for any other."""
    seen: dict[str | None, Row] = {}
    if visits is not None:
        kinds = visits.group_by("route_id", *_TRAIN, "are_doors_assumed").len()
        overall = kinds.group_by(*_TRAIN, "are_doors_assumed").agg(pl.col("len").sum())
        for frame in (kinds, overall):
            seen |= {row.get("route_id"): row for row in frame.sort("len", *_TRAIN).to_dicts()}
    for route_id in dict.fromkeys([None, *seen, *network.routes]):
        train = train_in_service(network, route_id)
        row = seen.get(route_id)
        if row is None and train.doors_origin == "default":
            row = seen.get(None)
        if row is None or row["are_doors_assumed"]:
            row = {"vehicle_type": train.vehicle_type, "doors": train.doors, "seats": train.seats}
        yield {
            "route_id": route_id,
            **{name: row[name] for name in _TRAIN},
            "origin": "visits" if "len" in row else "network",
        }
