"""Keeps the measures of each day, so that a new day costs only its own rows."""

from collections.abc import Collection, Sequence
from datetime import date

from pipelines.workspace.fingerprints import claim_stale_days, day_fingerprints, fingerprint
from warehouse.declaration import Table
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.days import DAY_BANDS, DAY_CELLS, DAY_COHERENCE, DAY_STOPS
from warehouse.tables.visits import STOP_VISITS


def measure_platforms(store: Store, days: Collection[date], revision: str) -> None:
    if new := _new_days(store, days, revision, (DAY_CELLS, DAY_COHERENCE)):
        store.execute(sql("days/new_rows"), {"first": new[0], "last": new[-1], "days": new})
        for query in (sql("days/cells"), sql("days/coherence"), "DROP TABLE new_rows"):
            store.execute(query)


def measure_routes(store: Store, days: Collection[date], revision: str) -> None:
    if new := _new_days(store, days, revision, (DAY_BANDS, DAY_STOPS)):
        store.execute(sql("days/runs"), {"first": new[0], "last": new[-1], "days": new})
        store.execute(sql("days/bands"), {"days": new})
        for query in (sql("days/served_stops"), "DROP TABLE new_runs"):
            store.execute(query)


def _new_days(
    store: Store, days: Collection[date], revision: str, tables: Sequence[Table]
) -> list[date]:
    """Those that are to be measured. The measures of days that are not wanted are dropped."""
    visits = day_fingerprints(store, STOP_VISITS.name)
    demand = {row["service_date"]: row["files"] for row in store.rows(sql("days/demand_files"))}
    wanted = {day: fingerprint(revision, visits.get(day), demand.get(day)) for day in days}
    stale = claim_stale_days(store, tables[0].name, wanted)
    for table in tables:
        store.delete_days(table, stale)
    return [day for day in stale if day in wanted]
