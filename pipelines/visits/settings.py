"""The `[visits]` table of network.toml."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from calibration.settings import Settings


class DateRange(Settings):
    first: date
    last: date

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError("The range ends before it starts. Swap `first` and `last`.")
        return self


class ServiceSettings(Settings):
    """`[visits.service]`: how the observed service is measured."""

    window_days: int = Field(28, ge=1, le=400)  # the latest service days that have data
    bunching_share: float = Field(0.25, gt=0, lt=1)  # of the mean headway
    early_s: float = Field(60, ge=0)
    late_s: float = Field(300, ge=0)
    detect_samples: bool = True


class VisitSettings(Settings):
    hold_s: float = Field(180, gt=0)
    match_tolerance_s: float = Field(120, ge=0, le=3600)
    reopen_gap_s: float = Field(30, ge=0, le=600)
    repeated_passengers: Literal["auto", "count_once", "count_each"] = "auto"
    exclude_dates: tuple[date, ...] = ()
    exclude_ranges: tuple[DateRange, ...] = ()
    service: ServiceSettings = ServiceSettings()

    def excludes(self, day: date) -> bool:
        return day in self.exclude_dates or any(
            span.first <= day <= span.last for span in self.exclude_ranges
        )
