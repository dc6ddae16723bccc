"""A stop reached under road signals (TCQSM, Part 5)."""

from collections.abc import Iterator
from statistics import NormalDist

from calibration.description.quantities import Estimate
from calibration.railway.model import Line
from calibration.railway.occupation import SEPARATION, Occupation, Stand, Term
from calibration.railway.occupations.station import EFFECTIVE_BERTHS
from calibration.railway.separation import separation_at
from calibration.railway.topology import At, Topology


def queue_m(line: Line) -> float:
    """The length of street that two trains take."""
    return 2 * line.train.length_m + line.signals.exit_distance_m


def two_cycles_s(line: Line, place: int) -> float:
    """Where a street block cannot hold two trains, they must run two signal cycles apart."""
    street = line.legs[place].street
    return 2 * street.cycle_s if street and queue_m(line) > street.block_m else 0.0


def uses(topology: Topology) -> Iterator[Occupation]:
    """(clearance + g/C · dwell + Z · SD) / (g/C), at the end of a street leg."""
    for track, legs in topology.tracks.items():
        for number, place in legs:
            line = topology.lines[number]
            if (street := line.legs[place].street) is None:
                continue
            weight = 1 / EFFECTIVE_BERTHS[line.calls[place + 1].berths]
            seconds = separation_at(line, place + 1).seconds
            if seconds.origin != "observed":  # gaps that were seen hold the red light already
                seconds = seconds.times(1 / street.green_share)
            dwell = Stand(
                (At(number, place + 1),),
                weight,
                Estimate.exact(max(two_cycles_s(line, place) / weight - seconds.value, 0)),
                is_controlling=False,
                deviations=NormalDist().inv_cdf(1 - street.failure_rate) / street.green_share,
            )
            clearance = Term(SEPARATION, seconds.times(weight), place + 1)
            yield Occupation(
                track, number, line.section(place, place + 1), place, (clearance,), (dwell,)
            )
