"""The headway that the signalling or the power supply was built for."""

from collections.abc import Iterator

from calibration.railway.occupation import (
    DESIGN,
    Occupation,
    Term,
    departure,
)
from calibration.railway.topology import At, Topology
from calibration.sourced import exact


def occupations(topology: Topology) -> Iterator[Occupation]:
    for track, legs in topology.tracks.items():
        limits_s = [_limit_s(topology, at) for at in legs]
        if limit_s := max(limits_s):
            for number, place in legs:
                location = topology.lines[number].section(place, place + 1)
                terms, leaving = (Term(DESIGN, exact(limit_s)),), departure(place)
                yield Occupation(track, number, location, place, terms, events=(leaving, leaving))


def _limit_s(topology: Topology, leg: At) -> float:
    line = topology.lines[leg.line]
    return max(line.legs[leg.place].design_headway_s or 0, line.signals.design_headway_s or 0)
