"""Where repeating schedules want the same section at the same time, and the waits that avoid it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from calibration.capacity.claims import Claim, Section
from calibration.operations.courses import TOLERANCE_S, Schedule, common_period_s
from calibration.railway.occupations import SINGLE_TRACK


class Window(NamedTuple):
    """A blocking time that returns every `headway_s`."""

    section: Section
    route_id: str
    start_s: float
    length_s: float
    headway_s: float
    margin_s: float


class Conflict(NamedTuple):
    section: Section
    route_ids: tuple[str, str]
    overlap_s: float


def window(schedule: Schedule, claim: Claim, layover_s: float) -> Window:
    times_s = (*schedule.times_s, schedule.arrives_s + layover_s)
    start_s, clearing_s = times_s[claim.start], claim.clearing_s
    if claim.section.kind != SINGLE_TRACK:  # there, the claim is for the whole platoon already
        clearing_s += claim.section.trains * schedule.course.platoon_s[-1]
    elif claim.end == len(schedule.times_s):  # it clears while the train waits to go back
        clearing_s = max(clearing_s - (layover_s - schedule.least_layover_s), 0)
    length_s = times_s[claim.end] + clearing_s - start_s
    route_id, headway_s = schedule.course.route_id, schedule.headway_s
    return Window(claim.section, route_id, start_s, length_s, headway_s, claim.margin_s)


def conflicts(windows: Iterable[Window]) -> Iterator[Conflict]:
    """Overlaps in the sections that hold one train."""
    by_section = defaultdict(list)
    for found in windows:
        if found.section.trains == 1:
            by_section[found.section].append(found)
    for section, users in by_section.items():
        own = ((user, user, user.length_s - user.headway_s) for user in users)
        mutual = ((one, other, _overlap_s(one, other)) for one, other in combinations(users, 2))
        for one, other, overlap_s in (*own, *mutual):
            if overlap_s > TOLERANCE_S:
                yield Conflict(section, (one.route_id, other.route_id), overlap_s)


def with_meets(schedule: Schedule, placed: Sequence[Schedule]) -> Schedule:
    """The schedule, waiting before each single track until the placed trains have left it."""
    taken = [
        window(other, claim, other.least_layover_s)
        for other in placed
        for claim in single_tracks(other)
    ]
    for claim in single_tracks(schedule):
        wanted = window(schedule, claim, schedule.least_layover_s)
        wait_s = _wait_s(wanted, [other for other in taken if other.section == wanted.section])
        if wait_s > TOLERANCE_S:
            at_origin = claim.start == 1
            schedule = schedule.delayed(wait_s, 0 if at_origin else claim.start)
    return schedule


def single_tracks(schedule: Schedule) -> list[Claim]:
    found = schedule.course.by_kind.get(SINGLE_TRACK, ())
    return sorted(found, key=lambda claim: claim.start)


def _wait_s(wanted: Window, taken: Sequence[Window]) -> float:
    """The shortest wait after which the window fits; none when no wait helps."""
    waits_s = [0.0]
    for other in taken:
        period_s = common_period_s(wanted.headway_s, other.headway_s)
        first_s = (other.start_s + other.length_s - wanted.start_s) % period_s
        waits_s += (first_s + n * period_s for n in range(round(wanted.headway_s / period_s)))
    for wait_s in sorted(waits_s):
        moved = wanted._replace(start_s=wanted.start_s + wait_s)
        if all(_overlap_s(moved, other) <= TOLERANCE_S for other in taken):
            return wait_s
    return 0.0


def _overlap_s(one: Window, other: Window) -> float:
    period_s = common_period_s(one.headway_s, other.headway_s)
    gap_s = (other.start_s - one.start_s) % period_s
    return max(one.length_s - gap_s, other.length_s - (period_s - gap_s))
