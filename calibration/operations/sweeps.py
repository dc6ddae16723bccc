"""How long trains wait for each other at one headway: all the trips of many days move at once.

Each sweep runs every course from end to end, leaving no point before the sweep before allowed.
It then works out, section by section, when the train ahead lets each train in. A few sweeps
settle, since at a reliable headway few trains in a row are held.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from calibration.dwell.law import DwellLaw, Floats
from calibration.operations.courses import (
    LINK,
    SINGLE_TRACK,
    Claim,
    Section,
    arrival,
    courses_of,
    departure,
)
from calibration.operations.dwells import DwellTables
from calibration.operations.headways import proportions, taking_turns_s
from calibration.operations.planning import plan_timetable
from calibration.operations.schedule import Schedule
from calibration.operations.settings import SimulationSettings
from calibration.operations.steady import MEASURED_TRAINS, RECOVERY_S
from calibration.railway.model import Railway

SWEEPS = 5
MOST_DAYS, LEAST_DAYS = 60, 4
MOST_VISITS = 200_000  # in one trial; a large network is run for fewer days
MOST_MEASURED_S = 6 * 3600
BUSY_SHARE = 0.25  # a section that is taken for less of the time holds no train for long


class Peak:
    """Days of peak service for routes that share track, with the same chance at every headway."""

    def __init__(self, group: Railway, law: DwellLaw | None) -> None:
        self.group, self.law, self.shares = group, law, proportions(group)
        self.settings = SimulationSettings()
        self.dwells = [DwellTables(group, number, law) for number in range(len(group.lines))]

    def waiting_s(self, base_s: float, most_days: int = MOST_DAYS) -> float:
        """What the worst route's trips lose behind other trains, at the quantile that counts."""
        headways_s = {route_id: base_s * share for route_id, share in self.shares.items()}
        headways_s = taking_turns_s(headways_s)
        courses = courses_of(self.group, self.law, headways_s, most_fill=1.0)
        schedules = plan_timetable(courses, RECOVERY_S).schedules
        measured_s = min(max(3600, MEASURED_TRAINS * max(headways_s.values())), MOST_MEASURED_S)
        start_s = max(schedule.trip_s + schedule.headway_s for schedule in schedules)
        end_s = 2 * start_s + measured_s
        visits = sum(len(s.course.halts) * end_s / s.headway_s for s in schedules)
        days = min(max(round(MOST_VISITS / visits), LEAST_DAYS), most_days)
        runs = [
            _Trips(schedule, dwells, end_s, days, self.settings, number)
            for number, (schedule, dwells) in enumerate(zip(schedules, self.dwells, strict=True))
        ]
        sections = _busy_sections(runs)
        for sweep in range(SWEEPS):
            for trips in runs:
                trips.run()
            for alike in sections if sweep < SWEEPS - 1 else ():
                alike.admit()
        held_s = defaultdict(list)
        for trips in runs:
            is_measured = (start_s <= trips.departs_s) & (trips.departs_s < start_s + measured_s)
            held_s[trips.schedule.course.route_id].append(trips.held_s[:, is_measured].ravel())
        of_routes_s = (np.concatenate(own) for own in held_s.values())
        # A route that runs less often than the hours measured may have no trip in them.
        return max(float(np.quantile(s, self.settings.reliability)) for s in of_routes_s if s.size)


