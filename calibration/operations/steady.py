"""The shortest headway that holds, found by running trains at one headway after another.

The search starts from a fixed guess and never sees the analytical headway.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from calibration.dwell.law import DwellLaw
from calibration.operations.courses import arrival, courses_of
from calibration.operations.dwells import dwell_draws
from calibration.operations.engine import Conditions, Day, simulate
from calibration.operations.headways import proportions, taking_turns_s
from calibration.operations.planning import plan_timetable
from calibration.operations.settings import SimulationSettings
from calibration.operations.timetable import Trip
from calibration.railway.model import Railway

FIRST_GUESS_S = 240.0
SHORTEST_S, LONGEST_S = 5.0, 14_400.0
RECOVERY_S = 300.0  # the search is about the track, so late trains must not run short of layover
MEASURED_TRAINS = 24  # of the least frequent route
GROWTH = 0.0005  # seconds of lateness per second that still count as none

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Found:
    """Headways by route; empty when even the longest one tried does not hold."""

    headways_s: Mapping[str, float]
    reliabilities: Mapping[str, list[float]]  # by route and replication; empty without chance
    bottleneck: str | None  # where trains waited longest at the last headway that failed


class HeadwaySearch:
    """For routes that share track. Their headways keep the planned proportions."""

    def __init__(
        self,
        group: Railway,
        law: DwellLaw | None,
        settings: SimulationSettings,
        progress: Progress = lambda text: None,
    ) -> None:
        self.group, self.law, self.settings, self.progress = group, law, settings, progress
        self.proportions = proportions(group)
        self.dwells = dwell_draws(group, law)
        self._bottleneck: str | None = None
        self._reliabilities: dict[str, list[float]] = {}

    def steady(self) -> Found:
        """Without chance, and with the operating margins kept free: lateness must not build up."""
        return self._shortest(self._is_steady, FIRST_GUESS_S, 2.0, 0.002)

    def reliable(self, guess_s: float = FIRST_GUESS_S) -> Found:
        """With chance and no margins: enough trips must get through with little waiting."""
        return self._shortest(self.is_reliable, guess_s, 1.3, 0.01)

    def _shortest(
        self, holds: Callable[[float], bool], guess_s: float, step: float, precision: float
    ) -> Found:
        self._bottleneck, self._reliabilities = None, {}
        fails_s, holds_s, trial_s = 0.0, math.inf, guess_s
        while holds_s > max(fails_s * (1 + precision), SHORTEST_S):
            if fails_s >= LONGEST_S:
                return Found({}, {}, self._bottleneck)
            if holds(trial_s):
                holds_s = trial_s
            else:
                fails_s = trial_s
            if math.isinf(holds_s):
                trial_s = min(fails_s * step, LONGEST_S)
            else:
                trial_s = math.sqrt(fails_s * holds_s) or max(holds_s / step, SHORTEST_S)
        return Found(self._headways_s(holds_s), self._reliabilities, self._bottleneck)

    def _headways_s(self, base_s: float) -> dict[str, float]:
        return {route_id: base_s * float(share) for route_id, share in self.proportions.items()}

    def _peak(self, headways_s: Mapping[str, float], measured_s: float) -> tuple[list[Trip], float]:
        """Trips at peak demand, and the time from which they are measured.

        One trip's length of service runs before and after, so measured trips meet a full line.
        As in the capacity equations, demand beyond full trains is left out.
        """
        courses = courses_of(self.group, self.law, headways_s, most_fill=1.0)
        timetable = plan_timetable(courses, RECOVERY_S)
        trip_s = max(schedule.trip_s + schedule.headway_s for schedule in timetable.schedules)
        return timetable.trips(0, 2 * trip_s + measured_s), trip_s

    def _is_steady(self, base_s: float) -> bool:
        half_s = base_s * _half_window(self.proportions)
        trips, start_s = self._peak(self._headways_s(base_s), 2 * half_s)
        day = simulate(trips, Conditions(self.dwells, None, keeps_margins=True))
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
        self._note(day, is_steady, f"{base_s:.1f} s without chance")
        return is_steady

    def is_reliable(self, base_s: float) -> bool:
        """With the most frequent route at this headway."""
        settings = self.settings
        headways_s = taking_turns_s(self._headways_s(base_s))
        measured_s = max(3600, MEASURED_TRAINS * max(headways_s.values()))
        trips, start_s = self._peak(headways_s, measured_s)
        routes = np.array([trip.schedule.course.route_id for trip in trips])
        is_measured = np.array([0 <= trip.departs_s - start_s < measured_s for trip in trips])
        shares: dict[str, list[float]] = {route_id: [] for route_id in self.proportions}
        allowed = (1 - settings.reliability) * settings.replications + 1e-9
        for number in range(settings.replications):
            seed = settings.seed, number
            day = simulate(trips, Conditions(self.dwells, seed, running_cv=settings.running_cv))
            held_s = np.bincount(
                [visit.trip for visit in day.visits], [v.held_s for v in day.visits], len(trips)
            )
            for route_id, own in shares.items():
                own_s = held_s[is_measured & (routes == route_id)]
                own.append(float(np.mean(own_s <= settings.tolerance_s)))
            # No later replication can make up for the trips that have already failed.
            if day.is_gridlocked or any(len(own) - sum(own) > allowed for own in shares.values()):
                self._note(day, False, f"{base_s:.1f} s with chance")
                return False
        self._reliabilities = shares
        self._note(day, True, f"{base_s:.1f} s with chance")
        return True

    def _note(self, day: Day, holds: bool, trial: str) -> None:
        self.progress(f"{trial}: {'holds' if holds else 'does not hold'}")
        if not holds:
            self._bottleneck = max(day.tracks, key=lambda track: track.waited_s).section.label


def tolerance_s(group: Railway) -> float:
    """The strictest that is stated, or else that of the trains seen, or else the default."""
    known = [line.parameters["tolerance_s"] for line in group.lines]
    stated = [float(each.value) for each in known if each.origin == "configured"]
    return min(stated, default=max(line.operation.tolerance_s for line in group.lines))


def _half_window(shares: Mapping[str, Fraction]) -> float:
    """In base headways: whole repeats of the routes' pattern, so that two halves compare."""
    least = float(max(shares.values())) * MEASURED_TRAINS / 2
    pattern = math.lcm(*(share.numerator for share in shares.values()))
    return pattern * math.ceil(least / pattern) if pattern <= 10 * least else least
