"""A flat junction, where a train that turns off crosses the opposite track (TCQSM, Part 5)."""

import math
from collections.abc import Iterator

from calibration.description.trains import Train
from calibration.railway.model import Turnouts
from calibration.railway.occupation import (
    SEPARATION,
    Guess,
    Occupation,
    Term,
    arrival,
    at_stop,
    departure,
    layout,
    margin,
)
from calibration.railway.separation import separation_at
from calibration.railway.topology import At, Topology


def crossing_s(train: Train, turnouts: Turnouts, line_speed_m_s: float) -> float:
    """What a flat junction adds to the separation, before the margin."""
    path_m = train.length_m + 2 * turnouts.angle_factor * turnouts.track_spacing_m
    clearing_s = math.sqrt(2 * path_m / train.acceleration_m_s2)
    stopping_s = line_speed_m_s / (train.acceleration_m_s2 + train.braking_m_s2)
    return clearing_s + stopping_s + turnouts.switch_s


def occupations(topology: Topology) -> Iterator[Occupation]:
    for platform, calls in enumerate(topology.queues):
        is_flat = all(topology.lines[n].calls[place].junction.value == "flat" for n, place in calls)
        if not (is_flat and topology.has_junction(calls)):
            continue
        is_joining = len({topology.track(At(n, place - 1)) for n, place in calls if place}) > 1
        for number, place in calls:
            line = topology.lines[number]
            speed_m_s = max(leg.speed_m_s for leg in line.legs[max(place - 1, 0) : place + 1])
            separation = separation_at(line, place)
            crossing = crossing_s(line.train, line.turnouts, speed_m_s)
            event = arrival(place) if is_joining else departure(place)
            flyover = Guess("a flyover", at_stop(line, place, 'junction = "grade_separated"'))
            yield Occupation(
                platform,
                number,
                line.calls[place].label,
                place,
                (
                    Term(SEPARATION, separation.seconds),
                    layout(crossing, line.calls[place].junction),
                    margin(line, place, beside_dwell=False),
                ),
                events=(event, event),
                approach_speed_m_s=separation.approach_speed_m_s,
                guess=flyover if line.calls[place].junction.is_assumed else None,
            )
