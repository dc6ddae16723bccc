"""Reversing at a terminal with one or two platform tracks (TCQSM, Part 5)."""

import math
from collections.abc import Iterator

from calibration.description.trains import Train
from calibration.railway.model import Terminal, Turnouts
from calibration.railway.occupation import (
    Guess,
    Occupation,
    Stand,
    arrival,
    at_stop,
    departure,
    layout,
    turned,
)
from calibration.railway.topology import At, Topology
from calibration.sourced import Sourced


def movement_s(train: Train, terminal: Terminal, turnouts: Turnouts) -> float:
    """For one train to pass between the platform and the far end of the crossover."""
    path_m = terminal.platform_length_m + terminal.crossover_distance_m
    path_m += turnouts.angle_factor * turnouts.track_spacing_m
    accelerating, braking = train.acceleration_m_s2, train.braking_m_s2
    return math.sqrt(2 * path_m / (accelerating + braking)) + math.sqrt(path_m / (2 * accelerating))


def turnaround(topology: Topology, end: At, weight: float, layover_s: Sourced[float]) -> Stand:
    """The layover, or longer if people need longer to get off and on. The train stops once."""
    calls = [end]
    if (back := topology.way_back(end.line)) is not None:
        calls.append(At(back, 0 if end.place else len(topology.lines[back].legs)))
    return Stand(tuple(calls), weight, layover_s, is_controlling=False, less_empty=tuple(calls[1:]))


def occupations(topology: Topology) -> Iterator[Occupation]:
    for number, line in enumerate(topology.lines):
        for place, terminal in zip((0, len(line.legs)), line.terminals, strict=True):
            if line.ropeway or terminal.is_loop or line.calls[place].is_unseen:
                continue
            end, tracks = At(number, place), 2 if terminal.kind.value == "two_track" else 1
            moving_s = movement_s(line.train, terminal, line.turnouts) * 2 / tracks
            events = (arrival(place), turned(place + 1)) if place else (departure(0), departure(0))
            is_held = place or topology.way_back(number) is None  # else by the train that came in
            loop = Guess("a loop", at_stop(line, place, 'terminal = "loop"'))
            yield Occupation(
                (topology.platform_of[end], place > 0),
                number,
                line.calls[place].label,
                place,
                (layout(line.turnouts.switch_s + moving_s, terminal.kind),),
                (turnaround(topology, end, 1 / tracks, terminal.needed_layover_s),),
                events if is_held else None,
                tracks if place else 1,
                guess=loop if terminal.kind.is_assumed else None,
            )
