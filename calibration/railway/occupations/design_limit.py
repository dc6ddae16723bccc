"""The headway that the signalling or the power supply was built for."""

from collections.abc import Iterator

from calibration.description.quantities import Estimate
from calibration.railway.occupation import DESIGN, Occupation, Term
from calibration.railway.topology import At, Topology


def uses(topology: Topology) -> Iterator[Occupation]:
    for track, legs in topology.tracks.items():
        limits_s = [_limit_s(topology, at) for at in legs]
        if limit_s := max(limits_s):
            for number, place in legs:
                location = topology.lines[number].section(place, place + 1)
                yield Occupation(
                    track, number, location, place, (Term(DESIGN, Estimate.exact(limit_s)),)
                )


def _limit_s(topology: Topology, leg: At) -> float:
    line = topology.lines[leg.line]
    return max(line.legs[leg.place].design_headway_s or 0, line.signals.design_headway_s or 0)
