"""A regular timetable: routes interleaved, single track taken in turn, and the fewest trains."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from calibration.timetable.conflicts import Window, conflicts, single_tracks, window, with_meets
from calibration.timetable.interleaving import interleaved
from calibration.timetable.railway import SINGLE_TRACK, Course
from calibration.timetable.schedule import TOLERANCE_S, Schedule, free_schedules

MEET_STEPS = 60  # shifts tried within one headway where there is single track


class Trip(NamedTuple):
    trip_id: str
    train_id: str
    schedule: Schedule
    shift_s: float  # added to the schedule's times, it gives seconds after midnight

    @property
    def departs_s(self) -> float:
        return self.schedule.departs_s + self.shift_s


@dataclass(frozen=True)
class Timetable:
    schedules: tuple[Schedule, ...]
    recovery_s: float = 0.0  # added to every layover, to absorb lateness

    def of_route(self, route_id: str) -> list[Schedule]:
        return [s for s in self.schedules if s.course.route_id == route_id]

    @property
    def route_ids(self) -> list[str]:
        return list(dict.fromkeys(schedule.course.route_id for schedule in self.schedules))

    def following(self, schedule: Schedule) -> Schedule:
        """What the train runs next: the way back, or on a one-way loop the same again."""
        others = (s for s in self.of_route(schedule.course.route_id) if s is not schedule)
        return next(others, schedule)

    def slack_s(self, schedule: Schedule) -> float:
        return schedule.slack_s(self.following(schedule), self.recovery_s)

    def layover_s(self, schedule: Schedule) -> float:
        """At the schedule's last stop, from arrival to the train's next departure."""
        return schedule.least_layover_s + self.recovery_s + self.slack_s(schedule)

    def cycle_s(self, route_id: str) -> float:
        return sum(s.trip_s + self.layover_s(s) for s in self.of_route(route_id))

    def trains(self, route_id: str) -> int:
        return round(self.cycle_s(route_id) / self.of_route(route_id)[0].headway_s)

    def windows(self, kind: str | None = None) -> Iterator[Window]:
        """Every blocking time, or those of one kind of section."""
        for schedule in self.schedules:
            layover_s = self.layover_s(schedule)
            for occupation in schedule.course.occupations:
                if kind in (None, occupation.section.kind):
                    yield window(schedule, occupation, layover_s)

    def trips(self, start_s: float, end_s: float) -> list[Trip]:
        """The trips that leave from `start_s` until before `end_s`, each given to a train."""
        return [
            trip for route_id in self.route_ids for trip in self._worked(route_id, start_s, end_s)
        ]

    def _worked(self, route_id: str, start_s: float, end_s: float) -> Iterator[Trip]:
        """The train that has waited longest takes the next trip; else one leaves the depot."""
        schedules = self.of_route(route_id)
        departures = sorted(
            (start_s + offset_s + n * s.headway_s, way, n)
            for way, s in enumerate(schedules)
            for offset_s in [max((s.departs_s + TOLERANCE_S) % s.headway_s - TOLERANCE_S, 0)]
            for n in range(math.ceil((end_s - start_s - offset_s - TOLERANCE_S) / s.headway_s))
        )
        waiting: list[deque[tuple[float, int]]] = [deque() for _ in schedules]
        trains = 0
        for departs_s, way, n in departures:
            schedule = schedules[way]
            if waiting[way] and waiting[way][0][0] <= departs_s + 2 * TOLERANCE_S:
                train = waiting[way].popleft()[1]
            else:
                train = trains = trains + 1
            ready_s = departs_s + schedule.trip_s + schedule.least_layover_s + self.recovery_s
            waiting[(way + 1) % len(schedules)].append((ready_s, train))
            trip_id = f"{route_id}-{schedule.course.direction_id}-{n + 1:03}"
            yield Trip(trip_id, f"{route_id}-{train:02}", schedule, departs_s - schedule.departs_s)


def plan_timetable(courses: tuple[Course, ...], recovery_s: float = 0.0) -> Timetable:
    """Never refuses: what cannot be run shows as conflicts, or as delay in a simulation."""
    placed: list[Schedule] = []
    for group in interleaved(free_schedules(courses)):
        options = (
            _added(placed, group, shift_s) for shift_s in _shifts_s(placed, group, recovery_s)
        )
        placed = min(options, key=lambda schedules: _cost(schedules, courses, recovery_s))
    placed.sort(key=lambda schedule: courses.index(schedule.course))
    return Timetable(tuple(placed), recovery_s)


def _shifts_s(
    placed: Sequence[Schedule], group: Sequence[Schedule], recovery_s: float
) -> list[float]:
    """Shifts of a group worth trying: where a layover is at its least, and halfway between."""
    period_s = max(schedule.headway_s for schedule in group)
    tight_s = set()
    for own in group:
        for other in (s for s in placed if s.course.route_id == own.course.route_id):
            for shift_s in (own.slack_s(other, recovery_s), -other.slack_s(own, recovery_s)):
                repeats = range(round(period_s / own.headway_s))
                tight_s |= {(shift_s + n * own.headway_s) % period_s for n in repeats}
    edges_s = sorted(tight_s)
    next_edges_s = [*edges_s[1:], *(edge_s + period_s for edge_s in edges_s[:1])]
    halfway_s = [(one + other) / 2 for one, other in zip(edges_s, next_edges_s, strict=True)]
    steps = MEET_STEPS if any(map(single_tracks, group)) else 1
    on_the_hour_s = [n * period_s / steps - group[0].departs_s for n in range(steps)]
    return [*on_the_hour_s, *halfway_s, *edges_s]


def _added(placed: Sequence[Schedule], group: Sequence[Schedule], shift_s: float) -> list[Schedule]:
    schedules = list(placed)
    for schedule in group:
        schedules.append(with_meets(schedule.delayed(shift_s), schedules))
    return schedules


def _cost(
    schedules: Sequence[Schedule], courses: Sequence[Course], recovery_s: float
) -> tuple[float, ...]:
    """Conflicts first, then trains, then time in trips, then uneven layovers."""
    have = {schedule.course for schedule in schedules}
    partial = {course.route_id for course in courses if course not in have}
    whole = tuple(s for s in schedules if s.course.route_id not in partial)
    timetable = Timetable(whole, recovery_s)
    return (
        round(sum(found.overlap_s for found in conflicts(timetable.windows(SINGLE_TRACK))), 3),
        sum(map(timetable.trains, timetable.route_ids)),
        round(sum(schedule.trip_s for schedule in schedules), 3),
        round(sum(timetable.slack_s(schedule) ** 2 for schedule in whole), 3),
    )
