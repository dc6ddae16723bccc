"""The time between one train leaving a platform and the next one stopping at it.

Equations from the Transit Capacity and Quality of Service Manual, 2nd edition, Part 5.
"""

import math
from typing import NamedTuple

from calibration.description.trains import Train
from calibration.errors import InputError
from calibration.railway.model import Line, Signals
from calibration.sourced import Sourced, exact

GRAVITY_M_S2 = 10.0  # as rounded in the manual's separation equations
BRAKING_GRAVITY_M_S2 = 9.8


class Separation(NamedTuple):
    seconds: Sourced[float]
    approach_speed_m_s: float

    @property
    def time_s(self) -> float:
        return self.seconds.value


def starting_s(train: Train, signals: Signals, exit_grade: float = 0.0) -> float:
    """For the leader to start and clear the exit block; nothing where there are no blocks."""
    if signals.system.startswith("moving_block") or signals.system == "on_sight":
        return 0.0
    distance_m = train.length_m + signals.exit_distance_m
    return math.sqrt(2 * distance_m / (train.acceleration_m_s2 - GRAVITY_M_S2 * exit_grade))


def separation_s(
    train: Train,
    signals: Signals,
    speed_m_s: float,
    approach_grade: float = 0.0,
    exit_grade: float = 0.0,
) -> float:
    """Train separation at one approach speed."""
    over_speed, times_speed, rest_s = _terms(train, signals, approach_grade, exit_grade)
    return over_speed / speed_m_s + times_speed * speed_m_s + rest_s


def best_separation(
    train: Train,
    signals: Signals,
    limit_m_s: float,
    approach_grade: float = 0.0,
    exit_grade: float = 0.0,
) -> Separation:
    """The least separation within the speed limit: A/v + B·v is least at v = √(A/B)."""
    over_speed, times_speed, _ = _terms(train, signals, approach_grade, exit_grade)
    speed_m_s = min(math.sqrt(over_speed / times_speed), limit_m_s, train.max_speed_m_s)
    time_s = separation_s(train, signals, speed_m_s, approach_grade, exit_grade)
    return Separation(exact(time_s, "default"), speed_m_s)


def separation_at(line: Line, place: int) -> Separation:
    """At one of a line's calls, as calibrated there."""
    described, call = described_separation(line, place), line.calls[place]
    factor = call.separation_factor
    if factor.is_seen:
        # The gaps seen hold today's red light. More green takes off no more than it can explain.
        light = call.seen_green_share / line.green_share(place)
        factor = factor.times(max(light, min(1 / factor.value, 1)))
    return described._replace(seconds=factor.times(described.time_s))


def described_separation(line: Line, place: int) -> Separation:
    """As stated, or computed with the grades and the speed limit found at the call."""
    arriving = line.legs[place - 1] if place or line.is_circle else None
    leaving = line.legs[place] if place < len(line.legs) else None
    site = (
        arriving.approach_speed_m_s if arriving else line.legs[0].speed_m_s,
        arriving.approach_grade if arriving else 0.0,
        leaving.exit_grade if leaving else 0.0,
    )
    best = best_separation(line.train, line.signals, *site)
    if (stated_s := line.signals.separation_s) is None:
        return best
    if line.separation_basis:  # it grows or shrinks with the train and the signals of a scenario
        stated_s *= best.time_s / best_separation(*line.separation_basis, *site).time_s
    return best._replace(seconds=exact(stated_s))


def _terms(
    train: Train, signals: Signals, approach_grade: float, exit_grade: float
) -> tuple[float, float, float]:
    """A, B and C of separation = A/v + B·v + C."""
    braking_m_s2 = train.braking_m_s2 + GRAVITY_M_S2 * approach_grade
    delays_s = signals.jerk_s + signals.brake_reaction_s
    if signals.system == "moving_block_fixed":
        length_m = train.length_m + signals.safety_distance_m
        # The manual's equation is for level track; a descent must not be ignored.
        braking_m_s2 = min(braking_m_s2, train.braking_m_s2)
        return length_m, 1 / (2 * signals.braking_share * braking_m_s2), delays_s
    if signals.system == "on_sight":  # no governor: the driver keeps a braking distance behind
        braking_s2_m = (1 / signals.braking_share + signals.safety_factor) / (2 * braking_m_s2)
        return train.length_m + signals.exit_distance_m, braking_s2_m, delays_s
    length_m = train.length_m + (signals.position_error_m * (signals.system == "moving_block"))
    surge_m_s2 = max(train.acceleration_m_s2 - GRAVITY_M_S2 * approach_grade, 0)
    overspeed_m = surge_m_s2 * signals.line_voltage**2 * signals.overspeed_s**2 / 2
    rest_s = starting_s(train, signals, exit_grade) + signals.overspeed_s + delays_s
    return (
        length_m + overspeed_m,
        (1 / signals.braking_share + signals.safety_factor) / (2 * braking_m_s2),
        rest_s - overspeed_m / train.max_speed_m_s,
    )


def braking_distance_m(
    speed_m_s: float,
    braking_m_s2: float,
    grade: float = 0.0,
    reaction_s: float = 0.0,
    allowance: float = 0.0,
) -> float:
    slowing_m = speed_m_s**2 / (2 * (braking_m_s2 + BRAKING_GRAVITY_M_S2 * grade))
    return (slowing_m + reaction_s * speed_m_s) * (1 + allowance)


def stoppable_speed_m_s(distance_m: float, braking_m_s2: float, reaction_s: float) -> float:
    """The fastest speed from which a train stops within a distance, on the level."""
    return braking_m_s2 * (math.sqrt(reaction_s**2 + 2 * distance_m / braking_m_s2) - reaction_s)


def check_grades(line: Line) -> None:
    """Refuses a grade on which the line's train cannot stop, or cannot start."""
    train = line.train
    for place, leg in enumerate(line.legs):
        where = f"{line.label}, {line.section(place, place + 1)}"
        grades = leg.grade, leg.exit_grade, leg.approach_grade
        if train.braking_m_s2 + GRAVITY_M_S2 * min(grades) <= 1e-6:
            raise InputError(
                f"{where}: the train cannot brake on a grade of {min(grades):.1%} with"
                f" {train.braking_m_s2:g} m/s². Correct the grade (in per cent) or `braking_m_s2`."
            )
        if train.acceleration_m_s2 - GRAVITY_M_S2 * max(grades) <= 1e-6:
            raise InputError(
                f"{where}: the train cannot start on a grade of {max(grades):.1%} with"
                f" {train.acceleration_m_s2:g} m/s². Correct the grade (in per cent)"
                " or `acceleration_m_s2`."
            )
