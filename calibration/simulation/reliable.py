"""The reliable headway of `search.py`, found quickly: all the trips of many days move at once.

Each sweep runs every course from end to end, leaving no point before the sweep before allowed.
It then works out, section by section, when the train ahead lets each train in. A few sweeps
settle, since at a reliable headway few trains in a row are held.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.dwell.law import DwellLaw, Floats
from calibration.network.calibrated import Calibration
from calibration.network.resolved import Scenario
from calibration.simulation.dwells import DwellTables
from calibration.simulation.search import LONGEST_S, MEASURED_TRAINS, RECOVERY_S, tolerance_s
from calibration.simulation.settings import SimulationSettings
from calibration.timetable.courses import courses_of
from calibration.timetable.headways import groups_of, proportions, taking_turns_s
from calibration.timetable.planning import plan_timetable
from calibration.timetable.railway import (
    LINK,
    SINGLE_TRACK,
    Occupation,
    Section,
    arrival,
    departure,
)
from calibration.timetable.schedule import Schedule

SWEEPS = 5
MOST_DAYS, ROUGH_DAYS, LEAST_DAYS = 60, 8, 4
MOST_VISITS = 200_000  # in one trial; a large network is run for fewer days
MOST_MEASURED_S = 6 * 3600
MOST_CALLS = 10_000  # of routes that meet each other; more would take minutes in every scenario
MOST_TRIALS = 12
PRECISION, NEAR = 0.025, 0.25  # a last step, and the waiting's excess, that need no further trial
USUAL_POWER = 3.0  # waiting falls by 3% for each 1% more headway
FIRST_GUESS = 1.25  # times the shortest headway of the track
ROUGH_COUNT = 1.03  # the trains seen in an hour may be this many times those counted
BUSY_SHARE = 0.25  # a section that is taken for less of the time holds no train for long


def reliable_headways_s(
    scenario: Scenario, law: DwellLaw | None, shortest_s: dict[str, float]
) -> dict[str, float]:
    """By route, with the settings that `simulate` starts with. `shortest_s` is the track's limit.

    A route is left out if no headway is reliable, or if it meets too many others.
    A rope keeps its carriers apart by itself.
    """
    found: dict[str, float] = {}
    for group in groups_of(scenario):
        track_s = _base_s(group, shortest_s)
        if any(line.ropeway for line in group.lines):
            base_s: float | None = track_s
        else:
            base_s = _shortest_s(_Peak(group, law), track_s) if _is_small(group) else None
        if base_s:
            found |= {route_id: base_s * share for route_id, share in _shares(group).items()}
    return found


def with_tolerances(
    base: Scenario, law: DwellLaw | None, shortest_s: dict[str, float], calibration: Calibration
) -> Calibration:
    """Where today's service does not meet the default standard, it sets the standard itself."""
    moved = dict(calibration)
    for group in groups_of(base):
        is_assumed = all(li.parameters["tolerance_s"].origin == "default" for li in group.lines)
        is_rail = not any(line.ropeway for line in group.lines)
        run_s = _as_run_s(group, _base_s(group, shortest_s))
        if is_assumed and is_rail and _is_small(group) and run_s:
            waiting_s = math.ceil(_Peak(group, law).waiting_s(run_s))
            for line in group.lines if waiting_s > tolerance_s(group) else ():
                moved[line.key] = replace(moved[line.key], tolerance_s=waiting_s)
    return moved


def _shares(group: Scenario) -> dict[str, float]:
    return {route_id: float(share) for route_id, share in proportions(group).items()}


def _base_s(group: Scenario, shortest_s: dict[str, float]) -> float:
    """The most frequent route's headway, when every route has at least its own shortest."""
    return max(shortest_s[route_id] / share for route_id, share in _shares(group).items())


def _as_run_s(group: Scenario, track_s: float) -> float | None:
    """The base headway at which every route has the trains seen, if the track can take that.

    It may not where a sample leaves the routes' proportions to assumption.
    """
    shares = _shares(group)
    rates = [(line.least_trains_per_h or 0) * shares[line.route_id] for line in group.lines]
    return max(3600 / (ROUGH_COUNT * max(rates)), track_s) if any(rates) else None


def _is_small(group: Scenario) -> bool:
    return sum(len(line.calls) for line in group.lines) <= MOST_CALLS


def _shortest_s(peak: "_Peak", track_s: float) -> float | None:
    """Waiting jumps as the timetable changes, so a search may pass over today's, which holds."""
    group = peak.group
    is_standard = any(line.parameters["tolerance_s"].origin == "observed" for line in group.lines)
    run_s = _as_run_s(group, track_s) if is_standard else None
    if run_s is None or peak.waiting_s(run_s) > tolerance_s(group):
        return _search(peak, run_s or FIRST_GUESS * track_s)
    return run_s if run_s == track_s else min(run_s, _search(peak, run_s) or run_s)


def _search(peak: "_Peak", trial_s: float) -> float | None:
    """Where the waiting of the unluckiest trips meets the tolerance.

    It falls about as a power of the headway, so the steps are taken in logarithms.
    """
    tried: list[tuple[float, float]] = []  # a headway, and by how much its waiting is over
    is_rough = True  # far from the answer, a few days tell which way to go
    for _ in range(MOST_TRIALS):
        waiting_s = peak.waiting_s(trial_s, ROUGH_DAYS if is_rough else MOST_DAYS)
        over = math.log((waiting_s + 15) / (tolerance_s(peak.group) + 15))
        trial, is_near = (math.log(trial_s), over), abs(over) < NEAR
        step = _step([*tried, trial])
        trial_s = min(trial_s * math.exp(step), LONGEST_S)
        if not is_rough and abs(step) < (PRECISION if is_near else PRECISION / 5):
            return trial_s
        tried += [] if is_rough and is_near else [trial]
        is_rough = abs(over) > 3 * NEAR
    return min((math.exp(headway) for headway, over in tried if over < 0), default=None)


def _step(tried: Sequence[tuple[float, float]]) -> float:
    """Along the line to the nearest trial on the other side, or else to the trial before."""
    headway, over = tried[-1]
    if opposite := [each for each in tried if each[1] * over < 0]:
        least = 0.3 * (abs(over) >= NEAR)  # far from the answer, waiting may fall in steps
        other, other_over = min(opposite, key=lambda each: abs(each[0] - headway))
        return (other - headway) * min(max(over / (over - other_over), least), 1 - least)
    power = USUAL_POWER
    if len(tried) > 1 and headway != tried[-2][0]:
        power = max((tried[-2][1] - over) / (headway - tried[-2][0]), USUAL_POWER / len(tried))
    return min(max(over / power, -0.5), 0.7)


class _Peak:
    """Days of peak service for routes that share track, with the same chance at every headway."""

    def __init__(self, group: Scenario, law: DwellLaw | None) -> None:
        self.group, self.law, self.shares = group, law, _shares(group)
        self.settings = SimulationSettings()
        self.dwells = [DwellTables(group, number, law) for number in range(len(group.lines))]

    def waiting_s(self, base_s: float, most_days: int = MOST_DAYS) -> float:
        """What the worst route's trips lose behind other trains, at the quantile that counts."""
        headways_s = {route_id: base_s * share for route_id, share in self.shares.items()}
        headways_s = taking_turns_s(self.group, headways_s)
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


Users = list[tuple[_Trips, Occupation]]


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
        self, berths: int, runs: Sequence[_Trips], uses: Sequence[Sequence[Occupation]]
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
