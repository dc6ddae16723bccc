"""Refuses a description whose directions are the wrong way round for the observations."""

from collections import Counter
from collections.abc import Mapping, Sequence

from calibration.errors import InputError
from calibration.network.description import Network
from calibration.network.evidence import Evidence
from calibration.network.learned_names import steps_each_way

LEAST_STEPS = 3


def check_directions(network: Network, evidence: Evidence) -> None:
    """Counts laid on a line backwards would give wrong loads, running times and fleets."""
    for route_id, direction_id, stops in network.stop_orders():
        seen = {way: line.steps for (of, way), line in evidence.lines.items() if of == route_id}
        if _follows(network, seen.get(direction_id, {}), stops[::-1]):
            listed = network.routes[route_id].stops
            ids = ", ".join(
                next((f'"{id_}"' for id_ in seen if _follows(network, seen[id_], way)), '"other"')
                for way in (listed, listed[::-1])
            )
            raise InputError(
                f"Route {route_id}: direction {direction_id} is described as running from"
                f" {stops[0]} to {stops[-1]}, but its observed trains run the other way. Under"
                f" that route, set `directions` to [{ids}]: the first id follows `stops`."
            )


def _follows(network: Network, steps: Mapping[tuple[str, str], int], stops: Sequence[str]) -> bool:
    """Whether trains clearly go this way."""
    between: Counter[tuple[str, str]] = Counter()
    for (one, other), trains in steps.items():
        between[network.physical_stop(one), network.physical_stop(other)] += trains
    along, against = steps_each_way(between, [network.physical_stop(stop) for stop in stops])
    return along >= LEAST_STEPS and along > 2 * against
