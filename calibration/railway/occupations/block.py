"""One train between two stations, as the Addis Ababa light rail is run (Tekle, 2016)."""

from collections.abc import Iterator

from calibration.railway.model import Line
from calibration.railway.occupation import (
    RUNNING,
    SEPARATION,
    Occupation,
    Stand,
    Term,
    arrival,
    departure,
    margin,
)
from calibration.railway.separation import braking_distance_m
from calibration.railway.topology import At, Topology


def occupation_s(
    run_s: float, braking_distance_m: float, train_length_m: float, speed_m_s: float
) -> float:
    """The block's time without dwells and margin. The source takes `run_s` as spacing / speed."""
    return run_s + (braking_distance_m + train_length_m) / speed_m_s


def governed_call(line: Line, place: int) -> int:
    """The call at which a train waits for the block that begins at `place`."""
    return place + (line.signals.block_dwells == 1)


def leg_occupation_s(line: Line, place: int) -> float:
    """As calibrated by the gaps seen at the call that the block governs."""
    factor = line.calls[governed_call(line, place)].separation_factor.value
    return factor * described_occupation_s(line, place)


def described_occupation_s(line: Line, place: int) -> float:
    """A train also holds the block while it starts and stops, which `steady` running leaves out."""
    leg, train, signals = line.legs[place], line.train, line.signals
    stopping_m = braking_distance_m(
        leg.speed_m_s,
        train.braking_m_s2,
        leg.approach_grade,
        signals.driver_reaction_s,
        signals.braking_allowance,
    )
    run_s = leg.length_m / leg.speed_m_s if signals.block_running == "steady" else leg.run_s
    return occupation_s(run_s, stopping_m, train.length_m, leg.speed_m_s)


def _occupation(line: Line, place: int) -> Term:
    seconds, call = described_occupation_s(line, place), governed_call(line, place)
    if (factor := line.calls[call].separation_factor).is_seen:
        return Term(SEPARATION, factor.times(seconds))
    running = line.legs[place].running
    return Term(RUNNING, running.times(seconds / running.value))


def occupations(topology: Topology) -> Iterator[Occupation]:
    for track, legs in topology.tracks.items():
        for number, place in legs:
            line = topology.lines[number]
            if line.signals.system != "station_block":
                continue
            ends = At(number, place), At(number, place + 1)
            margins = (margin(line, at.place, beside_dwell=True) for at in ends)
            yield Occupation(
                track,
                number,
                line.section(place, place + 1),
                place,
                (_occupation(line, place), max(margins, key=lambda term: term.seconds.value)),
                (Stand(ends[-line.signals.block_dwells :]),),
                (
                    arrival(place) if line.signals.block_dwells == 2 else departure(place),
                    departure(place + 1),
                ),
            )
