"""Reversing at a terminal with one or two platform tracks (TCQSM, Part 5)."""

import math
from collections.abc import Iterator

from calibration.description.quantities import Estimate
from calibration.description.trains import Train
from calibration.railway.model import Terminal, Turnouts
from calibration.railway.occupation import Occupation, Stand, layout
from calibration.railway.topology import At, Topology


def movement_s(train: Train, terminal: Terminal, turnouts: Turnouts) -> float:
    """For one train to pass between the platform and the far end of the crossover."""
    path_m = terminal.platform_length_m + terminal.crossover_distance_m
    path_m += turnouts.angle_factor * turnouts.track_spacing_m
    accelerating, braking = train.acceleration_m_s2, train.braking_m_s2
    return math.sqrt(2 * path_m / (accelerating + braking)) + math.sqrt(path_m / (2 * accelerating))


def turnaround(topology: Topology, end: At, weight: float, layover_s: Estimate) -> Stand:
    """The layover, or longer if people need longer to get off and on. The train stops once."""
    calls = [end]
    if (back := topology.way_back(end.line)) is not None:
        calls.append(At(back, 0 if end.place else len(topology.lines[back].legs)))
    return Stand(tuple(calls), weight, layover_s, is_controlling=False, less_empty=tuple(calls[1:]))


def uses(topology: Topology) -> Iterator[Occupation]:
    for number, line in enumerate(topology.lines):
        for place, terminal in zip((0, len(line.legs)), line.terminals, strict=True):
            if line.ropeway or terminal.kind == "loop" or line.calls[place].is_unseen:
                continue
            end, tracks = At(number, place), 2 if terminal.kind == "two_track" else 1
            moving_s = movement_s(line.train, terminal, line.turnouts) * 2 / tracks
            yield Occupation(
                (topology.platform_of[end], place > 0),
                number,
                line.calls[place].label,
                place,
                (layout(line.turnouts.switch_s + moving_s, terminal.kind_origin),),
                (turnaround(topology, end, 1 / tracks, terminal.needed_layover_s),),
            )