class _Trips:
    """One course. Arrays are by day and trip, after any axis of stops or points."""

    def __init__(
        self,
        schedule: Schedule,
        dwells: DwellTables,
        end_s: float,
        days: int,
        settings: SimulationSettings,
        number: int,
    ) -> None:
        self.schedule, self.dwells, course = schedule, dwells, schedule.course
        self.departs_s = np.arange(
            schedule.departs_s % schedule.headway_s, end_s, schedule.headway_s
        )
        shape = len(course.halts), days, len(self.departs_s)
        # Drawn trip by trip, so that a longer day keeps the chance of a shorter one.
        normal = np.random.default_rng([settings.seed, number]).standard_normal(
            (shape[2], 4, *shape[:2]), np.float32
        )
        self.boarding, self.alighting, dwelling, running = np.ascontiguousarray(
            np.moveaxis(normal, 0, -1), float
        )
        self.scatter = dwells.scatter(dwelling)
        sigma = math.sqrt(math.log1p(settings.running_cv**2))
        self.runs_s = np.array(course.runs_s)[:, None, None] * np.exp(
            sigma * running[1:] - sigma**2 / 2
        )
        points = 2 * shape[0] + 1, *shape[1:]
        self.ready_s, self.passed_s = np.zeros(points), np.zeros(points)
        self.allowed_s = np.full(points, -np.inf)
        self.waited_s = np.zeros((points[0] + 1, *shape[1:]))  # before each point, and in all
        self.held_s = self.waited_s[-1]
        self.doubles = {
            o.end
            for o in course.occupations
            if o.section.kind == "station" and o.section.trains > 1
        }
        self.timed = {
            departure(0),
            *(o.start for o in course.occupations if o.section.kind == SINGLE_TRACK),
        }

    def run(self) -> None:
        schedule, course = self.schedule, self.schedule.course
        shift_s = self.departs_s - schedule.departs_s
        ready_s, passed_s = self.ready_s, self.passed_s
        load = np.zeros(self.held_s.shape)
        for stop in range(len(course.halts)):
            came, left = arrival(stop), departure(stop)
            ready_s[came] = (
                passed_s[came - 1] + self.runs_s[stop - 1]
                if stop
                else schedule.times_s[0] + shift_s
            )
            np.maximum.accumulate(
                np.maximum(ready_s[came], self.allowed_s[came]), axis=1, out=passed_s[came]
            )
            boardings, alightings = self._exchange(stop, load)
            staying = load - alightings
            load = staying + boardings
            ready_s[left] = passed_s[came] + self.dwells.seconds(
                stop, boardings, alightings, staying, self.scatter[stop]
            )
            if left in self.doubles:  # either train may leave first, and takes the other's place
                ready_s[left].sort(axis=1)
            if left in self.timed:
                np.maximum(ready_s[left], schedule.times_s[left] + shift_s, out=ready_s[left])
            np.maximum(ready_s[left], self.allowed_s[left], out=passed_s[left])
        ready_s[-1] = passed_s[-1] = np.maximum(
            passed_s[-3] + course.layover_s, passed_s[-2] + schedule.boarding_back_s
        )
        for point, wait_s in enumerate(passed_s - ready_s):
            np.add(self.waited_s[point], wait_s, out=self.waited_s[point + 1])
        self.allowed_s[:] = -np.inf

    def _exchange(self, stop: int, load: Floats) -> tuple[Floats, Floats]:
        """Those who find no room wait for the next train. Counts are normal about their means."""
        course = self.schedule.course
        halt, came_s = course.halts[stop], self.passed_s[arrival(stop)]
        share = halt.alighting_share
        alightings = load * share + np.sqrt(load * (share * (1 - share))) * self.alighting[stop]
        alightings = np.minimum(np.maximum(alightings, 0), load)
        gaps_s = np.full(load.shape, course.headway_s)
        np.subtract(came_s[:, 1:], came_s[:, :-1], out=gaps_s[:, 1:])
        expected = gaps_s * (halt.boardings_per_h / 3600)
        new = np.maximum(expected + np.sqrt(expected) * self.boarding[stop], 0)
        surplus = new - (course.places - load + alightings)
        if surplus.max() <= 0:
            return new, alightings
        surplus = surplus.cumsum(axis=1)
        waiting = surplus - np.minimum(np.minimum.accumulate(surplus, axis=1), 0)
        new -= waiting
        new[:, 1:] += waiting[:, :-1]
        return np.maximum(new, 0), alightings


Users = list[tuple[_Trips, Claim]]


