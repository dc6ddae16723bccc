"""The `[visits]` table of network.toml."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from calibration.days.day_types import check_country
from calibration.service.settings import ServiceSettings
from calibration.settings import Settings


class DateRange(Settings):
    first: date
    last: date

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError("The range ends before it starts. Swap `first` and `last`.")
        return self


class StatedChange(Settings):
    since: date
    what: str = "a stated change"
    routes: tuple[str, ...] = ()  # none means all


class VisitSettings(Settings):
    hold_s: float = Field(180, gt=0)
    match_tolerance_s: float = Field(120, ge=0, le=3600)
    reopen_gap_s: float = Field(30, ge=0, le=600)
    repeated_passengers: Literal["auto", "count_once", "count_each"] = "auto"
    uncounted_doors: Literal["estimate", "unused"] = "estimate"
    exclude_dates: tuple[date, ...] = ()
    exclude_ranges: tuple[DateRange, ...] = ()
    keep_dates: tuple[date, ...] = ()
    keep_routes: tuple[str, ...] = ()  # that still run, though they are no longer recorded
    country: Annotated[str, AfterValidator(check_country)] | None = None
    holidays: tuple[date, ...] = ()
    changes: tuple[StatedChange, ...] = ()
    service: ServiceSettings = ServiceSettings()

    def changes_of(self, route_id: str | None) -> dict[date, str]:
        return {c.since: c.what for c in self.changes if not c.routes or route_id in c.routes}

    def excludes(self, day: date) -> bool:
        return day in self.exclude_dates or any(
            span.first <= day <= span.last for span in self.exclude_ranges
        )
