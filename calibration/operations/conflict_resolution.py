"""Clears a timetable's conflicts with the least change of offsets and waits, by linear programme.

Trains keep their order in every section, and their number.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, combinations, pairwise
from typing import NamedTuple

import numpy as np

from calibration.operations.conflicts import window
from calibration.operations.schedule import common_period_s
from calibration.operations.timetable import Timetable
from calibration.railway.occupation import arrival, departure
from calibration.railway.occupations import TERMINAL

OFFSET_COST = 0.5  # of moving a whole trip by a second; changing a stop or run by a second costs 1
MARGIN_WORTH = 1000.0  # of keeping all operating margins free


class _Rule(NamedTuple):
    """Point `early` may be put off at most `room_s` more than point `late`."""

    early: int
    late: int
    room_s: float
    margin_s: float = 0.0  # of that room, what should stay free


def without_conflicts(timetable: Timetable) -> Timetable | None:
    """None when no such change clears them."""
    from scipy import sparse  # a third of a second, which most timetables do not need
    from scipy.optimize import linprog

    schedules = timetable.schedules
    # The unknowns: how much each point is put off, the size of each change, the margins' share.
    *firsts, points = accumulate((len(s.times_s) + 1 for s in schedules), initial=0)
    rules = [*_trip_rules(timetable, firsts), *_section_rules(timetable, firsts)]
    unit = sparse.eye_array(points, format="csr")
    apart = unit[[rule.early for rule in rules]] - unit[[rule.late for rule in rules]]
    steps = np.array(
        [
            first + point
            for first, schedule in zip(firsts, schedules, strict=True)
            for point in range(departure(0), arrival(len(schedule.course.runs_s)))
        ]
    )
    changes = sparse.vstack([unit[steps + 1] - unit[steps], OFFSET_COST * unit[firsts]])
    sizes = sparse.eye_array(count := changes.shape[0])
    margins = sparse.csr_array([[rule.margin_s] for rule in rules])
    found = linprog(
        np.concatenate([np.zeros(points), np.ones(count), [-MARGIN_WORTH]]),
        sparse.block_array(
            [[apart, None, margins], [changes, -sizes, None], [-changes, -sizes, None]]
        ),
        np.concatenate([[rule.room_s for rule in rules], np.zeros(2 * count)]),
        bounds=[*[(None, None)] * (points + count), (0, 1)],
    )
    if not found.success:
        return None
    moved = (
        replace(s, times_s=tuple((s.times_s + found.x[first : first + len(s.times_s)]).tolist()))
        for first, s in zip(firsts, schedules, strict=True)
    )
    return replace(timetable, schedules=tuple(moved))


def _trip_rules(timetable: Timetable, firsts: list[int]) -> Iterator[_Rule]:
    """No stop, run or layover gets shorter than it must be."""
    for first, schedule in zip(firsts, timetable.schedules, strict=True):
        course, last = schedule.course, len(schedule.course.runs_s)
        for point, (from_s, to_s) in enumerate(pairwise(schedule.times_s)):
            stop, is_run = divmod(point, 2)
            if point in (arrival(0), arrival(last)) or (
                course.halts[stop].is_skipped and not is_run
            ):
                yield from _together(first + point, first + point + 1)
            else:
                least_s = course.runs_s[stop] if is_run else course.halts[stop].dwell_s
                yield _Rule(first + point, first + point + 1, to_s - from_s - least_s)
        turned = first + len(schedule.times_s)
        following = firsts[timetable.schedules.index(timetable.following(schedule))]
        yield _Rule(first + arrival(last), turned, timetable.slack_s(schedule))
        yield from _together(turned, following + departure(0))


def _together(one: int, other: int) -> tuple[_Rule, _Rule]:
    return _Rule(one, other, 0), _Rule(other, one, 0)


def _section_rules(timetable: Timetable, firsts: list[int]) -> Iterator[_Rule]:
    """A train must have left a section when the next one takes it."""
    users = defaultdict(list)
    for first, schedule in zip(firsts, timetable.schedules, strict=True):
        layover_s = timetable.layover_s(schedule)
        for taken in schedule.course.claims:
            if taken.section.trains == 1 and taken.section.kind != TERMINAL:
                own = window(schedule, taken, layover_s)
                start, end = first + taken.start, first + taken.end
                users[taken.section].append((own, start, end))
                yield _Rule(end, start, own.headway_s - own.length_s, own.margin_s)
    for found in users.values():
        for (one, start, end), (other, other_start, other_end) in combinations(found, 2):
            period_s = common_period_s(one.headway_s, other.headway_s)
            gap_s = (other.start_s - one.start_s) % period_s
            yield _Rule(end, other_start, gap_s - one.length_s, one.margin_s)
            yield _Rule(other_end, start, period_s - gap_s - other.length_s, other.margin_s)
