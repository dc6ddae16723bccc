"""Carriers on a rope, which shuttle or circulate (TCQSM, Part 5)."""

from collections.abc import Iterator

from calibration.capacity.use import Stand, Use
from calibration.network.topology import At, Topology


def uses(topology: Topology) -> Iterator[Use]:
    for number, line in enumerate(topology.lines):
        if (ropeway := line.ropeway) is None:
            continue
        location = line.section(0, len(line.legs))
        if ropeway.kind == "circulating" and ropeway.carrier_spacing_m:
            yield Use(number, number, location, 0, ropeway.carrier_spacing_m / ropeway.speed_m_s)
            continue
        # Each carrier leaves once per two trips, and stands once per leg.
        share = 2 / ropeway.carriers
        calls = tuple(At(number, place) for place in range(len(line.legs)))
        running_s = sum(leg.run_s for leg in line.legs)
        stand = Stand(calls, share, is_controlling=False)
        yield Use(number, number, location, 0, share * running_s, (stand,))
