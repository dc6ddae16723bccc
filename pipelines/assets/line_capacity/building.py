"""Computes the scenarios whose inputs have changed, and stores the results of all."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from itertools import product
from typing import NamedTuple

import polars as pl

from calibration.capacity.analysis import analyse
from calibration.capacity.comparison import compare_demand
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.reality import reality_checks
from calibration.capacity.reliable import Queues
from calibration.capacity.results import Capacity
from calibration.description.network import UNSTATED
from calibration.description.scenarios import scenario_changes
from calibration.plans.trials import calls_of
from calibration.railway.model import Railway
from pipelines.assets.findings import COMPUTATION, finding_rows
from pipelines.assets.line_capacity import notes, rows
from pipelines.assets.line_capacity.advice import lever_advice, plan_advice
from pipelines.assets.line_capacity.causes import computation_row, store_causes
from pipelines.assets.line_capacity.hours import hour_rows
from pipelines.assets.line_capacity.outlook import Outlook
from pipelines.assets.line_capacity.replays import store_backtests
from pipelines.assets.line_capacity.rows import Row, description_rows
from pipelines.assets.line_capacity.stop_rows import pattern_rows, stop_rows
from pipelines.assets.line_capacity.study import Study
from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import asset_fingerprint, fingerprint, record_asset
from pipelines.workspace.workers import on_all_cores
from warehouse.frames import schema_of
from warehouse.store import Store
from warehouse.tables import capacity as tables
from warehouse.tables import planning
from warehouse.tables.runs import FINDINGS

Results = dict[str, list[Row]]  # by the table's name

_DEPENDABLE = [n for n in tables.CAPACITY_HISTORY.column_names if n.startswith("dependable")]
_BY_SCENARIO = (
    *(tables.LINE_STOPS, tables.LINE_PATTERNS, tables.CAPACITY_PARAMETERS),
    *(tables.HEADWAY_CONSTRAINTS, tables.CAPACITY_UNCERTAINTY, planning.CAPACITY_OUTLOOK),
    *(planning.CAPACITY_LEVERS, planning.CAPACITY_LEVER_STEPS, planning.CAPACITY_PLANS),
)
_OF_BASE = (tables.REALITY_CHECKS, planning.SERVICE_BY_HOUR)

CALLS_PER_CORE = 150  # in the scenarios to work out; fewer do not repay starting a process
_LAST_DAYS = "SELECT route_id, max(service_date) FROM day_verdicts WHERE is_used GROUP BY ALL"


class _Shared(NamedTuple):
    """What a process needs to work out scenarios. It has no store."""

    outlook: Outlook
    headlines: dict[str, tuple[ConstraintSet, Capacity]]  # those that this process has found


def _part(shared: _Shared, piece: tuple[Railway, bool]) -> tuple[Results, Capacity | None]:
    """A scenario's levers take about as long as the rest of it, so they are a piece apart."""
    scenario, is_levers = piece
    return (_levers(shared, scenario), None) if is_levers else _worked_out(shared, scenario)


def _levers(shared: _Shared, scenario: Railway) -> Results:
    study = shared.outlook.study
    if not scenario.lines:
        return {FINDINGS.name: []}
    if scenario.name not in shared.headlines:
        constraints, law = ConstraintSet(scenario), study.laws[study.best_source]
        source = study.source(study.best_source, scenario.uncertainty)
        capacity = analyse(constraints, source, None, Queues(constraints, law))
        shared.headlines[scenario.name] = constraints, capacity
    advised, found = lever_advice(study, *shared.headlines.pop(scenario.name))
    return advised | {FINDINGS.name: list(finding_rows(found, COMPUTATION, scenario=scenario.name))}


