"""The stops of each described route and direction, in order."""

from typing import NamedTuple

from calibration.network.description import Network
from calibration.network.links import LinkIndex


class RouteStop(NamedTuple):
    route_id: str
    direction_id: str
    stop_sequence: int  # from 1
    stop_id: str
    stop_name: str | None
    aliases: tuple[str, ...]
    physical_stop_id: str
    is_terminal: bool
    distance_m: float | None  # from the first stop; None from the first unknown length on


def route_stops(network: Network) -> list[RouteStop]:
    links = LinkIndex(network)
    rows = []
    for route_id, direction_id, stops in network.stop_orders():
        distance_m: float | None = 0.0
        for index, stop_id in enumerate(stops):
            if index and distance_m is not None:
                ends = stops[index - 1], stop_id
                length_m = links.link(*ends).length_m or links.straight_line_m(*ends)
                distance_m = distance_m + length_m if length_m else None
            stop = network.stop(stop_id)
            rows.append(
                RouteStop(
                    route_id=route_id,
                    direction_id=direction_id,
                    stop_sequence=index + 1,
                    stop_id=stop_id,
                    stop_name=stop.name,
                    aliases=stop.aliases,
                    physical_stop_id=network.physical_stop(stop_id),
                    is_terminal=index in (0, len(stops) - 1),
                    distance_m=distance_m,
                )
            )
    return rows
