"""The headway that a route's trains can keep: the round trip over the trains available."""

from collections.abc import Iterator

from calibration.capacity.constraints.terminal import turnaround
from calibration.capacity.use import Stand, Use
from calibration.network.topology import At, Topology


def round_trip(topology: Topology, number: int, trains: int = 1) -> Use:
    """Running, dwells and turn-rounds of a line's route, divided among some trains."""
    back = topology.way_back(number)
    if back is None and not topology.lines[number].is_closed:
        back = number  # the trains must return, and are taken to need as long for that
    running_s, stands = 0.0, []
    for way in [number] if back is None else [number, back]:
        legs = topology.lines[way].legs
        running_s += sum(leg.run_s for leg in legs)
        stands.append(turnaround(topology, At(way, len(legs)), 1 / trains))
        if inner := tuple(At(way, place) for place in range(1, len(legs))):
            stands.append(Stand(inner, 1 / trains, is_controlling=False))
    location = f"route {topology.lines[number].route_id}"
    return Use(number, number, location, 0, running_s / trains, tuple(stands))


def uses(topology: Topology) -> Iterator[Use]:
    for number, line in enumerate(topology.lines):
        is_shuttle = line.ropeway and line.ropeway.kind == "reversible"  # `carriers` is its fleet
        if line.operation.trains_available and line.is_whole and not is_shuttle:
            yield round_trip(topology, number, line.operation.trains_available)