def _worked_out(shared: _Shared, scenario: Railway) -> tuple[Results, Capacity | None]:
    """With the base's headline capacity."""
    outlook = shared.outlook
    study, results, base_capacity = outlook.study, defaultdict[str, list[Row]](list), None
    is_base = scenario.name == study.scenario_names[0]

    def add(table: str, more: Iterable[Row], **same: object) -> None:
        results[table].extend(row | same for row in more)

    found = [*study.model_findings(scenario), *scenario.findings]
    if not is_base:  # a file is judged by the line as it is
        found = [finding.as_warning() for finding in found]
    if scenario.lines:
        constraints = ConstraintSet(scenario)
        add(tables.LINE_STOPS.name, stop_rows(constraints), scenario=scenario.name)
        add(tables.LINE_PATTERNS.name, pattern_rows(scenario), scenario=scenario.name)
        add(tables.CAPACITY_PARAMETERS.name, rows.parameter_rows(scenario), scenario=scenario.name)
    for source, law in study.laws.items() if scenario.lines else ():
        is_headline = source == study.best_source
        capacity = study.capacity(constraints, source, is_for_comparison=not is_headline)
        labels = {"scenario": scenario.name, "dwell_source": source}
        simulated = study.simulated_routes(scenario, source)
        add(tables.HEADWAY_CONSTRAINTS.name, rows.constraint_rows(capacity, simulated), **labels)
        add(
            tables.CAPACITY_HISTORY.name,
            rows.capacity_rows(scenario, capacity, study.model_defaults(source), simulated),
            is_headline=is_headline,
            **({} if is_headline else _unknown(source)),
            **labels,
        )
        if not is_headline:
            continue
        add(tables.CAPACITY_UNCERTAINTY.name, rows.contribution_rows(capacity), **labels)
        advised, of_advice = plan_advice(outlook, constraints, capacity)
        results.update(advised)
        shared.headlines[scenario.name] = constraints, capacity
        if is_base:
            base_capacity = capacity
            checks = list(reality_checks(constraints, law, capacity, study.evidence))
            add(tables.REALITY_CHECKS.name, (check._asdict() for check in checks))
            found = [*notes.of_results(constraints, capacity, checks), *found, *of_advice]
        else:
            found = [*notes.of_plans(scenario, capacity), *found, *of_advice]
    add(FINDINGS.name, finding_rows(found, COMPUTATION, scenario=scenario.name))
    return dict(results), base_capacity


def _as_stored(store: Store, study: Study, name: str, computation_id: int) -> Results:
    def stored(table: str, which: str, *values: object) -> tuple[str, list[Row]]:
        return table, store.rows(f"FROM {table} WHERE {which} ORDER BY rowid", values)

    own = "scenario = ?"
    return dict(
        [
            *(stored(table.name, own, name) for table in _BY_SCENARIO),
            *(stored(table.name, "?", name == study.scenario_names[0]) for table in _OF_BASE),
            stored(
                tables.CAPACITY_HISTORY.name, f"{own} AND computation_id = ?", name, computation_id
            ),
            stored(
                FINDINGS.name,
                f"{own} AND source = ? AND source_id = ?",
                name,
                COMPUTATION,
                str(computation_id),
            ),
        ]
    )


def _unknown(dwell_source: str) -> Row:
    """What `Study.capacity` leaves out of a comparison."""
    ends = [name for name in _DEPENDABLE if name.endswith(("_low", "_high"))]
    return dict.fromkeys(_DEPENDABLE if dwell_source == "assigned" else ends)


def build_capacity(store: Store, config: Config, revision: str, basis: object) -> None:
    """`basis` is all that a scenario rests on, apart from its own changes."""
    study = Study(store, config)
    scenarios = [study.scenario(name) for name in study.scenario_names]
    computation: Row = computation_row(store, study, scenarios, revision) | {
        "computed_at": datetime.now(UTC)
    }
    results, new = _results(store, config, study, scenarios, computation, basis)
    results |= {table.name: own for table, own in description_rows(study.network).items()}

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
            found[name] = _as_stored(store, study, name, number - 1)
        else:
            stale.append(scenario)
        record_asset(store, stage, f"{inputs} {number}")
    cores = sum(map(calls_of, stale)) // CALLS_PER_CORE
    pieces = list(product(stale, (False, True)))
    done = on_all_cores(_part, _Shared(Outlook(study), {}), pieces, cores)
    for (scenario, _), (part, capacity) in zip(pieces, done, strict=True):
        own = found.setdefault(scenario.name, defaultdict(list))
        for table, own_rows in part.items():
            own[table] += own_rows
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
        for rank, row in enumerate(found[scenario.name][FINDINGS.name], 1):
            row |= {"source_id": str(number), "place": rank}
        for table, own_rows in found[scenario.name].items():
            results[table] += own_rows
    return results, [scenario.name for scenario in stale]
