"""A stretch that trains of both directions must take in turn (TCQSM, Part 5)."""

from collections.abc import Iterator

from calibration.description.trains import Train
from calibration.railway.model import Line, Signals
from calibration.railway.occupation import (
    LAYOUT,
    RUNNING,
    Occupation,
    Stand,
    Term,
    arrival,
    departure,
    margin,
    turned,
)
from calibration.railway.occupations.terminal import turnaround
from calibration.railway.topology import At, Topology
from calibration.sourced import exact


def traversal_s(
    train: Train,
    signals: Signals,
    length_m: float,
    speed_m_s: float,
    stations: int,
    speed_margin: float,
) -> float:
    """For one train to run through, without its dwells, the switch and the margin."""
    stopping_s = 3 * speed_m_s / train.braking_m_s2 + signals.jerk_s + signals.brake_reaction_s
    cruising_s = (length_m + train.length_m) / speed_m_s
    return speed_margin * ((stations + 1) / 2 * stopping_s + cruising_s)


def occupations(topology: Topology) -> Iterator[Occupation]:
    for stretch, legs in enumerate(topology.single_tracks()):
        tracks = {topology.track(at) for at in legs}
        if any((to_stop, from_stop) in tracks for from_stop, to_stop in tracks):
            for number, first, last in _passages(legs):
                yield _passage(topology, stretch, number, first, last)


def _passages(legs: list[At]) -> Iterator[tuple[int, int, int]]:
    """Each run of a line through the stretch, from its first call to its last."""
    for line, first in legs:
        if At(line, first - 1) not in legs:
            last = first + 1
            while At(line, last) in legs:
                last += 1
            yield line, first, last


def _passage(topology: Topology, stretch: int, number: int, first: int, last: int) -> Occupation:
    line = topology.lines[number]
    inner = [At(number, i) for i in range(first + 1, last) if not line.calls[i].is_skipped]
    stands = [Stand(tuple(inner), weight=2)] if inner else []
    # A train that reverses on a terminal's only track keeps the stretch until it has left.
    end, terminal = arrival(last), line.terminals[1]
    if last == len(line.legs) and terminal.kind.value == "one_track":
        stands.append(turnaround(topology, At(number, last), 2, terminal.needed_layover_s))
        end = turned(last + 1)
    legs = line.legs[first:last]
    stretch_factor = _running_s(line, first, last, len(inner)) / sum(leg.run_s for leg in legs)
    terms = (
        *(Term(RUNNING, leg.running.times(stretch_factor)) for leg in legs),
        Term(LAYOUT, exact(line.turnouts.switch_s)),
        margin(line, last, beside_dwell=bool(inner)),
    )
    return Occupation(
        stretch,
        number,
        line.section(first, last),
        first,
        tuple(term.times(2) for term in terms),
        tuple(stands),
        (departure(first), end),
        is_two_way=True,
        links=last - first,
    )


def _running_s(line: Line, first: int, last: int, stations: int) -> float:
    """By the manual's equation, or by the legs' own running times where those are longer."""
    legs = line.legs[first:last]
    length_m = sum(leg.length_m for leg in legs)
    speed_m_s = length_m / sum(leg.length_m / leg.speed_m_s for leg in legs)
    speed_margin = line.operation.single_track_speed_margin
    formula_s = traversal_s(line.train, line.signals, length_m, speed_m_s, stations, speed_margin)
    streets = [leg.street for leg in legs if leg.street]
    waiting_s = sum(street.traffic_signals * street.cycle_s / 2 for street in streets)
    return max(formula_s + waiting_s, sum(leg.run_s for leg in legs))
