"""The `[visits]` and `[operations]` tables of network.toml."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from calibration.days.day_types import check_country
from calibration.service.settings import ServiceSettings
from calibration.settings import Settings
from pipelines.readers.source_settings import as_list

# Google Chat refuses our JSON, and Teams Workflows takes it and shows nothing.
_OWN_FORM = re.compile(r"chat\.googleapis\.com$|\.logic\.azure\.|\.(power|apps)platform\.")


def _address(text: str) -> str:
    service_of(text)
    return text


Address = Annotated[str, AfterValidator(_address)]


class OperationsSettings(Settings):
    ingestion_schedule: str = "30 4 * * *"  # clear of the hours that daylight saving skips
    report_schedule: str = "0 6 * * 1"
    watch_interval_s: int = Field(30, ge=1)
    settle_s: float = Field(60, ge=0)
    cluster: Annotated[str, Field(min_length=1)] | None = None  # a Dask scheduler's address
    cluster_folder: str | None = None
    webhook_url: Address | None = None
    notify: Annotated[tuple[Address, ...], BeforeValidator(as_list)] = ()
    notify_env: str | None = None  # the name of a variable that holds more addresses
    alert_level: Literal["error", "warning"] = "error"
    alert_move: float = Field(0.1, gt=0)
    max_rejected_share: float = Field(0.05, ge=0, le=1)
    max_data_age_days: int = Field(7, ge=1)
    max_trains_per_h: float = Field(240, gt=0)
    max_passengers_per_h: float = Field(150_000, gt=0)
    max_headline_change: float = Field(0.15, gt=0)
    blocking_checks: tuple[str, ...] = ("plausible_capacity",)
    keep_history_days: int = Field(90, ge=1)
    keep_reports: int = Field(100, ge=1)


def service_of(url: str) -> Any:
    """None for a plain webhook. The error never repeats the address, which may hold a password."""
    try:
        parts = urlsplit(url)
        host = parts.hostname if parts.scheme in ("http", "https") else None
    except ValueError:
        host = None
    if host and not _OWN_FORM.search(host):
        return None

    from apprise import Apprise

    if (service := Apprise.instantiate(url)) is None:
        raise ValueError(
            "this is no web address, nor one that Apprise knows. Start it with https://, or write"
            " it as Apprise's manual does, such as mailtos://mail.example.org?to=team@example.org."
        )
    return service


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
