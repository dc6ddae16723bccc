"""Observed and stated running times, carried over from the line as it is to a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from calibration.network.evidence import ObservedLine
from calibration.network.links import LinkIndex
from calibration.network.resolved import Leg
from calibration.network.running import running_time_s


def with_known_times(
    legs: Sequence[Leg],
    base_legs: Mapping[tuple[str, str], Leg],
    stops: Sequence[str],
    index: LinkIndex,
    base_index: LinkIndex,
    observed: ObservedLine,
) -> list[Leg]:
    """Puts known running times in place of the computed ones.

    A link that the base does not have is as much slower than computed as the known ones are.
    """
    known_s = {}
    for ends, leg in base_legs.items():
        stated_s, seen_s = base_index.link(*ends).run_s, observed.run_s.get(ends)
        if observed.is_simulated and (stated_s or leg.length_origin != "default"):
            seen_s = None
        if time_s := seen_s or stated_s:
            known_s[ends] = time_s, bool(seen_s)
    computed_s = sum(base_legs[ends].run_s for ends in known_s)
    pace = sum(time_s for time_s, _ in known_s.values()) / computed_s if known_s else 1.0
    timed = []
    for leg, ends in zip(legs, pairwise(stops), strict=True):
        stated_s = index.link(*ends).run_s
        if stated_s and (ends not in base_legs or stated_s != base_index.link(*ends).run_s):
            leg = replace(leg, run_s=stated_s, run_origin="configured")
        elif ends in known_s:
            time_s, is_seen = known_s[ends]
            run_s = _carried_over_s(time_s, base_legs[ends], leg)
            leg = replace(leg, run_s=run_s, run_origin="observed" if is_seen else "configured")
        elif ends not in base_legs:
            leg = replace(leg, run_s=leg.run_s * max(pace, 1.0))
        timed.append(leg)
    return timed


def _carried_over_s(known_s: float, base: Leg, leg: Leg) -> float:
    """Gains shrink it in proportion, and losses add to it.

    A lower speed limit counts only where it bites, since real trains run below the old one.
    """
    if leg.run_s <= base.run_s:
        return known_s * leg.run_s / base.run_s
    slowed_s, unslowed_s = (
        running_time_s(leg.length_m, speed_m_s, leg.ramp_s2_m)
        for speed_m_s in (leg.speed_m_s, max(leg.speed_m_s, base.speed_m_s))
    )
    lost_s = max(leg.run_s - base.run_s - (slowed_s - unslowed_s), 0)
    return max(known_s + lost_s, leg.run_s)
