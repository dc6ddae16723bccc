"""Which routes a surveyor sees from one platform."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from calibration.network.description import Network

Way = tuple[str | None, str | None, tuple[str, ...]]  # route, direction, and its stops in order
Call = tuple[str | None, str | None, str]  # route, direction and stop


def platform_keys(ways: Iterable[Way], network: Network) -> dict[Call, Call]:
    """Calls that come or leave by the same track share a key, which is one of them."""
    users: dict[Call, list[Call]] = {}
    tracks: dict[tuple[str, str, str], list[Call]] = defaultdict(list)
    for route_id, direction_id, stops in ways:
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
