"""Loads the recent visits that a calibration rests on, however long the history is."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import polars as pl

from calibration.dwell.basis import Basis, Tally
from pipelines.fingerprints import claim_stale_days, day_fingerprints, fingerprint
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.dwell import DWELL_MODELS, DWELL_TALLIES
from warehouse.tables.visits import STOP_VISITS


class Day(NamedTuple):
    n_timed: int
    data_fingerprint: str  # of its visits, whatever files they came in


@dataclass(frozen=True)
class Window:
    visits: pl.DataFrame
    days: dict[date, Day]  # oldest first
    is_simulated: bool


def refreshed_tallies(store: Store) -> list[Tally]:
    stale = claim_stale_days(store, DWELL_MODELS.name, day_fingerprints(store, STOP_VISITS.name))
    store.delete_days(DWELL_TALLIES, stale)
    if stale:
        store.execute(sql("dwell/tallies"), _among(stale))
    return [Tally(**row) for row in store.rows(f"FROM {DWELL_TALLIES.name}")]


def load_window(store: Store, basis: Basis) -> Window:
    parameters = {**_among(basis.days), "is_simulated": basis.is_simulated}
    visits = store.frame(sql("dwell/window"), parameters)
    # A sum does not depend on the order of the rows; 40 bits leave it room to grow.
    sums = visits.group_by("service_date").agg(pl.len(), (pl.col("visit_hash") % 2**40).sum())
    days = {
        day: Day(count, fingerprint(basis.is_simulated, count, total))
        for day, count, total in sorted(sums.iter_rows())
    }
    return Window(visits.drop("visit_hash"), days, basis.is_simulated)


def _among(days: Sequence[date]) -> dict[str, object]:
    return {"first": min(days), "last": max(days), "days": list(days)}