def _busy_sections(runs: Sequence[_Trips]) -> list["_Sections"]:
    users, taken = defaultdict[Section, Users](list), defaultdict[Section, float](float)
    for trips in runs:
        schedule = trips.schedule
        times_s = (*schedule.times_s, schedule.arrives_s + schedule.least_layover_s)
        for use in schedule.course.occupations:
            if use.section.kind != LINK:  # it only stores a queue that another section causes
                users[use.section].append((trips, use))
                time_s = use.approach_s + times_s[use.end] - times_s[use.start] + use.clearing_s
                taken[use.section] += time_s / schedule.headway_s / use.section.trains
    least = BUSY_SHARE * max(taken.values(), default=0)
    alike = defaultdict(list)
    for section, own in users.items():
        if taken[section] >= least:
            courses = tuple(trips for trips, _ in own)
            alike[section.trains, courses].append([use for _, use in own])
    return [_Sections(berths, trips, uses) for (berths, trips), uses in alike.items()]


class _Sections:
    """Those that the same courses use. Arrays are by section, day and train."""

    def __init__(
        self, berths: int, runs: Sequence[_Trips], uses: Sequence[Sequence[Claim]]
    ) -> None:
        self.berths, self.runs = berths, runs
        self.starts, self.ends, self.clearing_s, approach_s = (
            np.array([[getattr(use, name) for use in own] for own in uses]).T
            for name in ("start", "end", "clearing_s", "approach_s")
        )
        self.trains = [len(trips.departs_s) for trips in runs]
        self.told_s: list[Floats] = [np.array(-np.inf)] * len(runs)  # by the sweep before
        self.approach_s = np.repeat(approach_s.T, self.trains, axis=1)[:, None]

    def admit(self) -> None:
        """First come, first served: tells each train how soon it may pass into each section."""
        parts = []
        for trips, start, end, clearing_s, told_s in zip(
            self.runs, self.starts, self.ends, self.clearing_s, self.told_s, strict=True
        ):
            came_s, clear_s = trips.ready_s[start], trips.passed_s[end] + clearing_s[:, None, None]
            waits_s = trips.waited_s[end + 1] - trips.waited_s[start]
            free_s = clear_s - waits_s
            # A wait for this section alone is worked out anew, lest a wrong one be passed on.
            is_own = came_s + waits_s <= told_s + 1e-6
            parts.append((came_s, np.where(is_own, free_s, clear_s), free_s - came_s))
        columns = [np.concatenate(column, axis=2) for column in zip(*parts, strict=True)]
        shape = columns[0].shape
        columns.append(np.broadcast_to(self.approach_s, shape))
        if is_shared := len(parts) > 1:
            order = np.argsort(columns[0], axis=2, kind="stable")
            order += np.arange(0, order.size, shape[2]).reshape(*shape[:2], 1)
            columns = [column.take(order) for column in columns]
        allowed_s = np.empty(shape)
        for berth in range(self.berths):
            own = np.s_[..., berth :: self.berths]
            allowed_s[own] = _allowed_s(*(column[own] for column in columns))
        if is_shared:
            allowed_s.ravel()[order] = allowed_s.copy()
        self.told_s = np.split(allowed_s, np.cumsum(self.trains[:-1], dtype=int), axis=2)
        for trips, starts, course_s in zip(self.runs, self.starts, self.told_s, strict=True):
            for start, own_s in zip(starts, course_s, strict=True):
                np.maximum(trips.allowed_s[start], own_s, out=trips.allowed_s[start])


def _allowed_s(came_s: Floats, clear_s: Floats, unhindered_s: Floats, approach_s: Floats) -> Floats:
    """Each train follows the one ahead, as that was seen to run or as it now must wait."""
    behind_s = np.zeros(came_s.shape)
    np.cumsum(unhindered_s[..., :-1] + approach_s[..., 1:], axis=-1, out=behind_s[..., 1:])
    soonest_s = came_s.copy()
    np.maximum(came_s[..., 1:], clear_s[..., :-1] + approach_s[..., 1:], out=soonest_s[..., 1:])
    entering_s = behind_s + np.maximum.accumulate(soonest_s - behind_s, axis=-1)
    return np.where(entering_s > came_s + 1e-6, entering_s, -np.inf)
