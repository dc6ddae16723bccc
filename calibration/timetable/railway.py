"""A railway as timetable and simulation see it: courses, and the sections that they occupy.

A trip passes numbered points: its arrival at stop k, its departure from stop k, and after the
last stop the moment when it could have left again on the way back.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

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


class Occupation(NamedTuple):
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
    occupations: tuple[Occupation, ...]  # in the order in which a train asks for them
    places: float  # passengers in a full train
    doors: int
    recovery_s: float = 0.0  # timetabled on top of the layover, as the line was seen to need

    @property
    def key(self) -> tuple[str, str]:
        return self.route_id, self.direction_id

    @cached_property
    def by_kind(self) -> dict[str, list[Occupation]]:
        """Its occupations, by the kind of their section."""
        by_kind: dict[str, list[Occupation]] = {}
        for occupation in self.occupations:
            by_kind.setdefault(occupation.section.kind, []).append(occupation)
        return by_kind


def next_course(courses: tuple[Course, ...], course: Course) -> Course:
    """What a train runs after this course: the way back, or on a one-way loop the same again."""
    others = (c for c in courses if c.route_id == course.route_id and c is not course)
    return next(others, course)
