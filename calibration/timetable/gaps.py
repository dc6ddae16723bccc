"""How evenly a timetable spreads the trains of several routes over the track that they share."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from calibration.timetable.railway import Course, Halt, departure
from calibration.timetable.schedule import Schedule
from calibration.timetable.timetable import Timetable

LOOKED_AT = 60  # headways of the least frequent route; its pattern with the others then repeats

Leaving = tuple[Schedule, int]  # a schedule, and the number of the stop that it leaves


class SharedTrack(NamedTuple):
    """Consecutive links with the same users, and the gaps between departures onto them."""

    courses: tuple[Course, ...]
    first: Halt
    last: Halt
    shortest_gap_s: float
    longest_gap_s: float


def shared_tracks(timetable: Timetable) -> list[SharedTrack]:
    users: dict[Hashable, list[Leaving]] = defaultdict(list)
    for schedule in timetable.schedules:
        for stop, link in enumerate(schedule.course.links):
            users[link].append((schedule, stop))
    found = []
    for schedule in timetable.schedules:
        halts = schedule.course.halts
        leavings = (users[link] for link in schedule.course.links)
        for courses, stretch in groupby(leavings, _courses):
            if len(courses) > 1 and courses[0] is schedule.course:
                links = list(stretch)
                gaps_s = [gap_s for link in links for gap_s in _gaps_s(link)]
                ends = halts[links[0][0][1]], halts[links[-1][0][1] + 1]
                found.append(SharedTrack(courses, *ends, min(gaps_s), max(gaps_s)))
    return found


def _courses(leavings: Sequence[Leaving]) -> tuple[Course, ...]:
    return tuple(dict.fromkeys(schedule.course for schedule, _ in leavings))


def _gaps_s(leavings: Sequence[Leaving]) -> list[float]:
    span_s = LOOKED_AT * max(schedule.headway_s for schedule, _ in leavings)
    times_s = sorted(
        schedule.times_s[departure(stop)] % schedule.headway_s + n * schedule.headway_s
        for schedule, stop in leavings
        for n in range(math.ceil(span_s / schedule.headway_s) + 1)
    )
    return [later - earlier for earlier, later in pairwise(times_s) if later < span_s]
