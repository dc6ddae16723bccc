"""The stops of each described route and direction, in order."""

from typing import NamedTuple

from calibration.network.description import Network


class RouteStop(NamedTuple):
    route_id: str
    direction_id: str
    stop_sequence: int  # from 1
    stop_id: str
    stop_name: str | None
    aliases: tuple[str, ...]
    physical_stop_id: str
    is_terminal: bool


def route_stops(network: Network) -> list[RouteStop]:
    rows = []
    for route_id, direction_id, stops in network.stop_orders():
        for index, stop_id in enumerate(stops):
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
                )
            )
    return rows
