"""Computes every scenario under every dwell source, and stores the results."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import polars as pl

from calibration.capacity.analysis import Analysis
from calibration.capacity.comparison import compare_demand
from calibration.network.resolved import Scenario
from pipelines.assets.line_capacity import rows
from pipelines.assets.line_capacity.computations import computation_row
from pipelines.assets.line_capacity.rows import Row
from pipelines.assets.line_capacity.study import Study
from pipelines.workspace.config import Config
from warehouse.declaration import Table
from warehouse.frames import schema_of
from warehouse.store import Store
from warehouse.tables import capacity as tables


def build_capacity(store: Store, config: Config) -> None:
    study = Study(store, config)
    scenarios = [study.scenario(name) for name in study.scenario_names]
    computation = computation_row(store, study, scenarios) | {"computed_at": datetime.now(UTC)}
    results = _results(study, scenarios, computation)
    in_base = pl.col("scenario") == scenarios[0].name
    is_headline = pl.col("dwell_source") == study.best_source
    stamp = pl.lit(computation["computation_id"]).alias("computation_id")
    for table, history, kept in (
        (tables.LINE_CAPACITY, tables.CAPACITY_HISTORY, pl.lit(True)),
        (tables.HEADWAY_CONSTRAINTS, tables.HEADWAY_CONSTRAINT_HISTORY, in_base & is_headline),
        (tables.LINE_STOPS, tables.LINE_STOP_HISTORY, in_base),
        (tables.CAPACITY_PARAMETERS, tables.CAPACITY_PARAMETER_HISTORY, in_base),
    ):
        frame = pl.DataFrame(results[table], schema=schema_of(table))
        store.replace(table, frame)
        store.append(history, frame.filter(kept).with_columns(stamp))
    compared = compare_demand(study.network, study.evidence, scenarios[0])
    store.replace(tables.DEMAND_COMPARISON, (row._asdict() for row in compared))
    store.append(tables.CAPACITY_NOTES, results[tables.CAPACITY_NOTES])
    store.append(tables.CAPACITY_COMPUTATIONS, [computation])


def _results(
    study: Study, scenarios: Sequence[Scenario], computation: Row
) -> dict[Table, list[Row]]:
    results: dict[Table, list[Row]] = defaultdict(list)

    def add(table: Table, found: Iterable[Row], **same: object) -> None:
        results[table].extend(row | same for row in found)

    stamps = {name: computation[name] for name in ("computation_id", "computed_at", "model_id")}
    for number, scenario in enumerate(scenarios, 1):
        texts = (*study.model_notes(scenario), *scenario.notes)
        notes = ({"note_number": n, "note": note} for n, note in enumerate(texts, 1))
        which = {"computation_id": computation["computation_id"], "scenario": scenario.name}
        add(tables.CAPACITY_NOTES, notes, **which)
        if not scenario.lines:
            continue
        analysis = Analysis(scenario)
        add(tables.LINE_STOPS, rows.stop_rows(analysis.topology), scenario=scenario.name)
        add(tables.CAPACITY_PARAMETERS, rows.parameter_rows(scenario), scenario=scenario.name)
        for source in study.laws:
            capacity = study.capacity(analysis, source)
            labels = {"scenario": scenario.name, "dwell_source": source}
            simulated = study.simulated_routes(scenario, source)
            add(tables.HEADWAY_CONSTRAINTS, rows.constraint_rows(capacity, simulated), **labels)
            add(
                tables.LINE_CAPACITY,
                rows.capacity_rows(scenario, capacity, study.model_defaults(source), simulated),
                scenario_number=number,
                is_headline=source == study.best_source,
                **labels,
                **stamps,
            )
    return results
