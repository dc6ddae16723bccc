"""Which lines use the same platforms and track, and how they divide them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from itertools import groupby, pairwise
from statistics import fmean
from typing import NamedTuple, TypeVar

from calibration.railway.model import Line, Railway
from calibration.service.track_sharing import track_names


class At(NamedTuple):
    """A call or a leg: its line's position in the scenario, and its own position in the line."""

    line: int
    place: int


Member = TypeVar("Member", At, int)


class Section(NamedTuple):
    """Consecutive legs of a line, from call `first` to call `last`, with the same users."""

    first: int
    last: int
    lines: frozenset[int]


class Topology:
    """Lines share a track where they link the same two stops, unless they are known not to."""

    def __init__(self, scenario: Railway) -> None:
        self.lines = scenario.lines
        self._ways: dict[str, list[int]] = defaultdict(list)
        for number, line in enumerate(self.lines):
            self._ways[line.route_id].append(number)
        self._track_of = _tracks(scenario)
        self.tracks: dict[tuple[str, str], list[At]] = defaultdict(list)
        for leg, track in self._track_of.items():
            if self.lines[leg.line].ropeway is None:
                self.tracks[track].append(leg)
        # The calls that arrive by one track, or leave by one, and so must follow each other.
        # Chaining such queues would put both directions of a triangle junction on one platform.
        arriving = ([self._arrival(leg) for leg in legs] for legs in self.tracks.values())
        self.queues = _largest([*self.tracks.values(), *arriving])
        calls = [At(n, i) for n, line in enumerate(self.lines) for i in range(len(line.calls))]
        self.platforms = _apart([*self.queues, *([at] for at in calls)])
        self.platform_of = {at: n for n, users in enumerate(self.platforms) for at in users}

    @cached_property
    def groups(self) -> list[list[int]]:
        """The lines, in parts whose trains never meet."""
        meetings = ([at.line for at in users] for users in (*self.queues, *self.single_tracks()))
        routes = defaultdict(list)
        for number, line in enumerate(self.lines):
            routes[line.whole_id].append(number)
        return _connected(list(range(len(self.lines))), (*meetings, *routes.values()))

    @cached_property
    def frequencies(self) -> list[float]:
        """Each line's weight on shared track: as planned, else as seen, else as those it meets."""
        found = [_frequency(line) for line in self.lines]
        for group in self.groups:
            usual = fmean([found[n] / self.lines[n].share for n in group if found[n]] or [1.0])
            for number in group:
                found[number] = found[number] or self.lines[number].share * usual
        return found

    def track(self, leg: At) -> tuple[str, str]:
        return self._track_of[leg]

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


def _frequency(line: Line) -> float:
    if headway_s := line.operation.planned_headway_s:
        return 3600 / headway_s
    if line.is_split_as_sampled:
        return line.least_trains_per_h or line.share
    return line.observed_trains_per_h or 0.0


def _tracks(scenario: Railway) -> dict[At, tuple[str, str]]:
    """Each leg's ends, named so that only the routes on one track have the same."""
    legs = {
        At(number, place): ends
        for number, line in enumerate(scenario.lines)
        for place, ends in enumerate(pairwise(call.physical_id for call in line.calls))
    }
    routes = [line.whole_id for line in scenario.lines]
    groups = {line.whole_id: line.track_group for line in scenario.lines}
    links = [(routes[at.line], *ends) for at, ends in legs.items()]
    names = track_names(links, groups, scenario.sharing)
    return {
        at: (one + name, other + name)
        for (at, (one, other)), name in zip(legs.items(), names, strict=True)
    }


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


def _connected(members: list[Member], bonds: Iterable[list[Member]]) -> list[list[Member]]:
    """The groups that the bonds join the members into, in a fixed order."""
    group_of = {member: [member] for member in members}
    for bond in bonds:
        for other in bond[1:]:
            kept, merged = group_of[bond[0]], group_of[other]
            if kept is not merged:
                kept.extend(merged)
                group_of.update(dict.fromkeys(merged, kept))
    return sorted(sorted(group) for group in {id(g): g for g in group_of.values()}.values())
