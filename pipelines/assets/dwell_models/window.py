"""Loads the recent visits that a calibration rests on, however long the history is.

Trains without counters get the passengers that the counts at the stations lead us to expect.
The estimates serve the fit alone. They never reach stop_visits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import polars as pl

from calibration.days.day_types import day_types
from calibration.demand.per_train import expected_passengers
from calibration.dwell.basis import Basis, Tally, choose_basis
from calibration.dwell.schemas import TimedVisits
from calibration.service.record import period_of
from pipelines.assets import day_verdicts
from pipelines.assets.day_verdicts import used_day_fingerprints
from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import claim_stale_days, fingerprint
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.dwell import DWELL_MODELS, DWELL_TALLIES

MAX_VISITS = 500_000  # bounds the memory; more would not change the fit
MIN_USABLE_VISITS = 100_000

# With so many visits counted, or such a share of them, estimates would only blur the fit.
ENOUGH_COUNTED, ENOUGH_COUNTED_SHARE = 1000, 0.5
# The error of the rates, as an SD: at best, and what other days and long periods add to it.
LEAST_DOUBT, OTHER_DAYS_DOUBT, LONG_PERIOD_DOUBT = 0.15, 0.2, 0.1
_FLOWS = ("boardings", "alightings")
_VISIT = ["service_date", "route_id", "direction_id", "stop_id", "arrival_at", "door_open_at"]
_DAY_TYPES = "SELECT service_date, min(day_type) AS day_type FROM day_verdicts GROUP BY ALL"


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


def estimated_window(store: Store, config: Config, tallies: Sequence[Tally]) -> Window | None:
    """None where the trains were counted, or the stations were not."""
    settings = config.calibration
    timed = [tally._replace(has_boardings=False, has_alightings=False) for tally in tallies]
    if (basis := choose_basis(timed, settings)) is None:
        return None
    own = [tally for tally in tallies if basis.holds(tally)]
    n_counted = sum(tally.n_timed for tally in own if tally.has_boardings or tally.has_alightings)
    span = {"first": basis.days[0], "last": basis.days[-1]}
    counts = store.rows(sql("dwell/station_counts"), span)
    if not counts or n_counted >= min(ENOUGH_COUNTED, ENOUGH_COUNTED_SHARE * basis.n_visits):
        return None
    types = store.frame(_DAY_TYPES).filter(pl.col("service_date").is_in(basis.days))
    found, rates = [], []
    for day_type, days in types.group_by("day_type").agg("service_date").sort("day_type").rows():
        counted = day_verdicts.demand_rows(store, config, day_type)
        counted = [each for each in counted if basis.is_simulated or not each.row.is_simulated]
        wanted = {**among(days), "is_simulated": basis.is_simulated}
        if counted and (calls := store.frame(sql("dwell/calls"), wanted)).height:
            found.append(expected_passengers(calls, counted, config.network))
            rates.append([(each.row._replace(path=""), each.span) for each in counted])
    if not found:
        return None
    window = load_window(store, basis)
    expected = pl.concat(found).select(*_VISIT, "^expected_.*$").drop_nulls("expected_boardings")
    visits = window.visits.join(
        expected.unique(_VISIT, keep="none"), on=_VISIT, how="left", nulls_equal=True
    )
    is_estimated = pl.any_horizontal(pl.col(_FLOWS).is_null()) & pl.all_horizontal(
        pl.col("^expected_.*$").is_not_null()
    )
    if visits.select(is_estimated.sum()).item() < max(settings.min_visits, n_counted):
        return None
    doubts = [LEAST_DOUBT, LONG_PERIOD_DOUBT * (not counts[0]["is_hourly"])]
    doubts.append(OTHER_DAYS_DOUBT * (not counts[0]["is_of_these_days"]))
    visits = visits.with_columns(
        *(pl.coalesce(name, pl.when(is_estimated).then(f"expected_{name}")) for name in _FLOWS),
        count_doubt=pl.when(is_estimated).then(math.hypot(*doubts)),
    )
    key = fingerprint(rates, config.network.demand.ticket_correction, config.network.periods)
    return replace(window, visits=visits.drop("^expected_.*$"), station_counts=key)
