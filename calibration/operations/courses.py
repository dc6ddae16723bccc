"""Each line at a headway, and its repeating times, as timetable and simulation see it."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from calibration.capacity.claims import Claim, Journey, Section, balanced_flows, journeys
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.solver import fill_rates
from calibration.dwell.law import DwellLaw
from calibration.railway.model import Line, Railway
from calibration.railway.occupation import arrival, departure
from calibration.railway.occupations import SINGLE_TRACK
from calibration.railway.topology import At, Topology

LINK = "link"

TOLERANCE_S = 1e-5


class Halt(NamedTuple):
    """A course at one stop."""

    stop_id: str
    name: str | None
    platform: int  # the same number for all courses that use this platform
    distance_m: float  # from the first stop
    dwell_s: float  # the mean in the busiest 15 minutes
    boardings_per_h: float = 0.0  # in the busiest 15 minutes
    alighting_share: float = 0.0  # of those who arrive on board
    is_skipped: bool = False  # or it only stands for a part of the line that was never observed
    lat: float | None = None
    lon: float | None = None
    holding: str | None = None  # the rule by which trains wait here
    holding_s: float = 0.0  # that the timetable allows for that


@dataclass(frozen=True, eq=False)
class Course:
    """One route in one direction, at one headway."""

    route_id: str
    direction_id: str
    headway_s: float
    halts: tuple[Halt, ...]
    links: tuple[Hashable, ...]  # from each stop to the next; equal where courses share the track
    runs_s: tuple[float, ...]
    layover_s: float  # the least, from arrival at the last stop to departure on the next trip
    stopping_s: float  # as in Journey
    boarding_back_s: float  # as in Journey
    empty_return_s: float  # after that, where a one-way route ends away from its start
    claims: tuple[Claim, ...]  # in the order in which a train asks for them
    places: float  # passengers in a full train
    doors: int
    recovery_s: float = 0.0  # timetabled on top of the layover, as the line was seen to need
    platoon_s: tuple[float, ...] = (0.0,)  # when each train of a platoon leaves, after the first

    @property
    def key(self) -> tuple[str, str]:
        return self.route_id, self.direction_id

    @cached_property
    def by_kind(self) -> dict[str, list[Claim]]:
        """Its claims, by the kind of their section."""
        by_kind: dict[str, list[Claim]] = {}
        for claim in self.claims:
            by_kind.setdefault(claim.section.kind, []).append(claim)
        return by_kind


def courses_of(
    scenario: Railway,
    law: DwellLaw | None,
    headways_s: Mapping[str, float],
    most_fill: float = math.inf,
) -> tuple[Course, ...]:
    """No law means the assigned dwell. Demand is cut to `most_fill` trainloads a headway."""
    constraints, lines = ConstraintSet(scenario), scenario.lines
    own_s = np.array([headways_s[line.route_id] for line in lines])
    known, per_s = np.array([fill_rates(line) for line in lines]).T
    fills = np.minimum(known + per_s * own_s, most_fill)
    return tuple(
        _course(constraints.topology, number, journey, float(own_s[number]), float(fills[number]))
        for number, journey in enumerate(journeys(constraints, law, np.minimum(fills, 1)))
    )


def _course(
    topology: Topology, number: int, journey: Journey, headway_s: float, wanted_fill: float
) -> Course:
    line = topology.lines[number]
    busiest_per_h = wanted_fill * line.full_load * 3600 / headway_s
    scale = busiest_per_h / line.peak_load_per_h if line.peak_load_per_h else 0.0
    distances_m = accumulate((leg.length_m for leg in line.legs), initial=0.0)
    holding = line.operation.holding
    halts = (
        Halt(
            call.stop_id,
            call.name,
            topology.platform_of[At(number, stop)],
            distance_m,
            journey.dwells_s[stop],
            scale * boardings_per_h,
            alighting_share,
            call.is_skipped or call.is_unseen,
            call.lat,
            call.lon,
            *(
                (holding.rule, holding.allowed_s)
                if holding and stop in line.holding_places
                else (None, 0)
            ),
        )
        for stop, (call, distance_m, (boardings_per_h, alighting_share)) in enumerate(
            zip(line.calls, distances_m, balanced_flows(line), strict=True)
        )
    )
    has_single = any(claim.section.kind == SINGLE_TRACK for claim in journey.claims)
    trains = line.operation.platoon_trains if has_single else 1
    one_way = (claim for claim in journey.claims if claim.section.kind != SINGLE_TRACK)
    following_s = max(
        ((journey.held_s(c) + c.margin_s) / c.per_headway for c in one_way), default=0.0
    )
    runs_s = tuple(leg.run_s for leg in line.legs)
    # As in the analytical round trip, the way back is taken to be as long as the way out.
    return_s = sum(runs_s) + sum(journey.dwells_s[1:-1]) + _turn_s(line, 0)
    return Course(
        line.route_id,
        line.direction_id,
        headway_s,
        tuple(halts),
        tuple(topology.track(At(number, place)) for place in range(len(runs_s))),
        runs_s,
        line.terminals[1].needed_layover_s.value,
        journey.stopping_s,
        journey.boarding_back_s,
        return_s if topology.way_back(number) is None and not line.is_closed else 0.0,
        tuple(sorted((*_claims(journey, trains), *_links(topology, number)), key=_asked)),
        line.full_load,
        line.train.doors,
        _turn_s(line, 1) - line.terminals[1].needed_layover_s.value,
        tuple(n * following_s for n in range(trains)),
    )


def _claims(journey: Journey, platoon_trains: int) -> Iterator[Claim]:
    """The first train of a platoon holds single track for them all."""
    for claim in journey.claims:
        trains = platoon_trains if claim.section.kind == SINGLE_TRACK else 1
        clearing_s = claim.clearing_s + (trains - 1) * journey.held_s(claim)
        if clearing_s < -1e-6:  # the formula frees it before the train has got that far
            yield claim._replace(end=claim.start, clearing_s=journey.held_s(claim))
        else:
            yield claim._replace(clearing_s=max(clearing_s, 0.0), margin_s=trains * claim.margin_s)


def _links(topology: Topology, number: int) -> Iterator[Claim]:
    """They limit no headway. A queue fills the link, and then holds trains at the stop behind."""
    line = topology.lines[number]
    berth_m = line.train.length_m + line.signals.exit_distance_m
    for stop, leg in enumerate(line.legs):
        track, trains = topology.track(At(number, stop)), max(math.floor(leg.length_m / berth_m), 2)
        section = Section(LINK, track, line.section(stop, stop + 1), trains)
        yield Claim(section, departure(stop), arrival(stop + 1))


def _asked(claim: Claim) -> tuple[bool, ...]:
    """Every train asks for the kinds in one order, so that no two wait for each other."""
    kind = claim.section.kind
    return kind == SINGLE_TRACK, kind == LINK, claim.start != claim.end


def _turn_s(line: Line, end: int) -> float:
    return line.terminals[end].cycle_layover_s.value + line.operation.recovery_s.value


@dataclass(frozen=True)
class Schedule:
    course: Course
    times_s: tuple[float, ...]  # of one trip, at each arrival and departure

    @property
    def headway_s(self) -> float:
        """After which it repeats: from one train, or platoon, to the next."""
        return self.course.headway_s * len(self.course.platoon_s)

    @property
    def departs_s(self) -> float:
        return self.times_s[departure(0)]

    @property
    def arrives_s(self) -> float:
        return self.times_s[-2]

    @property
    def trip_s(self) -> float:
        return self.arrives_s - self.departs_s

    @property
    def least_layover_s(self) -> float:
        """At the last stop, with time for people to get off and on."""
        return max(
            self.course.layover_s, self.course.halts[-1].dwell_s + self.course.boarding_back_s
        )

    @property
    def ready_s(self) -> float:
        """The earliest that the train may be timetabled on its next trip."""
        course = self.course
        return self.arrives_s + self.least_layover_s + course.recovery_s + course.empty_return_s

    def delayed(self, delay_s: float, from_point: int = 0) -> "Schedule":
        later = (time_s + delay_s for time_s in self.times_s[from_point:])
        return replace(self, times_s=(*self.times_s[:from_point], *later))

    def slack_s(self, following: "Schedule", recovery_s: float) -> float:
        """How long a train that has turned and recovered waits for the next departure."""
        ready_s = self.ready_s + recovery_s
        return max((following.departs_s - ready_s + TOLERANCE_S) % self.headway_s - TOLERANCE_S, 0)


def common_period_s(one_s: float, other_s: float) -> float:
    """The greatest time that divides both headways: gaps between two routes differ by that."""
    ratio = Fraction(max(one_s, other_s) / min(one_s, other_s)).limit_denominator(60)
    return min(one_s, other_s) / ratio.denominator


def free_schedules(courses: tuple[Course, ...]) -> list[Schedule]:
    """Each course leaving at time 0, with mean peak dwells.

    On shared track all routes get the longest of their times, so that their gaps stay the same.
    """
    longest_s: dict[Hashable, float] = defaultdict(float)
    steps = {course: _steps(course) for course in courses}
    for own in steps.values():
        for place, step_s in own:
            longest_s[place] = max(longest_s[place], step_s)
    return [
        Schedule(
            course,
            tuple(accumulate((longest_s[place] for place, _ in own), initial=-own[0][1])),
        )
        for course, own in steps.items()
    ]


def _steps(course: Course) -> list[tuple[Hashable, float]]:
    """Dwell, run, dwell and so on, each with a name for the place where it is spent."""
    halts = course.halts
    steps: list[tuple[Hashable, float]] = []
    for stop, halt in enumerate(halts):
        if stop:
            link = course.links[stop - 1], halts[stop - 1].is_skipped, halt.is_skipped
            steps.append((link, course.runs_s[stop - 1]))
        is_through = 0 < stop < len(halts) - 1 and not halt.is_skipped
        steps.append(
            (halt.platform if is_through else (course.key, stop), halt.dwell_s + halt.holding_s)
        )
    return steps
