"""Speeds and running times between stops."""

import math

from calibration.network.trains import KMH


def curve_speed_m_s(radius_m: float, superelevation: float, side_friction: float) -> float:
    """The fastest a curve may be taken, by the rule used for the Addis Ababa design."""
    return math.sqrt(87 * radius_m * (superelevation + side_friction)) * KMH


def running_time_s(length_m: float, speed_m_s: float, ramp_s2_m: float) -> float:
    """Start to stop. `ramp_s2_m` is 1/a + 1/d, less the term of an end that is run through."""
    if length_m < speed_m_s**2 * ramp_s2_m / 2:
        return math.sqrt(2 * length_m * ramp_s2_m)
    return length_m / speed_m_s + speed_m_s * ramp_s2_m / 2


def slow_zone_s(length_m: float, slow_m_s: float, speed_m_s: float, ramp_s2_m: float) -> float:
    """The time lost to braking for a slow zone, crossing it, and regaining speed."""
    if slow_m_s >= speed_m_s:
        return 0.0
    ramps_s = (speed_m_s - slow_m_s) ** 2 * ramp_s2_m / (2 * speed_m_s)
    return ramps_s + length_m * (1 / slow_m_s - 1 / speed_m_s)
