"""From the capacity of each stopping pattern to that of its route. Patterns keep their shares."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

from calibration.capacity.line import line_capacity, need_of, needed_trains_per_h, with_shared_row
from calibration.capacity.results import (
    Capacity,
    Contribution,
    Headway,
    Interval,
    LineCapacity,
    Reliable,
)
from calibration.railway.model import Line, Railway
from calibration.railway.occupations import FLEET, SHARED_TRACK

Part = tuple[Line, LineCapacity]

_TIMES = ("headway_s", "saturated_headway_s", "fixed_s", "dwell_s", "margin_s")


def route_capacity(
    scenario: Railway, by_pattern: Capacity, reliables: Mapping[str, Reliable]
) -> Capacity:
    """`by_pattern` is the capacity of `scenario.by_pattern`."""
    if scenario.by_pattern is scenario:
        return by_pattern
    lines = scenario.by_pattern.lines
    found = {line.key: each for line, each in zip(lines, by_pattern.lines, strict=True)}
    route_of = {line.route_id: line.whole_id for line in lines}
    rows, shares = defaultdict(list), defaultdict(list)
    for row in by_pattern.headways:
        rows[row.route_id, row.direction_id].append(row)
    for share in by_pattern.contributions:
        shares[share.route_id, share.direction_id].append(share)
    capacities, headways, contributions = [], [], list[Contribution]()
    for line in scenario.lines:
        ways = scenario.lines_of(line.route_id)
        parts = [(pattern, found[pattern.key]) for pattern in line.patterns or (line,)]
        own = list(_headways(line, [(p, rows[p.key]) for p, _ in parts], route_of))
        cycles_s = (
            pattern.share * _needed_round_trip_s(found[pattern.key])
            for way in ways
            for pattern in way.patterns or (way,)
        )
        need = need_of(line, needed_trains_per_h(ways), sum(cycles_s) / len(ways))
        capacity = line_capacity(
            line, own, parts[0][1].round_trip_s or 0, need, reliables.get(line.route_id)
        )
        capacities.append(replace(capacity, interval=_interval(line, capacity, parts)))
        headways += with_shared_row(own)
        tightest = min(parts, key=lambda p: p[1].dependable_passengers_per_h * _scale(line, p[0]))[
            0
        ]
        contributions += (_contribution(line, tightest, share) for share in shares[tightest.key])
    return Capacity(tuple(capacities), tuple(headways), tuple(contributions))


def _needed_round_trip_s(found: LineCapacity) -> float:
    return (found.need and found.need.needed_round_trip_s) or found.round_trip_s or 0.0


def _headways(
    line: Line, rows: Sequence[tuple[Line, Sequence[Headway]]], route_of: dict[str, str]
) -> Iterator[Headway]:
    """A place that only some of the trains pass may take that much longer over each."""
    users: dict[Hashable, list[tuple[Line, Headway]]] = defaultdict(list)
    for pattern, own in rows:
        for turn, row in enumerate(row for row in own if row.constraint_type != SHARED_TRACK):
            is_first = all(user is not pattern for user, _ in users[row.resource])
            users[row.resource if is_first else (pattern.key, turn)].append((pattern, row))
    sequences = line.sequences
    for (pattern, row), *others in users.values():
        trains = pattern.share + sum(other.share for other, _ in others)
        share = min(round(row.track_share + sum(other.track_share for _, other in others), 9), 1)
        neighbours = {route_of[name] for name in row.neighbours} - {line.route_id}
        yield replace(
            row,
            route_id=line.route_id,
            location=f"route {line.route_id}" if row.constraint_type == FLEET else row.location,
            stop_sequence=sequences[pattern.places[row.stop_sequence - 1]],
            track_share=share,
            neighbours=tuple(sorted(neighbours)),
            train_share=min(trains, 1),
            **{name: trains * getattr(row, name) for name in _TIMES},
        )


def _scale(line: Line, pattern: Line) -> float:
    """The route's passengers for each of a pattern's, when that pattern is at its limit."""
    return line.achievable_per_train / pattern.achievable_per_train / pattern.share


def _interval(line: Line, found: LineCapacity, parts: Sequence[Part]) -> Interval | None:
    """Inputs err alike for all patterns, so the tightest of their bounds is the route's."""
    known = [(pattern, each.interval) for pattern, each in parts if each.interval]
    if not known:
        return None
    ends = {}
    for end, other, outer in (("low", "high", min), ("high", "low", max)):
        trains = min(getattr(each, f"trains_per_h_{end}") / p.share for p, each in known)
        ends[f"trains_per_h_{end}"] = trains = outer(trains, found.trains_per_h)
        ends[f"min_headway_{other}_s"] = 3600 / trains
        for name in ("passengers_per_h", "dependable_passengers_per_h"):
            people = min(getattr(each, f"{name}_{end}") * _scale(line, p) for p, each in known)
            ends[f"{name}_{end}"] = outer(people, getattr(found, name))
        name = "dependable_trains_per_h"
        trains = min(getattr(each, f"{name}_{end}") / p.share for p, each in known)
        ends[f"{name}_{end}"] = outer(trains, found.dependable_trains_per_h)
    scaled = ([p * _scale(line, li) for p in each.dependable_percentiles] for li, each in known)
    percentiles = tuple(map(min, zip(*scaled, strict=True)))
    return replace(known[0][1], dependable_percentiles=percentiles, **ends)


def _contribution(line: Line, pattern: Line, share: Contribution) -> Contribution:
    people = {name: value for name, value in share._asdict().items() if "passengers" in name}
    scaled = {name: value * _scale(line, pattern) for name, value in people.items()}
    if pattern.key != line.key:
        scaled |= {"round_trip_low_s": None, "round_trip_high_s": None}
    return share._replace(route_id=line.route_id, **scaled)
