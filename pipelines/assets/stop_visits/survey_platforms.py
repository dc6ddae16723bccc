"""The ways that a surveyor can ride, and which routes they see from one platform."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from calibration.description.network import Network
from calibration.description.patterns import described_layout

Call = tuple[str | None, str | None, str]  # route, direction and stop


class Way(NamedTuple):
    """A route, or one of its stopping patterns, in one direction."""

    route_id: str | None
    direction_id: str | None
    stops: tuple[str, ...]
    pattern: str = ""


def described_ways(network: Network) -> Iterator[Way]:
    for route_id, direction_id, stops in network.stop_orders():
        yield Way(route_id, direction_id, stops)
        layout = described_layout(network, (route_id, direction_id), stops)
        for pattern in layout.patterns[1:] if layout else ():
            served = (stop for n, stop in enumerate(pattern.stops) if n not in pattern.passed)
            yield Way(route_id, direction_id, tuple(served), pattern.name)


def platform_keys(ways: Iterable[Way], network: Network) -> dict[Call, Call]:
    """Calls that come or leave by the same track share a key, which is one of them."""
    users: dict[Call, list[Call]] = {}
    tracks: dict[tuple[str, str, str], list[Call]] = defaultdict(list)
    for route_id, direction_id, stops, _ in ways:
        for stop in stops:
            users[route_id, direction_id, stop] = [(route_id, direction_id, stop)]
        for one, other in pairwise(stops):
            ends = network.physical_stop(one), network.physical_stop(other)
            tracks["leaving", *ends].append((route_id, direction_id, one))
            tracks["coming", *ends].append((route_id, direction_id, other))
    for first, *others in tracks.values():
        for call in others:
            # A route that turns here must not make one platform of its two directions.
            if not {user[0] for user in users[first]} & {user[0] for user in users[call]}:
                joined = users[first] + users[call]
                users.update(dict.fromkeys(joined, joined))
    return {call: group[0] for call, group in users.items()}
