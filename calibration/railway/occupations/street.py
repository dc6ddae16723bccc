"""A stop reached under road signals (TCQSM, Part 5)."""

from collections.abc import Iterator
from statistics import NormalDist

from calibration.railway.model import Line
from calibration.railway.occupation import (
    SEPARATION,
    Guess,
    Occupation,
    Stand,
    Term,
    arrival,
    departure,
)
from calibration.railway.occupations.station import EFFECTIVE_BERTHS
from calibration.railway.separation import separation_at
from calibration.railway.topology import At, Topology
from calibration.sourced import exact


def queue_m(line: Line) -> float:
    """The length of street that two trains take."""
    return 2 * line.train.length_m + line.signals.exit_distance_m


def two_cycles_s(line: Line, place: int) -> float:
    """Where a street block cannot hold two trains, they must run two signal cycles apart."""
    street = line.legs[place].street
    return 2 * street.cycle_s if street and queue_m(line) > street.block_m else 0.0


def occupations(topology: Topology) -> Iterator[Occupation]:
    """(clearance + g/C · dwell + Z · SD) / (g/C), at the end of a street leg."""
    for track, legs in topology.tracks.items():
        for number, place in legs:
            line = topology.lines[number]
            if (street := line.legs[place].street) is None:
                continue
            berths = line.calls[place + 1].berths.value
            weight = 1 / EFFECTIVE_BERTHS[berths]
            seconds = separation_at(line, place + 1).seconds
            if not seconds.is_seen:  # gaps that were seen hold the red light already
                seconds = seconds.times(1 / street.green_share)
            dwell = Stand(
                (At(number, place + 1),),
                weight,
                exact(max(two_cycles_s(line, place) / weight - seconds.value, 0)),
                is_controlling=False,
                deviations=NormalDist().inv_cdf(1 - street.failure_rate) / street.green_share,
            )
            yield Occupation(
                track,
                number,
                line.section(place, place + 1),
                place,
                (Term(SEPARATION, seconds.times(weight)),),
                (dwell,),
                events=(arrival(place + 1), departure(place + 1)),
                trains=berths,
                guess=_longer_block(line, place),
            )


def _longer_block(line: Line, place: int) -> Guess | None:
    street, block = line.legs[place].street, line.parameters.get("street_block_m")
    is_assumed = street and block and block.is_assumed and block.value == street.block_m
    setting = f"`street_block_m` of {queue_m(line):.0f} or more"
    return (
        Guess("room for two trains", setting) if is_assumed and two_cycles_s(line, place) else None
    )
