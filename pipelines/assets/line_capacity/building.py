"""Computes the scenarios whose inputs have changed, and stores the results of all."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime

import polars as pl

from calibration.capacity.comparison import compare_demand
from calibration.description.network import UNSTATED
from calibration.description.scenarios import scenario_changes
from calibration.plans.trials import calls_of
from calibration.railway.model import Railway
from pipelines.assets.line_capacity.backtests import store_backtests
from pipelines.assets.line_capacity.causes import store_causes
from pipelines.assets.line_capacity.computations import computation_row
from pipelines.assets.line_capacity.description_rows import description_rows
from pipelines.assets.line_capacity.hours import hour_rows
from pipelines.assets.line_capacity.outlook import Outlook
from pipelines.assets.line_capacity.rows import Row
from pipelines.assets.line_capacity.scenario_results import Results, as_stored, worked_out
from pipelines.assets.line_capacity.study import Study
from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import asset_fingerprint, fingerprint, record_asset
from pipelines.workspace.workers import on_all_cores
from warehouse.frames import schema_of
from warehouse.store import Store
from warehouse.tables import capacity as tables
from warehouse.tables import planning
from warehouse.tables.runs import FINDINGS

CALLS_PER_CORE = 150  # in the scenarios to work out; fewer do not repay starting a process
_LAST_DAYS = "SELECT route_id, max(service_date) FROM day_verdicts WHERE is_used GROUP BY ALL"


def build_capacity(store: Store, config: Config, revision: str, basis: object) -> None:
    """`basis` is all that a scenario rests on, apart from its own changes."""
    study = Study(store, config)
    scenarios = [study.scenario(name) for name in study.scenario_names]
    computation: Row = computation_row(store, study, scenarios, revision) | {
        "computed_at": datetime.now(UTC)
    }
    results, new = _results(store, config, study, scenarios, computation, basis)
    results |= {table.name: rows for table, rows in description_rows(study.network).items()}

    history = pl.DataFrame(
        results[tables.CAPACITY_HISTORY.name], schema_of(tables.CAPACITY_HISTORY)
    )
    store.append(tables.CAPACITY_HISTORY, history)
    in_base = pl.col("scenario") == scenarios[0].name
    is_headline = pl.col("dwell_source") == study.best_source
    stamp = pl.lit(computation["computation_id"]).alias("computation_id")
    for table, earlier, kept in (
        (tables.HEADWAY_CONSTRAINTS, tables.HEADWAY_CONSTRAINT_HISTORY, in_base & is_headline),
        (tables.LINE_STOPS, tables.LINE_STOP_HISTORY, in_base),
        (tables.CAPACITY_PARAMETERS, tables.CAPACITY_PARAMETER_HISTORY, in_base),
    ):
        frame = pl.DataFrame(results[table.name], schema=schema_of(table))
        store.replace(table, frame)
        store.append(earlier, frame.filter(kept).with_columns(stamp))
    compared = compare_demand(study.network, study.evidence, scenarios[0])
    store.replace(tables.DEMAND_COMPARISON, (row._asdict() for row in compared))
    as_of_now = (tables.LINE_PATTERNS, tables.REALITY_CHECKS, tables.CAPACITY_UNCERTAINTY)
    for table in (*as_of_now, *planning.TABLES):
        store.replace(table, pl.DataFrame(results[table.name], schema=schema_of(table)))
    store.append(FINDINGS, results[FINDINGS.name])
    store_causes(store, study, computation)
    store.append(tables.CAPACITY_COMPUTATIONS, [computation])
    if scenarios[0].name in new:
        store_backtests(store, config, study, scenarios[0], computation["computation_id"])


def _results(
    store: Store,
    config: Config,
    study: Study,
    scenarios: Sequence[Railway],
    computation: Row,
    basis: object,
) -> tuple[Results, list[str]]:
    """With the names of the scenarios that were worked out."""
    number, found, stale = computation["computation_id"], dict[str, Results](), []
    shared = basis, computation["evidence_hash"], study.model_id, date.today().year
    for scenario in scenarios:
        name, stage = scenario.name, f"scenario {scenario.name}"
        inputs = fingerprint(shared, scenario_changes(study.network, name))
        if asset_fingerprint(store, stage) == f"{inputs} {number - 1}":
            found[name] = as_stored(store, study, name, number - 1)
        else:
            stale.append(scenario)
        record_asset(store, stage, f"{inputs} {number}")
    cores = sum(map(calls_of, stale)) // CALLS_PER_CORE
    done = on_all_cores(worked_out, Outlook(study), stale, cores)
    for scenario, (own, capacity) in zip(stale, done, strict=True):
        found[scenario.name] = own
        if capacity:
            hours = hour_rows(store, config, study, scenario, capacity)
            own[planning.SERVICE_BY_HOUR.name] = list(hours)

    results: Results = defaultdict(list)
    stamps = {name: computation[name] for name in ("computation_id", "computed_at", "model_id")}
    last_days = {route or UNSTATED: day for route, day in store.frame(_LAST_DAYS).rows()}
    for place, scenario in enumerate(scenarios, 1):
        for row in found[scenario.name].get(tables.CAPACITY_HISTORY.name, ()):
            row |= stamps | {
                "scenario_number": place,
                "last_data_date": last_days.get(row["route_id"]),
            }
        for row in found[scenario.name][FINDINGS.name]:
            row["source_id"] = str(number)
        for table, rows in found[scenario.name].items():
            results[table] += rows
    return results, [scenario.name for scenario in stale]
