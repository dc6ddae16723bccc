"""Which lines use the same platforms and track, and how they divide them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from itertools import groupby, pairwise
from statistics import fmean
from typing import NamedTuple

from calibration.network.resolved import Line, Scenario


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

    def __init__(self, scenario: Scenario) -> None:
        self.lines = scenario.lines
        self.frequencies = planned_frequencies(scenario)
        self.tracks: dict[tuple[str, str], list[At]] = defaultdict(list)
        for number, line in enumerate(self.lines):
            for place, ends in enumerate(pairwise(call.physical_id for call in line.calls)):
                if line.ropeway is None:
                    self.tracks[ends].append(At(number, place))
        calls = [At(n, i) for n, line in enumerate(self.lines) for i in range(len(line.calls))]
        starts = self.tracks.values()
        ends_of_tracks = ([At(line, place + 1) for line, place in users] for users in starts)
        # One platform serves the calls that arrive by the same track or leave by the same track.
        self.platforms = _connected(calls, [*starts, *ends_of_tracks])
        self.platform_of = {at: n for n, users in enumerate(self.platforms) for at in users}

    def track(self, leg: At) -> tuple[str, str]:
        calls = self.lines[leg.line].calls
        return calls[leg.place].physical_id, calls[leg.place + 1].physical_id

    def is_through(self, call: At) -> bool:
        return 0 < call.place < len(self.lines[call.line].legs)

    def is_junction(self, platform: int) -> bool:
        """True where tracks join before the platform, or part after it."""
        calls = self.platforms[platform]
        arriving = {self.track(At(line, place - 1)) for line, place in calls if place}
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
        route_id = self.lines[line].route_id
        others = (n for n, other in enumerate(self.lines) if other.route_id == route_id)
        return next((n for n in others if n != line), None)

    def single_tracks(self) -> list[list[At]]:
        """For each stretch that holds one train at a time, the legs on it, of both directions."""
        legs = [at for users in self.tracks.values() for at in users if self._is_single(at)]
        touching: dict[Hashable, list[At]] = defaultdict(list)
        for at in legs:
            touching[frozenset(self.track(at))].append(at)
            for call in self.lines[at.line].calls[at.place : at.place + 2]:
                if not call.has_passing_loop:
                    touching[call.physical_id].append(at)
        return _connected(legs, touching.values())

    def _is_single(self, leg: At) -> bool:
        return self.lines[leg.line].legs[leg.place].is_single_track


def planned_frequencies(scenario: Scenario) -> list[float]:
    """Each line's weight on shared track. A route with no planned headway gets the average."""

    def frequency(line: Line) -> float | None:
        headway_s = line.operation.planned_headway_s
        return 3600 / headway_s if headway_s else None

    stated = [value for line in scenario.lines if (value := frequency(line))]
    return [frequency(line) or fmean(stated or [1.0]) for line in scenario.lines]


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
