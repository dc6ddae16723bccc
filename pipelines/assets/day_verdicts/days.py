"""A day's verdict, and the move in a headline figure for which a day is held."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from pipelines.workspace.fingerprints import day_fingerprints, fingerprint
from warehouse.store import Store
from warehouse.tables.days import DAY_VERDICTS
from warehouse.tables.visits import STOP_VISITS

FIGURES = {
    "passengers_per_h": "the capacity",
    "dependable_passengers_per_h": "the dependable capacity",
    "used_passengers_per_h": "the peak load",
    "trains_per_h": "the capacity",
}


class Series(NamedTuple):
    """The days that are compared with each other."""

    route_id: str | None
    source: str
    is_simulated: bool


@dataclass
class Day:
    service_date: date
    route_id: str | None
    source: str
    is_simulated: bool
    n_rows: int
    is_used: bool = True
    verdict: str = "ordinary"
    reason: str | None = None
    is_first_survey: bool | None = None
    content_hash: str | None = None
    day_type: str | None = None
    is_like_spell: bool | None = None

    @property
    def series(self) -> Series:
        return Series(self.route_id, self.source, self.is_simulated)

    @property
    def key(self) -> tuple[Series, date]:
        return self.series, self.service_date

    def set_aside(self, verdict: str, reason: str | None) -> None:
        """The first verdict stands, and the user's comes first."""
        if self.verdict == "ordinary":
            self.is_used, self.verdict, self.reason = False, verdict, reason


def stored_days(store: Store) -> dict[tuple[Series, date], Day]:
    """Oldest first."""
    days = (Day(**row) for row in store.rows(f"FROM {DAY_VERDICTS.name} ORDER BY service_date"))
    return {day.key: day for day in days}


def series_of(row: Mapping[str, Any]) -> Series:
    return Series(*(row[name] for name in Series._fields))


def used_day_fingerprints(store: Store) -> dict[date, str]:
    """Of each day's rows in `internal.used_visits`, for an asset that works day by day."""
    aside = defaultdict(list)
    for row in store.rows(f"FROM {DAY_VERDICTS.name} WHERE NOT is_used ORDER BY ALL"):
        aside[row["service_date"]].append(series_of(row))
    visits = day_fingerprints(store, STOP_VISITS.name)
    return {day: fingerprint(own, aside.get(day)) for day, own in visits.items()}


class Move(NamedTuple):
    route_id: str
    direction_id: str
    figure: str
    value_before: float
    value_after: float

    def __str__(self) -> str:
        unit, digits = ("trains", 1) if self.figure == "trains_per_h" else ("passengers", 0)
        return (
            f"{FIGURES[self.figure]} of route {self.route_id} from {self.value_before:,.{digits}f}"
            f" to {self.value_after:,.{digits}f} {unit} an hour"
        )
