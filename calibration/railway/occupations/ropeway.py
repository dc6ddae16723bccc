"""Carriers on a rope, which shuttle or circulate (TCQSM, Part 5)."""

from collections.abc import Iterator

from calibration.railway.occupation import (
    DESIGN,
    RUNNING,
    Occupation,
    Stand,
    Term,
)
from calibration.railway.topology import At, Topology
from calibration.sourced import exact


def occupations(topology: Topology) -> Iterator[Occupation]:
    for number, line in enumerate(topology.lines):
        if (ropeway := line.ropeway) is None:
            continue
        location = line.section(0, len(line.legs))
        if ropeway.kind == "circulating" and ropeway.carrier_spacing_m:
            spacing_s = exact(ropeway.carrier_spacing_m / ropeway.speed_m_s)
            yield Occupation(number, number, location, 0, (Term(DESIGN, spacing_s),))
            continue
        # Each carrier leaves once per two trips, and stands once per leg.
        share = 2 / ropeway.carriers
        calls = tuple(At(number, place) for place in range(len(line.legs)))
        terms = tuple(Term(RUNNING, leg.running.times(share)) for leg in line.legs)
        stand = Stand(calls, share, is_controlling=False)
        yield Occupation(number, number, location, 0, terms, (stand,))
