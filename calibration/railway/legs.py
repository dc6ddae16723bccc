"""Lengths, speeds, grades and running times from each stop of a line to the next."""

import math
from collections.abc import Sequence, Set
from itertools import pairwise

from calibration.description.links import LinkIndex
from calibration.description.parameters import PLAUSIBLE, Parameters
from calibration.description.parts import Link
from calibration.description.trains import KMH, Train
from calibration.errors import InputError
from calibration.railway.model import Leg, Street
from calibration.sourced import around, exact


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


def described_legs(
    given: Parameters, index: LinkIndex, stops: Sequence[str], train: Train, skipped: Set[int]
) -> list[Leg]:
    """The legs with computed running times; `skipped` holds the positions of stops run through."""
    links = [index.link(*ends) for ends in pairwise(stops)]
    _refuse_gap(given, index, links)
    legs = []
    for place, link in enumerate(links):
        ramp_s2_m = (place not in skipped) / train.acceleration_m_s2
        ramp_s2_m += (place + 1 not in skipped) / train.braking_m_s2
        if given.route.ropeway:  # its speed is the average from station to station
            ramp_s2_m = 0.0
        legs.append(_leg(given, index, link, train, ramp_s2_m))
    return legs


def _refuse_gap(given: Parameters, index: LinkIndex, links: list[Link]) -> None:
    """Most lengths given and some missing is an oversight, which no default should hide."""
    if not given.route.stops or given.network.track.stop_spacing_m:
        return
    gaps = [
        link
        for link in links
        if not (link.length_m or link.run_s or index.straight_line_m(link.from_stop, link.to_stop))
    ]
    if gaps and 2 * len(gaps) <= len(links):
        raise InputError(
            f"there is a gap from {gaps[0].from_stop} to {gaps[0].to_stop}: no link gives its"
            " length. Add that link, or set `stop_spacing_m` under [track] to fill such gaps."
        )


def _leg(given: Parameters, index: LinkIndex, link: Link, train: Train, ramp_s2_m: float) -> Leg:
    known_m = link.length_m or index.straight_line_m(link.from_stop, link.to_stop)
    length = exact(known_m) if known_m else given.pick("stop_spacing_m", given.network.track)
    length_m = length.value
    if known_m and not link.length_m:
        given.note("link_lengths", "straight line between stops", "default")
    speed_m_s = _speed_m_s(given, link, train)
    approach_m_s = speed_m_s
    if link.approach_speed_kmh:
        approach_m_s = min(speed_m_s, link.approach_speed_kmh * KMH)
    elif link.turnouts:  # its place in the link is unknown, so it may lie on the approach
        approach_m_s = min(speed_m_s, given.track("turnout_speed_kmh") * KMH)
    street = _street(given, link, length_m)
    run_s = running_time_s(length_m, speed_m_s, ramp_s2_m) + _delays_s(given, link, train, street)
    grade_pct = link.grade_pct or 0.0
    doubt = "running_time_without_lengths" if length.is_assumed else "computed_running_time"
    return Leg(
        length=length,
        speed_m_s=speed_m_s,
        approach_speed_m_s=approach_m_s,
        grade=grade_pct / 100,
        exit_grade=_fraction(link.exit_grade_pct, grade_pct),
        approach_grade=_fraction(link.approach_grade_pct, grade_pct),
        running=around(run_s, PLAUSIBLE[doubt]),
        run_source="computed",
        ramp_s2_m=ramp_s2_m,
        is_single_track=link.single_track,
        street=street,
        design_headway_s=link.design_headway_s,
    )


def _fraction(own_pct: float | None, link_pct: float) -> float:
    return (link_pct if own_pct is None else own_pct) / 100


def _speed_m_s(given: Parameters, link: Link, train: Train) -> float:
    if given.route.ropeway:
        return given.route.ropeway.speed_m_s
    limits_kmh = link.speed_limit_kmh, given.service("speed_limit_kmh")
    limits = [train.max_speed_m_s, *(limit * KMH for limit in limits_kmh if limit)]
    if link.curve_radius_m:
        friction = given.track("side_friction")
        limits.append(curve_speed_m_s(link.curve_radius_m, link.superelevation or 0, friction))
    return min(limits)


def _street(given: Parameters, link: Link, length_m: float) -> Street | None:
    if link.cycle_s is None or link.traffic_signals == 0:
        return None
    green_share = link.green_share or given.pick("green_share", link).value
    failure_rate = given.track("street_failure_rate")
    signals = link.traffic_signals or 1
    block_m = min(link.street_block_m or given.track("street_block_m"), length_m / signals)
    return Street(signals, link.cycle_s, green_share, failure_rate, block_m)


def _delays_s(given: Parameters, link: Link, train: Train, street: Street | None) -> float:
    """Slow zones, the mean wait at red lights, and the allowance."""
    speed_m_s = _speed_m_s(given, link, train)
    ramp_s2_m = 1 / train.acceleration_m_s2 + 1 / train.braking_m_s2
    delay_s: float = (
        given.track("link_allowance_s") if link.allowance_s is None else link.allowance_s
    )
    if link.turnouts:
        slow_m_s = given.track("turnout_speed_kmh") * KMH
        delay_s += link.turnouts * slow_zone_s(train.length_m, slow_m_s, speed_m_s, ramp_s2_m)
    if crossings := link.level_crossings or int(link.crossing_length_m > 0):
        slow_m_s = given.track("crossing_speed_kmh") * KMH
        each_m = link.crossing_length_m / crossings or train.length_m
        delay_s += crossings * slow_zone_s(each_m, slow_m_s, speed_m_s, ramp_s2_m)
    if street:
        delay_s += street.traffic_signals * street.cycle_s * (1 - street.green_share) ** 2 / 2
    return delay_s
