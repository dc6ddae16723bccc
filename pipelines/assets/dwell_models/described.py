"""What the description tells the dwell model: the train on each route, and the timing points."""

import polars as pl

from calibration.description.network import Network
from calibration.description.trains import Train, train_in_service
from calibration.dwell.law import StopKey
from pipelines.assets.dwell_models.stored import Row
from warehouse.store import Store
from warehouse.tables.days import CURRENT_DAYS
from warehouse.tables.dwell import DWELL_TRAINS, DWELL_TYPE_TRAINS

_TRAIN = ("vehicle_type", "doors", "seats")


def store_trains(store: Store, network: Network, visits: pl.DataFrame | None) -> None:
    """The commonest train of the current spell whose doors are known, else the network's."""
    by_route, by_type = _commonest(visits, "route_id"), _commonest(visits, "vehicle_type")
    if visits is not None:
        days = store.frame(f"SELECT service_date, route_id FROM {CURRENT_DAYS.name}")
        current = visits.join(days, on=days.columns, how="semi", nulls_equal=True)
        by_route |= _commonest(current, "route_id")
    routes = []
    for route_id in dict.fromkeys([None, *by_route, *network.routes]):
        train = train_in_service(network, route_id)
        stand_in = by_route.get(None) if train.car_doors.origin == "default" else None
        routes.append({**(by_route.get(route_id) or stand_in or _row(train)), "route_id": route_id})
    store.replace(DWELL_TRAINS, routes)
    types = {name: _row(train_in_service(network, vehicle_type=name)) for name in network.vehicles}
    store.replace(DWELL_TYPE_TRAINS, (row for name, row in (types | by_type).items() if name))


def doors_by_route(store: Store) -> dict[str | None, int]:
    return dict(store.read(DWELL_TRAINS).select("route_id", "doors").rows())


def _commonest(visits: pl.DataFrame | None, key: str) -> dict[str | None, Row]:
    """By the values of `key`; under None, of all visits together."""
    if visits is None:
        return {}
    known = visits.select("route_id", *_TRAIN).filter(~visits["are_doors_assumed"])
    kinds = known.group_by(pl.all()).len()
    found = {}
    for keys in ([key], []):
        counts = kinds.group_by(*dict.fromkeys([*keys, *_TRAIN])).agg(pl.col("len").sum())
        for row in counts.sort("len", *_TRAIN).iter_rows(named=True):
            train = {name: row[name] for name in _TRAIN}
            found[row[key] if keys else None] = train | {"origin": "visits"}
    return found


def _row(train: Train) -> Row:
    return {**{name: getattr(train, name) for name in _TRAIN}, "origin": "network"}


def timing_points(network: Network) -> set[StopKey]:
    """Also without a route or direction, as visits may name none."""
    return {
        StopKey(route, direction, stop_id)
        for route_id, own in network.routes.items()
        for stop_id in own.timing_points
        for route in (route_id, None)
        for direction in (*own.directions, None)
    }
