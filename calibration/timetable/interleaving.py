"""Offsets that spread the routes evenly over the platforms that they share."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from calibration.timetable.railway import departure
from calibration.timetable.schedule import Schedule, common_period_s

STEPS = 720  # offsets tried within one headway; it divides by 2 to 6, 8, 9 and 10
MAX_SWEEPS = 50

Platform = list[tuple[int, int]]  # (schedule, point) of the courses there
Users = dict[int, Platform]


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
