"""A railway as timetable and simulation see it: courses, and the sections that they occupy.

A trip passes numbered points: its arrival at stop k, its departure from stop k, and after the
last stop the moment when it could have left again on the way back.
"""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from calibration.capacity.dwells import calls_of
from calibration.capacity.solver import fill_rates
from calibration.dwell.law import DwellLaw
from calibration.operations.occupations import Occupations
from calibration.railway.model import Line, Railway
from calibration.railway.separation import check_grades
from calibration.railway.topology import At, Topology

SINGLE_TRACK = "single_track"
TERMINAL = "terminal"
LINK = "link"


def arrival(stop: int) -> int:
    return 2 * stop


def departure(stop: int) -> int:
    return 2 * stop + 1


def turned(stop_count: int) -> int:
    return 2 * stop_count


@dataclass(frozen=True)
class Section:
    """A platform, block, junction, link, single track or terminal, with room for some trains."""

    kind: str
    key: Hashable
    location: str = field(compare=False)
    trains: int = field(default=1, compare=False)

    @property
    def label(self) -> str:
        return f"{self.kind.replace('_', ' ')} at {self.location}"


class Claim(NamedTuple):
    """A section is taken from `approach_s` before point `start` to `clearing_s` after `end`."""

    section: Section
    start: int
    end: int
    approach_s: float = 0.0
    clearing_s: float = 0.0
    margin_s: float = 0.0  # what the analytical headway allows here for irregular running


class Halt(NamedTuple):
    """A course at one stop."""

    stop_id: str
    name: str | None
    platform: int  # the same number for all courses that use this platform
    distance_m: float  # from the first stop
    dwell_s: float  # the mean in the busiest 15 minutes
    boardings_per_h: float = 0.0  # in the busiest 15 minutes
    alighting_share: float = 0.0  # of those who arrive on board
    is_skipped: bool = False  # or it only stands for a part of the line that was never observed
    lat: float | None = None
    lon: float | None = None


@dataclass(frozen=True, eq=False)
class Course:
    """One route in one direction, at one headway."""

    route_id: str
    direction_id: str
    headway_s: float
    halts: tuple[Halt, ...]
    links: tuple[Hashable, ...]  # from each stop to the next; equal where courses share the track
    runs_s: tuple[float, ...]
    layover_s: float  # the least, from arrival at the last stop to departure on the next trip
    stopping_s: float  # of the first dwell, what no passenger causes: a turning train stops once
    empty_return_s: float  # after that, where a one-way route ends away from its start
    occupations: tuple[Claim, ...]  # in the order in which a train asks for them
    places: float  # passengers in a full train
    doors: int
    recovery_s: float = 0.0  # timetabled on top of the layover, as the line was seen to need

    @property
    def key(self) -> tuple[str, str]:
        return self.route_id, self.direction_id

    @cached_property
    def by_kind(self) -> dict[str, list[Claim]]:
        """Its occupations, by the kind of their section."""
        by_kind: dict[str, list[Claim]] = {}
        for occupation in self.occupations:
            by_kind.setdefault(occupation.section.kind, []).append(occupation)
        return by_kind


def next_course(courses: tuple[Course, ...], course: Course) -> Course:
    """What a train runs after this course: the way back, or on a one-way loop the same again."""
    others = (c for c in courses if c.route_id == course.route_id and c is not course)
    return next(others, course)


def courses_of(
    scenario: Railway,
    law: DwellLaw | None,
    headways_s: Mapping[str, float],
    most_fill: float = math.inf,
) -> tuple[Course, ...]:
    """No law means the assigned dwell. Demand is cut to `most_fill` trainloads a headway."""
    topology = Topology(scenario)
    return tuple(
        _course(scenario, topology, number, law, headways_s[line.route_id], most_fill)
        for number, line in enumerate(scenario.lines)
    )


def _course(
    scenario: Railway,
    topology: Topology,
    number: int,
    law: DwellLaw | None,
    headway_s: float,
    most_fill: float,
) -> Course:
    line, calls = scenario.lines[number], calls_of(scenario, number)
    check_grades(line)
    known, per_s = fill_rates(line)
    wanted_fill = min(known + per_s * headway_s, most_fill)
    curve = calls.curve(law)
    dwells = calls.dwells(curve, np.full(len(line.calls), min(wanted_fill, 1.0)))
    busiest_per_h = wanted_fill * line.full_load * 3600 / headway_s
    scale = busiest_per_h / line.peak_load_per_h if line.peak_load_per_h else 0.0
    distances_m = accumulate((leg.length_m for leg in line.legs), initial=0.0)
    halts = (
        Halt(
            call.stop_id,
            call.name,
            topology.platform_of[At(number, stop)],
            distance_m,
            float(dwells.mean_s[stop]),
            scale * boardings_per_h,
            alighting_share,
            call.is_skipped or call.is_unseen,
            call.lat,
            call.lon,
        )
        for stop, (call, distance_m, (boardings_per_h, alighting_share)) in enumerate(
            zip(line.calls, distances_m, _balanced_flows(line), strict=True)
        )
    )
    runs_s = tuple(leg.run_s for leg in line.legs)
    # As in the analytical round trip, the way back is taken to be as long as the way out.
    return_s = sum(runs_s) + float(dwells.mean_s[1:-1].sum()) + _turn_s(line, 0)
    return Course(
        line.route_id,
        line.direction_id,
        headway_s,
        tuple(halts),
        tuple(topology.track(At(number, place)) for place in range(len(runs_s))),
        runs_s,
        line.terminals[1].needed_layover_s.value,
        float(calls.dwells(curve, np.zeros(len(line.calls))).mean_s[0]),
        return_s if topology.way_back(number) is None and not line.is_closed else 0.0,
        Occupations(topology, number, dwells).all(),
        line.full_load,
        line.train.doors,
        _turn_s(line, 1) - line.terminals[1].needed_layover_s.value,
    )


def _turn_s(line: Line, end: int) -> float:
    return line.terminals[end].cycle_layover_s.value + line.operation.recovery_s.value


def _balanced_flows(line: Line) -> Iterator[tuple[float, float]]:
    """Boardings an hour and the share who alight, such that nobody appears or vanishes.

    Counts seldom balance. The loads are kept, and whichever count falls short is raised.
    On a circle, some ride on from the last call into the next round.
    """
    first, closing = line.calls[0], line.calls[-2].load_per_h
    riding_on = min(max(first.load_per_h - first.boardings_per_h, 0.0), closing)
    arriving = riding_on = riding_on if line.is_circle else 0.0
    for call in line.calls[:-1]:
        counted = 0.0 if call is first else call.alightings_per_h
        alightings = max(counted, arriving + call.boardings_per_h - call.load_per_h)
        alightings = min(alightings, arriving)
        boardings = max(call.load_per_h - arriving + alightings, 0.0)
        yield boardings, alightings / arriving if arriving else 0.0
        arriving = call.load_per_h
    yield 0.0, 1 - riding_on / closing if riding_on else 1.0
