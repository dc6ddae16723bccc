"""The stops of each described route and direction, in order, with those of its branches."""

from collections.abc import Iterator
from typing import NamedTuple

from calibration.network.description import Network
from calibration.network.pattern_orders import described_layout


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
        layout = described_layout(network, (route_id, direction_id), stops)
        paths = [pattern.places for pattern in layout.patterns] if layout else [range(len(stops))]
        through = {index for path in paths for index in path[1:-1]}
        for index, stop_id in enumerate(layout.stops if layout else stops):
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
                    is_terminal=index not in through,
                )
            )
    return rows


def all_stops(network: Network) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """As `Network.stop_orders`, with the stops of the branches."""
    for route_id, direction_id, stops in network.stop_orders():
        layout = described_layout(network, (route_id, direction_id), stops)
        yield route_id, direction_id, layout.stops if layout else stops
