"""Stores what to do about capacity, and by when."""

from collections.abc import Sequence

import polars as pl

from calibration.network.resolved import Scenario
from pipelines.assets.line_capacity.levers import find_levers
from pipelines.assets.line_capacity.outlook import outlook_rows
from pipelines.assets.line_capacity.rows import Row, note_rows
from pipelines.assets.line_capacity.study import Study
from warehouse.declaration import Table
from warehouse.frames import schema_of
from warehouse.store import Store
from warehouse.tables import planning
from warehouse.tables.capacity import CAPACITY_NOTES, LINE_CAPACITY


def store_plans(
    store: Store, study: Study, scenarios: Sequence[Scenario], results: dict[Table, list[Row]]
) -> None:
    """`results` are the rows of the capacity tables. Any note is added to them."""
    levers, capacities = find_levers(study, scenarios), results[LINE_CAPACITY]
    periods = [
        {"period": name, "start_s": period.start_s, "end_s": period.end_s}
        for name, period in study.network.periods.items()
    ]
    for table, rows in (
        (planning.CAPACITY_LEVERS, levers.levers),
        (planning.CAPACITY_LEVER_STEPS, levers.steps),
        (planning.CAPACITY_OUTLOOK, list(outlook_rows(store, study, scenarios, capacities))),
        (planning.DAY_PERIODS, periods),
    ):
        store.replace(table, pl.DataFrame(rows, schema=schema_of(table)))
    notes = results[CAPACITY_NOTES]
    for row in note_rows(levers.notes):
        labels = {"computation_id": capacities[0]["computation_id"], "scenario": scenarios[0].name}
        notes.append(row | labels | {"note_number": len(notes) + 1})
