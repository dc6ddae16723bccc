"""Divides a line's passengers among its patterns. Trains on one link are equally full."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from calibration.demand.profiles import Profile, even_profile
from calibration.description.patterns import Layout, Pattern

Link = tuple[int, int]  # two places in the layout


def pattern_profile(profile: Profile, layout: Layout, pattern: Pattern) -> Profile:
    """`profile` runs along the layout. A profile for one train stays one."""
    if profile.source == "default":
        return replace(even_profile(len(pattern.stops)), remarks=profile.remarks)
    totals = _totals(profile, layout)
    leaving, arriving = _calling(layout, slice(None, -1)), _calling(layout, slice(1, None))
    loads = _loads(totals, layout, pattern)
    boardings, alightings = [loads[0]], [0.0]
    for position, place in enumerate(pattern.places[1:-1], 1):
        share = pattern.share * (position not in pattern.passed)
        boardings.append(share and totals.boardings[place] * share / leaving[place])
        alightings.append(share and totals.alightings[place] * share / arriving[place])
    own = replace(
        profile,
        boardings=(*boardings, 0.0),
        alightings=(*alightings, loads[-1]),
        loads=(*loads, 0.0),
    )
    return own if profile.is_hourly else own.scaled(1 / pattern.share)


def line_profile(profile: Profile, layout: Layout) -> Profile:
    """The passengers of all patterns, along the line's own stops."""
    own = layout.patterns[0]
    if profile.source == "default" or not profile.is_hourly:
        return pattern_profile(profile, layout, own)
    on_link: dict[Link, float] = defaultdict(float)
    for pattern in layout.patterns:
        loads = _loads(profile, layout, pattern)
        for link, load in zip(pairwise(pattern.places), loads, strict=True):
            on_link[link] += load
    return replace(
        profile,
        boardings=tuple(profile.boardings[place] for place in own.places),
        alightings=tuple(profile.alightings[place] for place in own.places),
        loads=(*(on_link[link] for link in pairwise(own.places)), 0.0),
    )


def _calling(layout: Layout, part: slice = slice(None)) -> list[float]:
    """By place: the share of trains that stop there, within that part of their trips."""
    shares = [0.0] * len(layout.stops)
    for pattern in layout.patterns:
        for position, place in list(enumerate(pattern.places))[part]:
            shares[place] += pattern.share * (position not in pattern.passed)
    return shares


def _totals(profile: Profile, layout: Layout) -> Profile:
    """Means over the trains that call become sums over one round of the patterns."""
    if profile.is_hourly:
        return profile

    def summed(values: Sequence[float], shares: Sequence[float]) -> tuple[float, ...]:
        return tuple(value * share for value, share in zip(values, shares, strict=True))

    calling = _calling(layout)
    return replace(
        profile,
        boardings=summed(profile.boardings, calling),
        alightings=summed(profile.alightings, calling),
        loads=summed(profile.loads, _calling(layout, slice(None, -1))),
    )


def _loads(totals: Profile, layout: Layout, pattern: Pattern) -> list[float]:
    """On each link of one pattern."""
    if not totals.are_loads_counted:
        trains = _trains_on_links(layout)
        people = _people_on_links(totals, layout, trains)
        return [people[link] * pattern.share / trains[link] for link in pairwise(pattern.places)]
    leaving, loads = _calling(layout, slice(None, -1)), [0.0]
    for position, place in enumerate(pattern.places[:-1]):
        is_passed = position in pattern.passed
        loads.append(
            loads[-1] if is_passed else totals.loads[place] * pattern.share / leaving[place]
        )
    return loads[1:]


def _trains_on_links(layout: Layout) -> dict[Link, float]:
    trains: dict[Link, float] = defaultdict(float)
    for pattern in layout.patterns:
        for link in pairwise(pattern.places):
            trains[link] += pattern.share
    return trains


def _people_on_links(
    totals: Profile, layout: Layout, trains: dict[Link, float]
) -> dict[Link, float]:
    """Where the line forks, each way takes as many as more alight than board along it."""
    places = range(len(layout.stops))
    ahead = [{place} for place in places]
    for one, other in sorted(trains, reverse=True):
        ahead[one] |= ahead[other]
    people: dict[Link, float] = {}
    for place in places:
        arriving = sum(count for (_, end), count in people.items() if end == place)
        aboard = max(arriving - totals.alightings[place], 0) + totals.boardings[place]
        ways = [link for link in trains if link[0] == place]
        wanted = [
            max(sum(totals.alightings[at] - totals.boardings[at] for at in ahead[end]), 0)
            for _, end in ways
        ]
        weights = wanted if any(wanted) else [trains[link] for link in ways]
        people |= {link: aboard * w / sum(weights) for link, w in zip(ways, weights, strict=True)}
    return people
