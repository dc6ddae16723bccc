"""Loads the recent visits that a calibration rests on, however long the history is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import polars as pl

from calibration.days.day_types import day_types
from calibration.dwell.basis import Basis, Tally
from calibration.dwell.schemas import TimedVisits
from calibration.service.record import period_of
from pipelines.assets.day_verdicts import used_day_fingerprints
from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import claim_stale_days, fingerprint
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.dwell import DWELL_MODELS, DWELL_TALLIES

MAX_VISITS = 500_000  # bounds the memory; more would not change the fit
MIN_USABLE_VISITS = 100_000


class Day(NamedTuple):
    n_timed: int
    data_fingerprint: str  # of its visits, whatever files they came in


@dataclass(frozen=True)
class Window:
    visits: TimedVisits
    days: dict[date, Day]  # oldest first
    is_simulated: bool
    share: float  # of the trips that were loaded
    station_counts: str | None = None  # their fingerprint, where passengers were estimated


def refreshed_tallies(store: Store) -> list[Tally]:
    stale = claim_stale_days(store, DWELL_MODELS.name, used_day_fingerprints(store))
    store.delete_days(DWELL_TALLIES, stale)
    if stale:
        store.execute(sql("dwell/tallies"), among(stale))
    return [Tally(**row) for row in store.rows(f"FROM {DWELL_TALLIES.name}")]


def load_window(store: Store, basis: Basis) -> Window:
    query = sql("dwell/window")
    wanted = {**among(basis.days), "is_simulated": basis.is_simulated, "per_mille": 1000}
    wanted["is_polled"] = basis.is_polled
    days = {
        row["service_date"]: Day(row["n_timed"], fingerprint(basis.is_simulated, row["content"]))
        for row in store.rows(sql("dwell/window_days").format(window=query), wanted)
    }
    total = sum(day.n_timed for day in days.values())
    # Where few of many visits were counted, enough of those must be left.
    share = max(MAX_VISITS / total, MIN_USABLE_VISITS / basis.n_visits)
    per_mille = min(math.ceil(1000 * share), 1000)
    visits = store.frame(query, wanted | {"per_mille": per_mille})
    return Window(visits, days, basis.is_simulated, per_mille / 1000)


def among(days: Sequence[date]) -> dict[str, object]:
    return {"first": min(days), "last": max(days), "days": list(days)}


def with_times_of_day(visits: TimedVisits, config: Config) -> TimedVisits:
    """Adds `period` and `day_type`, where they are missing and can be told."""
    if "period" not in visits.columns and "service_time_s" in visits.columns:
        visits = visits.with_columns(period=period_of(pl.col("service_time_s"), config.network))
    if "day_type" not in visits.columns and "service_date" in visits.columns:
        day = pl.col("service_date").cast(pl.Date)
        days = visits.select(day.drop_nulls().unique()).to_series().to_list()
        types = day_types(days, config.visits.holidays, config.visits.country)
        visits = visits.with_columns(day_type=day.replace_strict(types, default=None))
    return visits
