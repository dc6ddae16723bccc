"""The `[visits]` table of network.toml."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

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


class VisitSettings(Settings):
    hold_s: float = Field(180, gt=0)
    match_tolerance_s: float = Field(120, ge=0, le=3600)
    reopen_gap_s: float = Field(30, ge=0, le=600)
    repeated_passengers: Literal["auto", "count_once", "count_each"] = "auto"
    uncounted_doors: Literal["estimate", "unused"] = "estimate"
    exclude_dates: tuple[date, ...] = ()
    exclude_ranges: tuple[DateRange, ...] = ()
    keep_dates: tuple[date, ...] = ()
    service: ServiceSettings = ServiceSettings()

    def excludes(self, day: date) -> bool:
        return day in self.exclude_dates or any(
            span.first <= day <= span.last for span in self.exclude_ranges
        )
