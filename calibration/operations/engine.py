"""Runs trips over the track. Nothing here knows a headway limit: delay comes from waiting."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import simpy

from calibration.capacity.chance import persisting, running_late_s, trip_chance
from calibration.capacity.claims import Claim, Section
from calibration.capacity.traffic import KEPT_SHARE
from calibration.dwell.law import Floats
from calibration.operations.courses import Course
from calibration.operations.passengers import DemandProfile, Queue
from calibration.operations.timetable import Trip
from calibration.railway.occupation import arrival, departure, turned
from calibration.railway.occupations import SINGLE_TRACK
from calibration.service.evidence import Spread

# From the stop's number, boardings, alightings, people who stay on, and a quantile or None.
DwellDraw = Callable[[int, float, float, float, float | None], float]
Process = Generator[simpy.Event, Any, None]

_BEHIND_S = 1e-6  # keeps the order of two trains that would reach a signal together


class Track:
    """First come, first served. A berth is handed on with the time at which it will be clear.

    Unlike `simpy.Resource`, it schedules no event when a berth is free, which is nearly always.
    """

    __slots__ = ("busy_s", "first_s", "free", "last_s", "queue", "section", "trains", "waited_s")

    def __init__(self, section: Section) -> None:
        self.section = section
        self.free = deque([-math.inf] * section.trains)
        self.queue: deque[simpy.Event] = deque()
        self.trains = 0
        self.busy_s = self.waited_s = 0.0
        self.first_s, self.last_s = math.inf, -math.inf

    def request(self, env: simpy.Environment) -> simpy.Event:
        """For a train that found no free berth. The event's value is when its berth is clear."""
        self.queue.append(env.event())
        return self.queue[-1]

    def release(self, taken_s: float, clear_s: float) -> None:
        self.trains += 1
        self.busy_s += clear_s - taken_s
        if taken_s < self.first_s:
            self.first_s = taken_s
        self.last_s = clear_s
        if self.queue:
            self.queue.popleft().succeed(clear_s)
        else:
            self.free.append(clear_s)


@dataclass(frozen=True)
class Conditions:
    """Without a seed nothing is random: dwells are means, and passengers flow like a fluid."""

    dwells: Mapping[tuple[str, str], DwellDraw]  # by route and direction
    seed: tuple[int, ...] | None
    profiles: Mapping[tuple[str, str], DemandProfile] = field(default_factory=dict)  # else peak
    # By route and direction, with the SD of each run. Without one, only dwells vary.
    spreads: Mapping[tuple[str, str], tuple[Spread, Floats]] = field(default_factory=dict)


class Visit(NamedTuple):
    trip: int  # its position in the trips
    stop: int
    arrival_s: float
    departure_s: float
    dwell_s: float  # what the passengers needed; the train may then have been held
    boardings: float
    alightings: float
    load: float
    left_behind: float  # for the first time
    held_s: float  # behind other trains, since leaving the stop before


@dataclass(frozen=True)
class Day:
    trips: Sequence[Trip]
    visits: list[Visit]
    tracks: list[Track]
    queues: dict[Course, list[Queue]]

    @property
    def is_gridlocked(self) -> bool:
        return len(self.visits) < sum(len(trip.schedule.course.halts) for trip in self.trips)


def simulate(trips: Sequence[Trip], conditions: Conditions) -> Day:
    """The same trips and conditions always give the same day."""
    return _Simulation(trips, conditions).run()


class _Point:
    """What a train does with the track at one point of its course."""

    def __init__(self) -> None:
        self.asks: list[tuple[int, Track]] = []
        self.enters: list[tuple[int, Track]] = []
        self.leaves: list[tuple[int, Track, float]] = []  # with the clearing time
        self.is_timed = False  # no train leaves here early, as it would miss a meet


