"""Joins the lines of a route's patterns to the line that stands for them all."""

from collections.abc import Sequence
from dataclasses import replace

from calibration.network.evidence import ObservedLine
from calibration.network.patterns import PATTERN_SHARE, Pattern
from calibration.network.resolved import Call, Line


def pattern_id(route_id: str, pattern: Pattern | None) -> str:
    return f"{route_id} ({pattern.name})" if pattern and pattern.name else route_id


def seen_of(observed: ObservedLine, pattern: Pattern) -> ObservedLine:
    """A pattern has its share of the trains, but no more than were seen at a stop."""
    shares = {
        stop: min(observed.train_shares.get(stop, 0.0) / pattern.share, 1.0)
        for stop in (pattern.stops if observed.train_shares else ())
    }
    rate, least = observed.trains_per_h, observed.least_trains_per_h
    return replace(
        observed,
        trains_per_h=rate and rate * pattern.share,
        least_trains_per_h=least and least * pattern.share,
        train_shares=shares,
    )


def with_patterns(line: Line, patterns: Sequence[Line]) -> Line:
    branches: dict[int, Call] = {}
    for pattern in patterns:
        for place, call in zip(pattern.places, pattern.calls, strict=True):
            if place not in line.places:
                branches[place] = _added(branches[place], call) if place in branches else call
    evenness = 1.0
    if line.demand_source in ("observed", "counted", "forecast"):
        # The share of a rare pattern is too rough to tell how full its trains are.
        usual = [pattern for pattern in patterns if pattern.share >= PATTERN_SHARE] or patterns
        fullest = max(pattern.peak_load_per_h / pattern.share for pattern in usual)
        evenness = min(line.peak_load_per_h / fullest, 1.0)
    return replace(line, patterns=tuple(patterns), branch_calls=branches, evenness=evenness)


def _added(call: Call, other: Call) -> Call:
    return replace(
        call,
        boardings_per_h=call.boardings_per_h + other.boardings_per_h,
        alightings_per_h=call.alightings_per_h + other.alightings_per_h,
        load_per_h=call.load_per_h + other.load_per_h,
    )
