"""Learns from the files which of their stops are new, which are one, and which are none.

What the files say of routes, directions and stops, before any name is understood.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from calibration.description.names import Line, Name, Names, fold

_NO_STOP = re.compile(r"(?i)0+|-\d+|9{3,}|\?+|n/?a|none|null|unknown|unmatched|unbekannt")
_LEAST_NEIGHBOURS = 3
_USUAL_SHARE = 0.6  # of the trains at a true stop come from one stop, or go on to one

Steps = Counter[tuple[str, str]]


def is_no_stop(stop_id: str) -> bool:
    """Whether it looks like a counter's word for a halt that it could not place."""
    return bool(_NO_STOP.fullmatch(stop_id))


@dataclass
class WrittenLine:
    """All that the files say under one spelling of a route and direction."""

    route: str | None
    direction: str | None
    files: set[int] = field(default_factory=set)
    rows: Counter[tuple[str, str | None]] = field(default_factory=Counter)  # by stop and its name
    steps: Steps = field(default_factory=Counter)  # trains from one stop to the next
    boardings: Counter[str] = field(default_factory=Counter)  # of demand, which has no trains
    alightings: Counter[str] = field(default_factory=Counter)


def no_stops(
    names: Names, lines: Collection[Line], written: Sequence[WrittenLine]
) -> Iterator[Name]:
    """Such a word is no stop if the described `lines` lack it, or it turns up all along a line."""
    described = {route_id for route_id, _ in lines}
    found = {
        stop_id
        for line in written
        for stop_id, name in line.rows
        if is_no_stop(stop_id) and not names.stop(names.route(line.route), None, stop_id, name)
        if names.route(line.route) in described or _is_everywhere(stop_id, line.steps)
    }
    yield from (Name("stop", stop_id, origin="observed") for stop_id in sorted(found))


def _is_everywhere(stop_id: str, steps: Steps) -> bool:
    sides = [[n for ends, n in steps.items() if ends[side] == stop_id] for side in (0, 1)]
    return all(
        len(own) >= _LEAST_NEIGHBOURS and max(own) < _USUAL_SHARE * sum(own) for own in sides
    )


def observed_stops(names: Names, written: Sequence[WrittenLine]) -> Iterator[Name]:
    """Those that are not described. One that goes by another's name is that stop."""
    seen = dict.fromkeys(
        stop
        for line in written
        for stop in line.rows
        if not names.stop(names.route(line.route), None, *stop)
    )
    first: dict[str, str] = {}
    for stop_id, _ in seen:
        first.setdefault(fold(stop_id), stop_id)
    named = defaultdict(set)
    for stop_id, name in seen:
        if name and fold(name) != fold(stop_id):
            named[fold(name)].add(first[fold(stop_id)])
    found: dict[Name, None] = {}
    for stop_id, name in seen:
        owners = named.get(fold(stop_id), set())
        meant = min(owners) if len(owners) == 1 and not name else first[fold(stop_id)]
        # An id that fits several described stops must not become a stop of its own.
        if not names.knows("stop", stop_id):
            stop = Name("stop", stop_id, stop_id=meant, physical_stop_id=meant, origin="observed")
            found[stop] = None
            if name and fold(name) not in first:
                found[stop._replace(written=name, origin="named")] = None
    yield from found


def other_platforms(names: Names, written: Sequence[WrittenLine]) -> Iterator[Name]:
    """Undescribed ids of one name, which trains of one line take in place of each other."""
    steps: dict[Line, Steps] = defaultdict(Counter)
    called: dict[Line, dict[str, str]] = defaultdict(dict)
    rank: dict[str, int] = {}
    for line in written:
        found = {stop[0]: names.resolve(line.route, line.direction, *stop) for stop in line.rows}
        for own in found.values():
            stop = own.stop_name and names.stop(own.route_id, None, own.stop_id, None)
            if own.stop_id and own.stop_name and stop and stop.origin != "configured":
                called[own[:2]][own.stop_id] = fold(own.stop_name)
                rank.setdefault(own.stop_id, len(rank))
        for (one, other), trains in line.steps.items():
            steps[found[one][:2]][str(found[one].stop_id), str(found[other].stop_id)] += trains
    for key, name_of in called.items():
        beside = defaultdict(set)
        for one, other in steps[key]:
            beside[one].add(("to", name_of.get(other, other)))
            beside[other].add(("from", name_of.get(one, one)))
        alike = defaultdict(list)
        for stop_id in sorted(name_of, key=rank.__getitem__):
            alike[name_of[stop_id]].append(stop_id)
        usual: dict[str, str] = {}
        for one, other in (pair for own in alike.values() for pair in combinations(own, 2)):
            are_in_turn = (one, other) in steps[key] or (other, one) in steps[key]
            if beside[one] & beside[other] and not are_in_turn:
                usual.setdefault(other, usual.get(one, one))
        yield from (Name("stop", own, *key, to, origin="platform") for own, to in usual.items())
