"""Whole days of a scenario's timetable."""

from collections.abc import Mapping
from dataclasses import replace

from calibration.dwell.law import DwellLaw
from calibration.errors import InputError
from calibration.network.periods import Period
from calibration.network.resolution import NOMINAL_HEADWAY_S
from calibration.network.resolved import Scenario
from calibration.simulation.dwells import dwell_draws
from calibration.simulation.engine import Conditions, Day, simulate
from calibration.simulation.passengers import daily_profile
from calibration.simulation.settings import SimulationSettings
from calibration.timetable.courses import courses_of
from calibration.timetable.headways import needed_headways_s, planned_headways_s, route_ids
from calibration.timetable.planning import plan_timetable

MAX_VISITS = 2_000_000


def default_headways_s(scenario: Scenario, law: DwellLaw | None) -> dict[str, float]:
    """As planned; else what demand needs; else the headway that nominal demand is stated for."""
    nominal_s = dict.fromkeys(route_ids(scenario), float(NOMINAL_HEADWAY_S))
    return nominal_s | needed_headways_s(scenario, law) | planned_headways_s(scenario)


class Service:
    """A scenario, timetabled at some headways. They may be shorter than the track allows."""

    def __init__(
        self,
        scenario: Scenario,
        law: DwellLaw | None,
        headways_s: Mapping[str, float],
        periods: Mapping[str, Period],
        settings: SimulationSettings,
    ) -> None:
        self.scenario, self.settings = scenario, settings
        self.timetable = plan_timetable(courses_of(scenario, law, headways_s), settings.recovery_s)
        self.trips = self.timetable.trips(settings.start_s, settings.end_s)
        self._check_size()
        profiles = {
            (line.route_id, line.direction_id): daily_profile(
                periods, line.operation.peak_hour_factor, settings.off_peak_share
            )
            for line in scenario.lines
        }
        self._conditions = Conditions(
            dwell_draws(scenario, law), None, profiles, settings.running_cv
        )

    def day(self, number: int) -> Day:
        """Each number is another day, and always the same one."""
        seed = (self.settings.seed, number) if self.settings.is_random else None
        day = simulate(self.trips, replace(self._conditions, seed=seed))
        if day.is_gridlocked:
            place = max(day.tracks, key=lambda track: len(track.queue)).section.location
            raise InputError(
                f"{place}: trains lock one another in, and none can move. Choose a longer headway."
            )
        return day

    def _check_size(self) -> None:
        running = {trip.schedule.course for trip in self.trips}
        for course in (s.course for s in self.timetable.schedules if s.course not in running):
            raise InputError(
                f"Route {course.route_id}: no train leaves in direction {course.direction_id}"
                " between the start and the end of service. Choose longer hours."
            )
        if sum(len(trip.schedule.course.halts) for trip in self.trips) > MAX_VISITS:
            raise InputError(
                f"Scenario {self.scenario.name}: the day has over {MAX_VISITS:,} stop visits."
                " Choose fewer routes, shorter hours or a longer headway."
            )
