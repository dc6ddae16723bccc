"""Whole days of a scenario's timetable."""

from collections.abc import Mapping
from dataclasses import replace

from calibration.capacity.chance import spread_of
from calibration.description.network import LineKey
from calibration.description.periods import Period
from calibration.dwell.law import DwellLaw
from calibration.errors import InputError
from calibration.operations.courses import courses_of
from calibration.operations.dwells import dwell_draws
from calibration.operations.engine import Conditions, Day, simulate
from calibration.operations.passengers import daily_profile
from calibration.operations.planning import plan_timetable
from calibration.railway.model import Railway
from calibration.simulation_settings import SimulationSettings


class Service:
    """A scenario, timetabled at some headways. They may be shorter than the track allows."""

    def __init__(
        self,
        scenario: Railway,
        law: DwellLaw | None,
        headways_s: Mapping[str, float],
        periods: Mapping[str, Period],
        settings: SimulationSettings,
        shapes: Mapping[LineKey, Mapping[int, float]] | None = None,
    ) -> None:
        """`shapes` are the lines' loads by hour, as shares of their busiest."""
        self.scenario, self.settings = scenario, settings
        self.timetable = plan_timetable(courses_of(scenario, law, headways_s), settings.recovery_s)
        self.trips = self.timetable.service_day(settings.start_s, settings.end_s)
        profiles = {
            line.key: daily_profile(
                periods,
                line.operation.peak_hour_factor,
                settings.off_peak_share,
                (shapes or {}).get(line.whole_key, {}),
            )
            for line in scenario.lines
        }
        spreads = {line.key: spread_of(line, settings.running_cv) for line in scenario.lines}
        self._conditions = Conditions(dwell_draws(scenario, law), None, profiles, spreads)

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
