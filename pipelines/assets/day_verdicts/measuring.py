"""Keeps the measures of the recent days, so that a new day costs only its own rows."""

from collections.abc import Collection
from datetime import date

from pipelines.workspace.fingerprints import claim_stale_days, day_fingerprints, fingerprint
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.days import DAY_CELLS, DAY_COHERENCE, DAY_VERDICTS
from warehouse.tables.visits import STOP_VISITS


def measure_days(store: Store, days: Collection[date], revision: str) -> None:
    """The measures of all other days are dropped."""
    visits = day_fingerprints(store, STOP_VISITS.name)
    demand = {row["service_date"]: row["files"] for row in store.rows(sql("days/demand_files"))}
    wanted = {day: fingerprint(revision, visits.get(day), demand.get(day)) for day in days}
    stale = claim_stale_days(store, DAY_VERDICTS.name, wanted)
    for table in (DAY_CELLS, DAY_COHERENCE):
        store.delete_days(table, stale)
    if new := [day for day in stale if day in wanted]:
        store.execute(sql("days/new_rows"), {"first": new[0], "last": new[-1], "days": new})
        for query in (sql("days/cells"), sql("days/coherence"), "DROP TABLE new_rows"):
            store.execute(query)
