"""Computes every scenario under every dwell source, and stores the results."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import polars as pl

from calibration.capacity.comparison import compare_demand
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.reality import reality_checks
from calibration.capacity.results import Capacity
from calibration.description.network import UNSTATED
from calibration.railway.model import Railway
from pipelines.assets.findings import COMPUTATION, finding_rows
from pipelines.assets.line_capacity import notes, rows
from pipelines.assets.line_capacity.advice import advice
from pipelines.assets.line_capacity.backtests import store_backtests
from pipelines.assets.line_capacity.causes import store_causes
from pipelines.assets.line_capacity.computations import computation_row
from pipelines.assets.line_capacity.description_rows import description_rows
from pipelines.assets.line_capacity.hours import hour_rows
from pipelines.assets.line_capacity.outlook import Outlook
from pipelines.assets.line_capacity.rows import Row
from pipelines.assets.line_capacity.stop_rows import pattern_rows, stop_rows
from pipelines.assets.line_capacity.study import Study
from pipelines.workspace.config import Config
from warehouse.declaration import Table
from warehouse.frames import schema_of
from warehouse.store import Store
from warehouse.tables import capacity as tables
from warehouse.tables import planning
from warehouse.tables.runs import FINDINGS

_DEPENDABLE = [n for n in tables.CAPACITY_HISTORY.column_names if n.startswith("dependable")]
_LAST_DAYS = "SELECT route_id, max(service_date) FROM day_verdicts WHERE is_used GROUP BY ALL"


def build_capacity(store: Store, config: Config, revision: str) -> None:
    study = Study(store, config)
    scenarios = [study.scenario(name) for name in study.scenario_names]
    computation: Row = computation_row(store, study, scenarios, revision) | {
        "computed_at": datetime.now(UTC)
    }
    results, base_capacity = _results(study, scenarios, computation)
    results[planning.SERVICE_BY_HOUR] += hour_rows(
        store, config, study, scenarios[0], base_capacity
    )
    results |= description_rows(study.network)
    last_days = {route or UNSTATED: day for route, day in store.frame(_LAST_DAYS).rows()}
    for row in results[tables.CAPACITY_HISTORY]:
        row["last_data_date"] = last_days.get(row["route_id"])
    history = pl.DataFrame(results[tables.CAPACITY_HISTORY], schema_of(tables.CAPACITY_HISTORY))
    store.append(tables.CAPACITY_HISTORY, history)
    in_base = pl.col("scenario") == scenarios[0].name
    is_headline = pl.col("dwell_source") == study.best_source
    stamp = pl.lit(computation["computation_id"]).alias("computation_id")
    for table, earlier, kept in (
        (tables.HEADWAY_CONSTRAINTS, tables.HEADWAY_CONSTRAINT_HISTORY, in_base & is_headline),
        (tables.LINE_STOPS, tables.LINE_STOP_HISTORY, in_base),
        (tables.CAPACITY_PARAMETERS, tables.CAPACITY_PARAMETER_HISTORY, in_base),
    ):
        frame = pl.DataFrame(results[table], schema=schema_of(table))
        store.replace(table, frame)
        store.append(earlier, frame.filter(kept).with_columns(stamp))
    compared = compare_demand(study.network, study.evidence, scenarios[0])
    store.replace(tables.DEMAND_COMPARISON, (row._asdict() for row in compared))
    as_of_now = (tables.LINE_PATTERNS, tables.REALITY_CHECKS, tables.CAPACITY_UNCERTAINTY)
    for table in (*as_of_now, *planning.TABLES):
        store.replace(table, pl.DataFrame(results[table], schema=schema_of(table)))
    store.append(FINDINGS, results[FINDINGS])
    store_causes(store, study, computation)
    store.append(tables.CAPACITY_COMPUTATIONS, [computation])
    store_backtests(store, config, study, scenarios[0], computation["computation_id"])


def _results(
    study: Study, scenarios: Sequence[Railway], computation: Row
) -> tuple[dict[Table, list[Row]], Capacity]:
    """With the headline capacity of the base."""
    results: dict[Table, list[Row]] = defaultdict(list)
    base_capacity = Capacity()

    def add(table: Table, more: Iterable[Row], **same: object) -> None:
        results[table].extend(row | same for row in more)

    stamps = {name: computation[name] for name in ("computation_id", "computed_at", "model_id")}
    outlook = Outlook(study)
    for number, scenario in enumerate(scenarios, 1):
        found = [*study.model_findings(scenario), *scenario.findings]
        if number > 1:  # a file is judged by the line as it is
            found = [finding.as_warning() for finding in found]
        if scenario.lines:
            constraints = ConstraintSet(scenario)
            add(tables.LINE_STOPS, stop_rows(constraints), scenario=scenario.name)
            add(tables.LINE_PATTERNS, pattern_rows(scenario), scenario=scenario.name)
            add(tables.CAPACITY_PARAMETERS, rows.parameter_rows(scenario), scenario=scenario.name)
        for source, law in study.laws.items() if scenario.lines else ():
            is_headline = source == study.best_source
            capacity = study.capacity(constraints, source, is_for_comparison=not is_headline)
            labels = {"scenario": scenario.name, "dwell_source": source}
            simulated = study.simulated_routes(scenario, source)
            add(tables.HEADWAY_CONSTRAINTS, rows.constraint_rows(capacity, simulated), **labels)
            if is_headline:
                add(tables.CAPACITY_UNCERTAINTY, rows.contribution_rows(capacity), **labels)
                advised, of_advice = advice(study, outlook, constraints, capacity)
                for table, own in advised.items():
                    add(table, own)
                found += of_advice
            add(
                tables.CAPACITY_HISTORY,
                rows.capacity_rows(scenario, capacity, study.model_defaults(source), simulated),
                scenario_number=number,
                is_headline=is_headline,
                **({} if is_headline else _unknown(source)),
                **labels,
                **stamps,
            )
            if is_headline and number == 1:
                base_capacity = capacity
                checks = list(reality_checks(constraints, law, capacity, study.evidence))
                add(tables.REALITY_CHECKS, (check._asdict() for check in checks))
                found = [*notes.of_results(constraints, capacity, checks), *found]
            elif is_headline:
                found = [*notes.of_plans(scenario, capacity), *found]
        add(FINDINGS, finding_rows(found, COMPUTATION, stamps["computation_id"], scenario.name))
    return results, base_capacity


def _unknown(dwell_source: str) -> Row:
    """What `Study.capacity` leaves out of a comparison."""
    ends = [name for name in _DEPENDABLE if name.endswith(("_low", "_high"))]
    return dict.fromkeys(_DEPENDABLE if dwell_source == "assigned" else ends)