class _Simulation:
    def __init__(self, trips: Sequence[Trip], conditions: Conditions) -> None:
        self.trips, self.conditions = trips, conditions
        self.env = simpy.Environment(
            min((t.schedule.times_s[0] + t.shift_s for t in trips), default=0)
        )
        self.rng = None if conditions.seed is None else np.random.default_rng(conditions.seed)
        self.tracks: dict[Section, Track] = {}
        self.visits: list[Visit] = []
        self.last_through_s: dict[Hashable, float] = defaultdict(lambda: -math.inf)
        courses = dict.fromkeys(trip.schedule.course for trip in trips)
        self.points = {
            (c, follows): self._points(c, follows) for c in courses for follows in (False, True)
        }
        self.queues = {course: [Queue() for _ in course.halts] for course in courses}
        self.left_s = {course: [-math.inf] * len(course.halts) for course in courses}
        numbers: dict[Course, list[int]] = {course: [] for course in courses}
        for number, trip in enumerate(trips):
            numbers[trip.schedule.course].append(number)
        self.luck = {
            course: _Luck(course, own, conditions, self.rng.spawn(1)[0])
            for course, own in numbers.items()
            if self.rng
        }

    def run(self) -> Day:
        duties = defaultdict(list)
        for number, trip in enumerate(self.trips):
            duties[trip.schedule.course.route_id, trip.train_id].append(number)
        for duty in duties.values():
            self.env.process(self._train(duty))
        self.env.run()
        return Day(self.trips, self.visits, list(self.tracks.values()), self.queues)

    def _points(self, course: Course, is_follower: bool) -> list[_Point]:
        points = [_Point() for _ in range(turned(len(course.halts)) + 1)]
        for number, claim in enumerate(course.claims):
            points[claim.start].is_timed |= claim.section.kind == SINGLE_TRACK
            if is_follower and claim.section.kind == SINGLE_TRACK:
                continue
            track = self.tracks.setdefault(claim.section, Track(claim.section))
            points[_asked_at(claim, course)].asks.append((number, track))
            points[claim.start].enters.append((number, track))
            points[claim.end].leaves.append((number, track, claim.clearing_s))
        return points

    def _train(self, duty: list[int]) -> Process:
        """A train that has turned waits clear of the running lines for its next trip."""
        ready_s, load = -math.inf, 0.0
        for number in duty:
            trip = self.trips[number]
            boarding_s = trip.schedule.departs_s - trip.schedule.times_s[0]
            luck = self.luck.get(trip.schedule.course)
            start_s = (
                max(trip.departs_s + (luck.late_s[number] if luck else 0), ready_s) - boarding_s
            )
            stood_s = min(max(self.env.now - start_s, 0), trip.schedule.course.stopping_s)
            yield self.env.timeout(max(start_s - self.env.now, 0))
            ready_s, load = yield from self._trip(
                number, load, stood_s, is_final=number == duty[-1]
            )

    def _trip(
        self, number: int, load: float, stood_s: float, is_final: bool
    ) -> Generator[simpy.Event, Any, tuple[float, float]]:
        """Returns when the train could leave on its next trip, and who has stayed on for it.

        `stood_s` of the first dwell have passed already, while the last trip's passengers got off.
        """
        env, trip = self.env, self.trips[number]
        schedule, course = trip.schedule, trip.schedule.course
        points, halts = self.points[course, trip.is_follower], course.halts
        draw_dwell_s = self.conditions.dwells[course.key]
        (quantiles, runs_s), luck = self._chances(number), self.luck.get(course)
        late_s, crowd = (luck.late_s[number], luck.crowd[number]) if luck else (0.0, 1.0)
        held = [0.0] * len(course.claims)  # for each section: when it is clear, then taken
        for stop in range(len(halts)):
            due_s = env.now
            if stop:
                due_s += runs_s[stop - 1]
                link = course.links[stop - 1]
                through_s = max(due_s, self.last_through_s[link] + _BEHIND_S)
                self.last_through_s[link] = through_s
                yield env.timeout(through_s - env.now)
            yield from self._pass(points[arrival(stop)], held)
            arrival_s = env.now
            boardings, alightings, left_behind = self._exchange(course, stop, load, crowd)
            if is_final and stop == len(halts) - 1:
                alightings = load
            dwell_s = draw_dwell_s(stop, boardings, alightings, load - alightings, quantiles[stop])
            dwell_s = dwell_s if stop else max(dwell_s - stood_s, 0.0)
            load += boardings - alightings
            done_s = arrival_s + dwell_s
            timetabled_s, rule = (
                schedule.times_s[departure(stop)] + trip.shift_s,
                halts[stop].holding,
            )
            if rule == "timetable" or (stop and points[departure(stop)].is_timed):
                done_s = max(done_s, timetabled_s)
            elif stop == 0:
                done_s = max(done_s, timetabled_s + late_s)
            if rule == "headway":
                kept_s = self.left_s[course][stop] + KEPT_SHARE * course.headway_s
                done_s = max(done_s, min(kept_s, done_s + halts[stop].holding_s))
                self.left_s[course][stop] = done_s
            yield env.timeout(done_s - arrival_s)
            yield from self._pass(points[departure(stop)], held)
            held_s = max(arrival_s - due_s + env.now - done_s, 0.0)
            passengers = boardings, alightings, load, left_behind
            self.visits.append(
                Visit(number, stop, arrival_s, env.now, dwell_s, *passengers, held_s)
            )
        ready_s = max(arrival_s + course.layover_s, env.now + course.boarding_back_s)
        for index, track, clearing_s in points[-1].leaves:
            track.release(held[index], ready_s + clearing_s)
        return ready_s + course.empty_return_s, load

    def _pass(self, point: _Point, held: list[float]) -> Process:
        """Waits until the sections ahead are the train's and clear, then frees those behind."""
        env = self.env
        came_s = env.now
        for index, track in point.asks:
            held[index] = track.free.popleft() if track.free else (yield track.request(env))
        go_s, cause = came_s, None
        for index, track in point.enters:
            if held[index] > go_s:
                go_s, cause = held[index], track
        if cause is not None:
            cause.waited_s += go_s - came_s
        if (go_s := max(go_s, env.now)) > env.now:
            yield env.timeout(go_s - env.now)
        for index, _ in point.enters:
            held[index] = go_s
        for index, track, clearing_s in point.leaves:
            track.release(held[index], go_s + clearing_s)

    def _exchange(
        self, course: Course, stop: int, load: float, crowd: float
    ) -> tuple[float, float, float]:
        """Boardings, alightings, and those newly left behind."""
        halt, queue, rng = course.halts[stop], self.queues[course][stop], self.rng
        share = halt.alighting_share
        alightings = load * share if rng is None else rng.binomial(int(load), share)
        profile = self.conditions.profiles.get(course.key, _ALL_PEAK)
        queue.gather(self.env.now, crowd * halt.boardings_per_h, course.headway_s, profile, rng)
        places = course.places if rng is None else math.floor(course.places)
        boardings, left_behind = queue.board(max(places - load + alightings, 0.0))
        return boardings, alightings, left_behind

    def _chances(self, number: int) -> tuple[Sequence[float | None], Sequence[float]]:
        """One trip's dwell quantiles, and its running times."""
        course = self.trips[number].schedule.course
        if self.rng is None:
            return [None] * len(course.halts), course.runs_s
        runs_s = self.luck[course].runs_s(number, self.rng)
        return self.rng.uniform(1e-9, 1 - 1e-9, len(course.halts)).tolist(), runs_s


