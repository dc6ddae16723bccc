"""The platforms that network.toml, or its GTFS feed, calls timing points."""

from calibration.description.network import Network
from calibration.dwell.law import StopKey


def timing_points(network: Network) -> set[StopKey]:
    """Also without a route or direction, as visits may name none."""
    return {
        StopKey(route, direction, stop_id)
        for route_id, own in network.routes.items()
        for stop_id in own.timing_points
        for route in (route_id, None)
        for direction in (*own.directions, None)
    }
