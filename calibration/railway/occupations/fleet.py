"""The headway that a route's trains can keep: the round trip over the trains available."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from calibration.railway.occupation import (
    LAYOVER,
    RUNNING,
    Occupation,
    Stand,
    Term,
)
from calibration.railway.occupations.platoon import forming
from calibration.railway.occupations.terminal import turnaround
from calibration.railway.topology import At, Topology
from calibration.sourced import exact


def round_trip(topology: Topology, number: int, trains: float = 1) -> Occupation:
    """Running, dwells, recovery and turn-rounds of a line's route, divided among some trains."""
    back = topology.way_back(number)
    if back is None and not topology.lines[number].is_closed:
        back = number  # the trains must return, and are taken to need as long for that
    terms, stands = [], []
    for way in [number] if back is None else [number, back]:
        line = topology.lines[way]
        legs, layover_s = line.legs, line.terminals[1].cycle_layover_s
        terms += [Term(RUNNING, leg.running) for leg in legs]
        terms.append(Term(LAYOVER, line.operation.recovery_s))
        if holding := line.operation.holding:
            terms.append(Term(LAYOVER, exact(holding.allowed_s * len(line.holding_places))))
        stands.append(turnaround(topology, At(way, len(legs)), 1 / trains, layover_s))
        for wait in forming(topology, way):
            terms += wait.terms
            stands += wait.times(1 / trains).stands
        if inner := tuple(At(way, place) for place in range(1, len(legs))):
            stands.append(Stand(inner, line.operation.stood_share / trains, is_controlling=False))
    location = f"route {topology.lines[number].route_id}"
    return Occupation(
        number, number, location, 0, tuple(term.times(1 / trains) for term in terms), tuple(stands)
    )


def occupations(topology: Topology) -> Iterator[Occupation]:
    for number, line in enumerate(topology.lines):
        is_shuttle = line.ropeway and line.ropeway.kind == "reversible"  # `carriers` is its fleet
        trains = line.operation.trains_available
        if trains and line.is_whole and not is_shuttle and line.route_id == line.whole_id:
            own, *others = (
                round_trip(topology, way, trains * line.share / share)
                for way, share in _patterns(topology, number)
            )
            terms = (*own.terms, *(term for other in others for term in other.terms))
            stands = (*own.stands, *(stand for other in others for stand in other.stands))
            yield replace(own, terms=terms, stands=stands)


def _patterns(topology: Topology, number: int) -> Iterator[tuple[int, float]]:
    """A line of each pattern that draws on one fleet, and its mean share over the directions."""
    route_id = topology.lines[number].route_id
    shares: dict[str, list[float]] = defaultdict(list)
    ways = {route_id: number}
    for way, line in enumerate(topology.lines):
        if line.whole_id == route_id:
            shares[line.route_id].append(line.share)
            ways.setdefault(line.route_id, way)
    return ((way, sum(shares[name]) / len(shares[route_id])) for name, way in ways.items())