class _Luck:
    """The chance that one course's trips share with their neighbours."""

    def __init__(
        self, course: Course, numbers: list[int], conditions: Conditions, rng: np.random.Generator
    ) -> None:
        self._course, draw_s = course, conditions.dwells[course.key]
        nothing = Spread(), np.zeros(len(course.runs_s))
        self._spread, self._sds_s = conditions.spreads.get(course.key, nothing)
        drawn = trip_chance(self._spread, len(numbers), 1, rng)
        self._running, self.late_s, self.crowd = (
            dict(zip(numbers, own[:, 0].tolist(), strict=True)) for own in drawn
        )
        people = (halt.boardings_per_h * course.headway_s / 3600 for halt in course.halts[:-1])
        self._variances = np.array(
            [np.var([draw_s(stop, n, n, 0, q) for q in _DECILES]) for stop, n in enumerate(people)]
        )
        self._scores = rng.standard_normal(len(course.runs_s))

    def runs_s(self, number: int, rng: np.random.Generator) -> list[float]:
        pair = np.array([self._scores, rng.standard_normal(len(self._scores))])
        self._scores = persisting(pair, self._spread.link_persistence)[1]
        late_s = running_late_s(
            self._spread, self._sds_s, self._variances, self._running[number], self._scores
        )
        return list(np.maximum(late_s + self._course.runs_s, 0).tolist())


_DECILES = np.arange(0.05, 1, 0.1).tolist()
_ALL_PEAK = DemandProfile()


def _asked_at(claim: Claim, course: Course) -> int:
    """With more single track ahead, a train enters one only when it has its place beyond.

    Else two queues could lock each other in.
    """
    stretches = sorted(course.by_kind.get(SINGLE_TRACK, ()), key=lambda own: own.start)
    return next((own.start for own in stretches[:-1] if own.end == claim.start), claim.start)
