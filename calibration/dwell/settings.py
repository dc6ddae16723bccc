"""The `[calibration]` table of network.toml."""

from collections import Counter
from typing import Self

from pydantic import Field, field_validator, model_validator

from calibration.cell_words import covariate_name
from calibration.settings import Settings

ALL_VISITS = "all"  # the group whose equation answers when no narrower one does
# Where no door was counted apart. The 2015 capacity study of Addis Ababa applies TCRP 13 with it.
DEFAULT_BUSIEST_DOOR_RATIO = 1.2
# Two lanes through a double door, each at a pace that only level boarding reaches.
MOST_PASSENGERS_PER_DOOR_S = 1.5
_NO_COVARIATES = (
    *("dwell_s", "door_open_s", "flow_time_s", "boardings", "alightings", "load", "doors", "seats"),
    *("service_date", "route_id", "direction_id", "trip_id", "stop_id", "covariates"),
)


class CalibrationSettings(Settings):
    window_days: int = Field(default=28, ge=1)  # the newest service days that have usable visits
    min_visits: int = Field(default=20, ge=10)  # with fewer, the published model is kept
    forms: tuple[str, ...] = ()  # those that may be chosen; empty for all
    lost_time_s: float = Field(
        default=5.0, ge=0
    )  # dwell less door-open time, where it was not observed
    busiest_door_ratio: float = Field(default=DEFAULT_BUSIEST_DOOR_RATIO, ge=1)
    drift_threshold_s: float = Field(default=2.0, gt=0)  # a smaller shift is never called drift
    covariates: tuple[str, ...] = ()  # columns of the counts that may explain dwell
    borrowed_model: str | None = None  # a file from `dwellcap models export`
    by_vehicle_type: bool = False
    route_groups: dict[str, tuple[str, ...]] = Field(default_factory=dict)

    @property
    def group_of_route(self) -> dict[str, str]:
        return {route: name for name, routes in self.route_groups.items() for route in routes}

    @field_validator("forms")
    @classmethod
    def _forms_exist(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        from calibration.dwell.forms import FORMS  # numpy stays off the quick path

        known = [name for name, form in FORMS.items() if form.is_monotone]
        for name in names:
            if name not in known:
                raise ValueError(f"{name!r} cannot be chosen. Use one of {', '.join(known)}.")
        return names

    @field_validator("covariates")
    @classmethod
    def _covariates_are_further_columns(cls, written: tuple[str, ...]) -> tuple[str, ...]:
        from calibration.dwell.forms import INTERCEPT, TERMS

        names = tuple(dict.fromkeys(map(covariate_name, written)))
        for name in names:
            if not name or name in (*_NO_COVARIATES, INTERCEPT, *TERMS):
                raise ValueError(
                    f"{name!r} cannot be a covariate. Name a further column of the counts:"
                    " passengers, times and stops are in the model already."
                )
        return names

    @model_validator(mode="after")
    def _groups_are_distinct(self) -> Self:
        if self.by_vehicle_type and self.route_groups:
            raise ValueError("by_vehicle_type and route_groups are both set. Keep one of them.")
        if ALL_VISITS in self.route_groups:
            raise ValueError(f"A route group is called {ALL_VISITS!r}. Give it another name.")
        uses = Counter(route for routes in self.route_groups.values() for route in set(routes))
        if doubled := sorted(route for route, count in uses.items() if count > 1):
            raise ValueError(f"Route {doubled[0]} is in two route groups. Keep it in one.")
        return self
