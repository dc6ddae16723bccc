"""Repeating schedules taken together: their layovers, their fleet, and the trips of a day.

Conflicts are cleared with the least change of offsets and waits, by linear programme.
Trains keep their order in every section, and their number.
"""

import math
from collections import defaultdict, deque
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, combinations, groupby, pairwise
from typing import NamedTuple

import numpy as np

from calibration.capacity.claims import Section
from calibration.errors import InputError
from calibration.operations.conflicts import Conflict, Window, conflicts, window
from calibration.operations.courses import TOLERANCE_S, Course, Halt, Schedule, common_period_s
from calibration.railway.occupation import arrival, departure
from calibration.railway.occupations import TERMINAL

MAX_VISITS = 2_000_000
LOOKED_AT = 60  # headways of the least frequent route; its pattern with the others then repeats

Leaving = tuple[Schedule, int]  # a schedule, and the number of the stop that it leaves

OFFSET_COST = 0.5  # of moving a whole trip by a second; changing a stop or run by a second costs 1
MARGIN_WORTH = 1000.0  # of keeping all operating margins free


class Trip(NamedTuple):
    trip_id: str
    train_id: str
    schedule: Schedule
    shift_s: float  # added to the schedule's times, it gives seconds after midnight
    is_follower: bool = False  # in a platoon

    @property
    def departs_s(self) -> float:
        return self.schedule.departs_s + self.shift_s


@dataclass(frozen=True)
class Timetable:
    schedules: tuple[Schedule, ...]
    recovery_s: float = 0.0  # added to every layover, to absorb lateness

    @cached_property
    def _by_route(self) -> dict[str, list[Schedule]]:
        by_route: dict[str, list[Schedule]] = {}
        for schedule in self.schedules:
            by_route.setdefault(schedule.course.route_id, []).append(schedule)
        return by_route

    def of_route(self, route_id: str) -> list[Schedule]:
        return self._by_route.get(route_id, [])

    @property
    def route_ids(self) -> list[str]:
        return list(self._by_route)

    def following(self, schedule: Schedule) -> Schedule:
        """What the train runs next: the way back, or on a one-way loop the same again."""
        others = (s for s in self.of_route(schedule.course.route_id) if s is not schedule)
        return next(others, schedule)

    def slack_s(self, schedule: Schedule) -> float:
        return schedule.slack_s(self.following(schedule), self.recovery_s)

    def layover_s(self, schedule: Schedule) -> float:
        """At the schedule's last stop, from arrival to the train's next departure."""
        recovery_s = schedule.course.recovery_s + self.recovery_s
        return schedule.least_layover_s + recovery_s + self.slack_s(schedule)

    def cycle_s(self, route_id: str) -> float:
        return sum(
            s.trip_s + self.layover_s(s) + s.course.empty_return_s for s in self.of_route(route_id)
        )

    def trains(self, route_id: str) -> int:
        return round(self.cycle_s(route_id) / self.of_route(route_id)[0].course.headway_s)

    def windows(self, kind: str | None = None) -> Iterator[Window]:
        """Every blocking time, or those of one kind of section."""
        for schedule in self.schedules:
            course = schedule.course
            if claims := course.by_kind.get(kind, ()) if kind else course.claims:
                layover_s = self.layover_s(schedule)
                yield from (window(schedule, each, layover_s) for each in claims)

    def worst_conflict(self, with_margins: bool = False) -> Conflict | None:
        """Terminals are left out: a train that has turned can wait in a siding."""
        windows = (
            found._replace(length_s=found.length_s + with_margins * found.margin_s)
            for found in self.windows()
            if found.section.kind != TERMINAL
        )
        return max(conflicts(windows), key=lambda conflict: conflict.overlap_s, default=None)

    def terminal_excess(self) -> dict[Section, float]:
        """The terminals whose layovers need more tracks than they have, and how many more."""
        standing: dict[Section, float] = defaultdict(float)
        for found in self.windows(TERMINAL):
            standing[found.section] += found.length_s / found.headway_s
        excess = {section: trains - section.trains for section, trains in standing.items()}
        return {section: trains for section, trains in excess.items() if trains > TOLERANCE_S}

    def service_day(self, start_s: float, end_s: float) -> list[Trip]:
        """As `trips`, but refuses hours that leave a direction out, or give too many trips."""
        visits = sum(
            len(s.course.halts) * (end_s - start_s) / s.course.headway_s for s in self.schedules
        )
        if visits > MAX_VISITS:
            raise InputError(
                f"The day has {visits:,.0f} stop visits, and the limit is {MAX_VISITS:,}."
                " Choose fewer routes, shorter hours or a longer headway."
            )
        trips = self.trips(start_s, end_s)
        running = {trip.schedule.course for trip in trips}
        for course in (s.course for s in self.schedules if s.course not in running):
            raise InputError(
                f"Route {course.route_id}: no train leaves in direction {course.direction_id}"
                " between the start and the end of service. Choose longer hours."
            )
        return trips

    def trips(self, start_s: float, end_s: float) -> list[Trip]:
        """The trips that leave from `start_s` until before `end_s`, each given to a train."""
        return worked(list(self.departures(start_s, end_s)), self.recovery_s)

    def departures(self, start_s: float, end_s: float) -> Iterator[Trip]:
        """The same, not yet named or given to trains."""
        for s in self.schedules:
            offset_s = max((s.departs_s + TOLERANCE_S) % s.headway_s - TOLERANCE_S, 0)
            for n in range(math.ceil((end_s - start_s - offset_s - TOLERANCE_S) / s.headway_s)):
                for behind_s in s.course.platoon_s:
                    departs_s = start_s + offset_s + n * s.headway_s + behind_s
                    yield Trip("", "", s, departs_s - s.departs_s, behind_s > 0)


def worked(trips: Sequence[Trip], recovery_s: float) -> list[Trip]:
    """Route by route, the train that has waited longest takes a trip, or one leaves the depot."""
    routes: dict[str, list[Trip]] = defaultdict(list)
    for trip in trips:
        routes[trip.schedule.course.route_id].append(trip)
    found = []
    for route_id, own in routes.items():
        ways = list(dict.fromkeys(trip.schedule.course.direction_id for trip in own))
        waiting: list[deque[tuple[float, int]]] = [deque() for _ in ways]
        numbers, trains = [0] * len(ways), 0
        for trip in sorted(own, key=lambda trip: round(trip.departs_s, 6)):
            way = ways.index(trip.schedule.course.direction_id)
            if waiting[way] and waiting[way][0][0] <= trip.departs_s + 2 * TOLERANCE_S:
                train = waiting[way].popleft()[1]
            else:
                train = trains = trains + 1
            ready_s = trip.shift_s + trip.schedule.ready_s + recovery_s
            waiting[(way + 1) % len(ways)].append((ready_s, train))
            numbers[way] += 1
            trip_id = f"{route_id}-{ways[way]}-{numbers[way]:03}"
            found.append(trip._replace(trip_id=trip_id, train_id=f"{route_id}-{train:02}"))
    return found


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
