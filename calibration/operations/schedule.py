"""The times of one course, repeated at its headway."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate

from calibration.operations.courses import Course
from calibration.railway.occupation import departure

TOLERANCE_S = 1e-5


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
