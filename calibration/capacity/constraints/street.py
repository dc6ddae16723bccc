"""A stop reached under road signals (TCQSM, Part 5)."""

from collections.abc import Iterator
from statistics import NormalDist

from calibration.capacity.separation import separation_at
from calibration.capacity.use import Stand, Use
from calibration.network.topology import At, Topology


def uses(topology: Topology) -> Iterator[Use]:
    """max((clearance + g/C · dwell + Z · SD) / (g/C), two cycles), at the end of a street leg."""
    for track, legs in topology.tracks.items():
        for number, place in legs:
            line = topology.lines[number]
            if (street := line.legs[place].street) is None:
                continue
            clearance_s = separation_at(line, place + 1).time_s / street.green_share
            dwell = Stand(
                (At(number, place + 1),),
                at_least_s=max(2 * street.cycle_s - clearance_s, 0),
                is_controlling=False,
                deviations=NormalDist().inv_cdf(1 - street.failure_rate) / street.green_share,
            )
            yield Use(track, number, line.section(place, place + 1), place, clearance_s, (dwell,))
