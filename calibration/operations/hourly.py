"""A day's timetable whose frequencies change from hour to hour.

Each hour has a regular timetable of its own. A train that would meet one of another hour's leaves a
little later.
"""

import math
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from calibration.capacity.claims import Section
from calibration.description.periods import HOUR_S
from calibration.dwell.law import DwellLaw
from calibration.errors import InputError
from calibration.operations.conflicts import window
from calibration.operations.courses import TOLERANCE_S, courses_of
from calibration.operations.headways import pattern_headways_s
from calibration.operations.planning import plan_timetable
from calibration.operations.runnable import track_faults
from calibration.operations.timetable import Timetable, Trip, worked
from calibration.railway.model import Railway
from calibration.railway.occupation import departure
from calibration.railway.occupations import TERMINAL

Rates = Mapping[str, Mapping[int, int]]  # trains an hour, by route and hour on the clock
LEAD_H = 3  # the longest that a train may take to reach its fullest section


def trips_by_hour(
    scenario: Railway,
    law: DwellLaw | None,
    rates: Rates,
    hours_s: tuple[int, int],
    recovery_s: float,
) -> tuple[Timetable, list[Trip]]:
    """The busiest hour's timetable, and all trips. A trip's hour is that at its fullest section."""
    planned: dict[tuple[int, ...], Timetable] = {}
    lines, trips = {line.key: line for line in scenario.lines}, list[Trip]()
    own = dict.fromkeys(rates, 1)
    for hour in range(hours_s[0] // HOUR_S, math.ceil(hours_s[1] / HOUR_S) + LEAD_H):
        own = {
            route_id: by_hour.get(hour % 24, own[route_id]) for route_id, by_hour in rates.items()
        }
        if (key := tuple(own.values())) not in planned:
            by_route_s = {route_id: HOUR_S / rate for route_id, rate in own.items()}
            headways_s = pattern_headways_s(scenario, by_route_s)
            planned[key] = plan_timetable(courses_of(scenario, law, headways_s), recovery_s)
        before = len(trips)
        for trip in planned[key].departures((hour - LEAD_H) * HOUR_S, (hour + 1) * HOUR_S):
            line = lines[trip.schedule.course.key]
            passes_s = trip.shift_s + trip.schedule.times_s[departure(line.peak_index)]
            is_wanted = hours_s[0] <= trip.departs_s < hours_s[1]
            trips += [trip] if is_wanted and passes_s // HOUR_S == hour else []
        if len(trips) > before:
            _refuse_faults(scenario, law, planned[key], hour)
    if len({trip.schedule.course.key for trip in trips}) < len(lines):
        raise InputError("Those hours leave a direction without any train. Choose longer --hours.")
    busiest = planned[max(planned, key=sum)]
    return busiest, worked(list(_kept_apart(trips)), recovery_s)


def _refuse_faults(
    scenario: Railway, law: DwellLaw | None, timetable: Timetable, hour: int
) -> None:
    headways_s = {each.course.route_id: each.course.headway_s for each in timetable.schedules}
    for fault in track_faults(scenario, law, headways_s):
        raise InputError(
            f"At {hour % 24:02}:00: {fault} `dwellcap plan` shows what would carry that load."
        )


def _kept_apart(trips: Sequence[Trip]) -> Iterator[Trip]:
    """Terminals are left out, as in a regular timetable. A platoon moves with its leader."""
    taken: dict[Section, list[tuple[float, float]]] = defaultdict(list)
    delays_s: dict[object, float] = {}
    for trip in sorted(trips, key=lambda trip: trip.departs_s):
        schedule, course = trip.schedule, trip.schedule.course
        if not trip.is_follower:
            claims = (
                c for c in course.claims if c.section.trains == 1 and c.section.kind != TERMINAL
            )
            windows = [window(schedule, claim, schedule.least_layover_s) for claim in claims]
            shift_s = trip.shift_s
            while wait_s := max(
                (_wait_s(taken[w.section], w.start_s + shift_s, w.length_s) for w in windows),
                default=0,
            ):
                shift_s += wait_s
            if shift_s - trip.shift_s > schedule.headway_s:
                raise InputError(
                    f"Route {course.route_id}: no free path was found for a train in the hour from"
                    f" {trip.departs_s // HOUR_S % 24:02.0f}:00. Choose one --headway for the day."
                )
            for each in windows:
                start_s = each.start_s + shift_s
                insort(taken[each.section], (start_s + each.length_s, start_s))
            delays_s[course.key] = shift_s - trip.shift_s
        yield trip._replace(shift_s=trip.shift_s + delays_s.get(course.key, 0))


def _wait_s(taken: Sequence[tuple[float, float]], start_s: float, length_s: float) -> float:
    """Until the next train has left, if it comes too soon. `taken` has ends and starts."""
    place = bisect_left(taken, (start_s + TOLERANCE_S, 0))
    is_free = place == len(taken) or taken[place][1] >= start_s + length_s - TOLERANCE_S
    return 0.0 if is_free else taken[place][0] - start_s
