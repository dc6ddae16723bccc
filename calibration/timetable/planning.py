"""A regular timetable: routes interleaved, single track taken in turn, and the fewest trains."""

from collections.abc import Sequence

from calibration.timetable.conflict_resolution import without_conflicts
from calibration.timetable.conflicts import conflicts, single_tracks, with_meets
from calibration.timetable.interleaving import interleaved
from calibration.timetable.railway import SINGLE_TRACK, Course
from calibration.timetable.schedule import Schedule, free_schedules
from calibration.timetable.timetable import Timetable

MEET_STEPS = 60  # shifts tried within one headway where there is single track


def plan_timetable(courses: tuple[Course, ...], recovery_s: float = 0.0) -> Timetable:
    """Never refuses: what cannot be run shows as conflicts, or as delay in a simulation."""
    placed: list[Schedule] = []
    for group in interleaved(free_schedules(courses)):
        options = (
            _added(placed, group, shift_s) for shift_s in _shifts_s(placed, group, recovery_s)
        )
        placed = min(options, key=lambda schedules: _cost(schedules, courses, recovery_s))
    placed.sort(key=lambda schedule: courses.index(schedule.course))
    even = Timetable(tuple(placed), recovery_s)
    return (without_conflicts(even) or even) if even.worst_conflict() else even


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
    """Conflicts first, then trains, full terminals, time in trips, and uneven layovers."""
    have = {schedule.course for schedule in schedules}
    partial = {course.route_id for course in courses if course not in have}
    whole = tuple(s for s in schedules if s.course.route_id not in partial)
    timetable = Timetable(whole, recovery_s)
    return (
        round(sum(found.overlap_s for found in conflicts(timetable.windows(SINGLE_TRACK))), 3),
        sum(map(timetable.trains, timetable.route_ids)),
        round(sum(timetable.terminal_excess().values()), 3),
        round(sum(schedule.trip_s for schedule in schedules), 3),
        round(sum(timetable.slack_s(schedule) ** 2 for schedule in whole), 3),
    )
