"""Which lines use the same platforms and track, and how they divide them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from itertools import groupby, pairwise
from statistics import fmean
from typing import NamedTuple

from calibration.railway.model import Line, Railway


class At(NamedTuple):
    """A call or a leg: its line's position in the scenario, and its own position in the line."""

    line: int
    place: int


class Section(NamedTuple):
    """Consecutive legs of a line, from call `first` to call `last`, with the same users."""

    first: int
    last: int
    lines: frozenset[int]


class Topology:
    """Lines share a track where they run from one physical stop to the same next one."""

    def __init__(self, scenario: Railway) -> None:
        self.lines = scenario.lines
        self.frequencies = planned_frequencies(scenario)
        self._ways: dict[str, list[int]] = defaultdict(list)
        self.tracks: dict[tuple[str, str], list[At]] = defaultdict(list)
        for number, line in enumerate(self.lines):
            self._ways[line.route_id].append(number)
            for place, ends in enumerate(pairwise(_nodes(line))):
                if line.ropeway is None:
                    self.tracks[ends].append(At(number, place))
        self._track_of = {at: ends for ends, users in self.tracks.items() for at in users}
        # The calls that arrive by one track, or leave by one, and so must follow each other.
        # Chaining such queues would put both directions of a triangle junction on one platform.
        arriving = ([self._arrival(leg) for leg in legs] for legs in self.tracks.values())
        self.queues = _largest([*self.tracks.values(), *arriving])
        calls = [At(n, i) for n, line in enumerate(self.lines) for i in range(len(line.calls))]
        self.platforms = _apart([*self.queues, *([at] for at in calls)])
        self.platform_of = {at: n for n, users in enumerate(self.platforms) for at in users}

    @cached_property
    def queues_of(self) -> list[list[tuple[int, int]]]:
        """By line: the number of each queue that it joins, and its own call there."""
        joined: list[list[tuple[int, int]]] = [[] for _ in self.lines]
        for number, calls in enumerate(self.queues):
            for line, place in calls:
                joined[line].append((number, place))
        return joined

    def track(self, leg: At) -> tuple[str, str]:
        if leg in self._track_of:
            return self._track_of[leg]
        one, other = _nodes(self.lines[leg.line])[leg.place : leg.place + 2]
        return one, other

    def is_through(self, call: At) -> bool:
        return 0 < call.place < len(self.lines[call.line].legs)

    def has_junction(self, calls: list[At]) -> bool:
        """True where the tracks of these calls join before the stop, or part after it."""
        arriving = {
            self.track(At(line, (place - 1) % len(self.lines[line].legs)))
            for line, place in calls
            if place or self.lines[line].is_circle
        }
        leaving = {self.track(at) for at in calls if at.place < len(self.lines[at.line].legs)}
        return len(arriving) > 1 or len(leaving) > 1

    def sections(self, line: int) -> Iterator[Section]:
        def users(place: int) -> frozenset[int]:
            return frozenset(at.line for at in self.tracks.get(self.track(At(line, place)), ()))

        for lines, run in groupby(range(len(self.lines[line].legs)), users):
            places = list(run)
            yield Section(places[0], places[-1] + 1, lines)

    def way_back(self, line: int) -> int | None:
        """The other direction of the same route."""
        return next((n for n in self._ways[self.lines[line].route_id] if n != line), None)

    def single_tracks(self) -> list[list[At]]:
        """For each stretch that holds one train at a time, the legs on it, of both directions."""
        legs = [at for users in self.tracks.values() for at in users if self._is_single(at)]
        touching: dict[Hashable, list[At]] = defaultdict(list)
        for at in legs:
            touching[frozenset(self.track(at))].append(at)
            calls = self.lines[at.line].calls[at.place : at.place + 2]
            for call, node in zip(calls, self.track(at), strict=True):
                if not call.has_passing_loop:
                    touching[node].append(at)
        return _connected(legs, touching.values())

    def _arrival(self, leg: At) -> At:
        """The call that a leg leads to. A circle's last call is its first."""
        line = self.lines[leg.line]
        is_closing = line.is_circle and leg.place + 1 == len(line.legs)
        return At(leg.line, 0 if is_closing else leg.place + 1)

    def _is_single(self, leg: At) -> bool:
        return self.lines[leg.line].legs[leg.place].is_single_track


def planned_frequencies(scenario: Railway) -> list[float]:
    """Each line's weight on shared track. As planned, else as seen, else the average."""

    def frequency(line: Line) -> float | None:
        headway_s = line.operation.planned_headway_s
        if headway_s:
            return 3600 / headway_s
        if line.is_split_as_sampled:
            return line.least_trains_per_h or line.share
        return line.observed_trains_per_h

    stated = [value / line.share for line in scenario.lines if (value := frequency(line))]
    return [frequency(line) or line.share * fmean(stated or [1.0]) for line in scenario.lines]


def _nodes(line: Line) -> list[str]:
    """The line's stops, named so that only routes of one track group meet at them."""
    group = f" on {line.track_group}" if line.track_group else ""
    return [call.physical_id + group for call in line.calls]


def _largest(groups: list[list[At]]) -> list[list[At]]:
    """The groups that lie within no other, each once, in a fixed order."""
    distinct = set(map(frozenset, groups))
    holding = defaultdict(list)
    for group in distinct:
        for at in group:
            holding[at].append(group)
    return sorted(
        sorted(group)
        for group in distinct
        if not any(group < other for other in holding[min(group)])
    )


def _apart(groups: list[list[At]]) -> list[list[At]]:
    """Each call stays only in the largest group that has it."""
    taken: set[At] = set()
    kept = []
    for group in sorted(groups, key=len, reverse=True):
        if rest := [at for at in group if at not in taken]:
            kept.append(rest)
            taken.update(rest)
    return sorted(kept)


def _connected(members: list[At], bonds: Iterable[list[At]]) -> list[list[At]]:
    """The groups that the bonds join the members into, in a fixed order."""
    group_of = {member: [member] for member in members}
    for bond in bonds:
        for other in bond[1:]:
            kept, merged = group_of[bond[0]], group_of[other]
            if kept is not merged:
                kept.extend(merged)
                group_of.update(dict.fromkeys(merged, kept))
    return sorted(sorted(group) for group in {id(g): g for g in group_of.values()}.values())
