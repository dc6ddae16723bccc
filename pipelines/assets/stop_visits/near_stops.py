"""Tells from coordinates alone at which stop a train stands, where a feed has no status."""

import math

import numpy as np
import polars as pl

from calibration.description.network import Network

NEAR_M = 100  # of a stop's coordinates: half a long platform, and the receiver's error
AT_REST_M = 20  # of the point where that line's trains halt
USUAL_RATE_MS2 = 1.0  # of braking and of starting
PASSING_S = 2 * math.sqrt(2 * AT_REST_M / USUAL_RATE_MS2)  # spent moving within AT_REST_M
_EARTH_M = 6_371_000
_AXES = ("x_m", "y_m", "z_m")
_PLACE = pl.Schema({"stop_id": pl.String, "latitude": pl.Float64, "longitude": pl.Float64})


def with_nearest_stops(
    reports: pl.DataFrame, stops: pl.DataFrame, network: Network
) -> pl.DataFrame:
    """Sets `stop_id` and `is_stopped` of the reports that are marked `is_by_distance`."""
    from scipy.spatial import KDTree

    described = [(name, stop.lat, stop.lon) for name, stop in network.stops.items()]
    places = pl.concat(
        [stops.select(_PLACE.names()), pl.DataFrame(described, _PLACE, orient="row")]
    )
    station = pl.col("stop_id").replace(*stops.select("stop_id", "station_id").drop_nulls())
    places = places.drop_nulls().with_columns(*_in_space(), station=station)
    located = reports.filter("is_by_distance").drop_nulls(["latitude", "longitude"])
    found = []
    for (route_id,), own in located.with_columns(_in_space()).group_by("route_id"):
        served = [
            s for route, _, order in network.stop_orders() if route == route_id for s in order
        ]
        named = own["stop_id"].drop_nulls().unique().to_list()
        choices = (places.filter(pl.col("stop_id").is_in(ids)) for ids in (served, named) if ids)
        if (near := next((each for each in choices if each.height > 1), places)).height:
            tree = KDTree(near.select(_AXES).to_numpy())
            metres, nearest = tree.query(own.select(_AXES).to_numpy())
            own = own.with_columns(stop_id=near["station"][nearest])
            found.append(own.filter(np.asarray(metres) <= NEAR_M))
    is_unplaced = pl.col("is_by_distance")
    reports = reports.with_columns(pl.when(~is_unplaced).then(pl.col("stop_id", "is_stopped")))
    if not found:
        return reports
    # Most reports near a stop come from trains at rest, so their median is where those halt.
    halt = ("route_id", "direction_id", "stop_id")
    off_m = pl.sum_horizontal(
        (pl.col(a) - pl.col(a).median().over(halt)) ** 2 for a in _AXES
    ).sqrt()
    placed = pl.concat(found).select("order", "stop_id", is_stopped=off_m <= AT_REST_M)
    return reports.update(placed, on="order")


def _in_space() -> list[pl.Expr]:
    north, east = pl.col("latitude").radians(), pl.col("longitude").radians()
    parts = north.cos() * east.cos(), north.cos() * east.sin(), north.sin()
    return [(_EARTH_M * part).alias(axis) for part, axis in zip(parts, _AXES, strict=True)]
