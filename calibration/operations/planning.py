"""A regular timetable: routes interleaved, single track taken in turn, and the fewest trains."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from calibration.operations.conflicts import conflicts, single_tracks, with_meets
from calibration.operations.courses import Course, Schedule, common_period_s, free_schedules
from calibration.operations.timetable import Timetable, without_conflicts
from calibration.railway.occupation import departure
from calibration.railway.occupations import SINGLE_TRACK

MEET_STEPS = 60  # shifts tried within one headway where there is single track
STEPS = 720  # offsets tried within one headway; it divides by 2 to 6, 8, 9 and 10
MAX_SWEEPS = 50

Platform = list[tuple[int, int]]  # (schedule, point) of the courses there
Users = dict[int, Platform]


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


def interleaved(schedules: Sequence[Schedule]) -> list[list[Schedule]]:
    """The schedules with their offsets, in groups. A group may still be shifted as a whole."""
    users: Users = defaultdict(list)
    for number, schedule in enumerate(schedules):
        halts = schedule.course.halts
        for stop, halt in enumerate(halts):
            # A train that ends here has no departure to keep apart from the others.
            point = departure(stop) - (stop == len(halts) - 1)
            users[halt.platform].append((number, point))
    moved = list(schedules)
    groups = _take_turns(moved, users)
    shared = [
        [users[platform] for platform in {halt.platform for halt in schedule.course.halts}]
        for schedule in schedules
    ]
    for _ in range(MAX_SWEEPS):
        shifts_s = [_move_to_widest_gap(moved, number, own) for number, own in enumerate(shared)]
        if not any(shifts_s):
            break
    return [[moved[number] for number in group] for group in groups]


def _take_turns(schedules: list[Schedule], users: Users) -> list[list[int]]:
    """From the busiest platform down, gives each group of courses an equal turn there."""
    group_of = {number: [number] for number in range(len(schedules))}
    for found in sorted(users.values(), key=len, reverse=True):
        times_s = [schedules[number].times_s[point] for number, point in found]
        turn_s = min(schedules[number].headway_s for number, _ in found) / len(found)
        leaders = group_of[found[0][0]]
        for turn, (number, point) in enumerate(found):
            if (group := group_of[number]) is not leaders:
                shift_s = times_s[0] + turn * turn_s - schedules[number].times_s[point]
                for member in group:
                    schedules[member] = schedules[member].delayed(shift_s)
                    group_of[member] = leaders
                leaders.extend(group)
    return sorted(sorted(group) for group in {id(g): g for g in group_of.values()}.values())


def _move_to_widest_gap(schedules: list[Schedule], number: int, users: list[Platform]) -> float:
    """Moves one course to where trains crowd each other least, and returns the shift."""
    own = schedules[number]
    shifts_s = np.arange(STEPS) * own.headway_s / STEPS
    meetings = [
        (own.times_s[own_point] - other.times_s[point], other.headway_s)
        for found in users
        for own_point in (point for user, point in found if user == number)
        for other, point in ((schedules[user], at) for user, at in found if user != number)
    ]
    if not meetings:
        return 0.0
    periods_s = {h: common_period_s(own.headway_s, h) for h in {h for _, h in meetings}}
    apart_s, period_s = np.array([(s, periods_s[h]) for s, h in meetings]).T[..., None]
    turns = (apart_s + shifts_s) / period_s
    gap_s = (turns - np.floor(turns)) * period_s
    crowding = (1 / np.square(gap_s + 1) + 1 / np.square(period_s - gap_s + 1)).sum(axis=0)
    best = int(np.argmin(crowding))
    if crowding[best] >= crowding[0] * (1 - 1e-9):
        return 0.0
    schedules[number] = own.delayed(float(shifts_s[best]))
    return float(shifts_s[best])
