"""The shortest headway that holds without chance, found by running trains at one after another.

The search starts from a fixed guess and never sees the analytical headway.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from calibration.capacity.reliable import LONGEST_S
from calibration.dwell.law import DwellLaw
from calibration.operations.courses import Course, courses_of
from calibration.operations.dwells import dwell_draws
from calibration.operations.engine import Conditions, simulate
from calibration.operations.headways import proportions
from calibration.operations.planning import plan_timetable
from calibration.operations.timetable import Timetable
from calibration.railway.model import Railway
from calibration.railway.occupation import arrival

FIRST_GUESS_S = 240.0
SHORTEST_S, PRECISION = 5.0, 0.002
RECOVERY_S = 300.0  # the search is about the track, so late trains must not run short of layover
MEASURED_TRAINS = 24  # of the least frequent route
GROWTH = 0.0005  # seconds of lateness per second that still count as none

Progress = Callable[[str], None]


class Steady(NamedTuple):
    headways_s: Mapping[str, float]  # by route; empty when even the longest one tried does not hold
    bottleneck: str | None  # where trains waited longest at the last headway that failed


def steady_headways(
    group: Railway, law: DwellLaw | None, progress: Progress = lambda text: None
) -> Steady:
    """For routes that share track, in their planned proportions, with the margins kept free."""
    shares, conditions = (
        proportions(group),
        Conditions(dwell_draws(group, law), None),
    )
    fails_s, holds_s, trial_s, bottleneck = 0.0, math.inf, FIRST_GUESS_S, None
    while holds_s > max(fails_s * (1 + PRECISION), SHORTEST_S):
        if fails_s >= LONGEST_S:
            return Steady({}, bottleneck)
        headways_s = {route_id: trial_s * share for route_id, share in shares.items()}
        # As in the capacity equations, demand beyond full trains is left out.
        courses = courses_of(group, law, headways_s, most_fill=1.0)
        timetable = plan_timetable(tuple(map(_with_margins, courses)), RECOVERY_S)
        jam = _jam(timetable, conditions, trial_s * _half_window(shares))
        progress(f"{trial_s:.1f} s without chance: {'does not hold' if jam else 'holds'}")
        if jam:
            fails_s, bottleneck = trial_s, jam
        else:
            holds_s = trial_s
        if math.isinf(holds_s):
            trial_s = min(2 * fails_s, LONGEST_S)
        else:
            trial_s = math.sqrt(fails_s * holds_s) or max(holds_s / 2, SHORTEST_S)
    return Steady({route_id: holds_s * share for route_id, share in shares.items()}, bottleneck)


def _with_margins(course: Course) -> Course:
    claims = (c._replace(clearing_s=c.clearing_s + c.margin_s, margin_s=0.0) for c in course.claims)
    return replace(course, claims=tuple(claims))


def _jam(timetable: Timetable, conditions: Conditions, half_s: float) -> str | None:
    """Where trains wait longest, if lateness builds up from one half of the peak to the next.

    One trip's length of service runs before and after, so measured trips meet a full line.
    """
    start_s = max(schedule.trip_s + schedule.headway_s for schedule in timetable.schedules)
    trips = timetable.trips(0, 2 * (start_s + half_s))
    day = simulate(trips, conditions)
    worst_s: dict[tuple[object, int], float] = defaultdict(lambda: -math.inf)
    for visit in day.visits:
        trip = trips[visit.trip]
        course = trip.schedule.course
        if visit.stop == len(course.halts) - 1:
            half = course, math.floor((trip.departs_s - start_s) / half_s)
            due_s = trip.schedule.times_s[arrival(visit.stop)] + trip.shift_s
            worst_s[half] = max(worst_s[half], visit.arrival_s - due_s)
    courses = {trip.schedule.course for trip in trips}
    is_steady = not day.is_gridlocked and all(
        worst_s[course, 1] - worst_s[course, 0] <= GROWTH * half_s for course in courses
    )
    return None if is_steady else max(day.tracks, key=lambda track: track.waited_s).section.label


def _half_window(shares: Mapping[str, Fraction]) -> float:
    """In base headways: whole repeats of the routes' pattern, so that two halves compare."""
    least = float(max(shares.values())) * MEASURED_TRAINS / 2
    pattern = math.lcm(*(share.numerator for share in shares.values()))
    return pattern * math.ceil(least / pattern) if pattern <= 10 * least else least
