"""One scenario's rows: worked out, or else taken from the last computation."""

from collections import defaultdict
from collections.abc import Iterable

from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.reality import reality_checks
from calibration.capacity.results import Capacity
from calibration.railway.model import Railway
from pipelines.assets.findings import COMPUTATION, finding_rows
from pipelines.assets.line_capacity import notes, rows
from pipelines.assets.line_capacity.advice import advice
from pipelines.assets.line_capacity.outlook import Outlook
from pipelines.assets.line_capacity.rows import Row
from pipelines.assets.line_capacity.stop_rows import pattern_rows, stop_rows
from pipelines.assets.line_capacity.study import Study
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


def worked_out(outlook: Outlook, scenario: Railway) -> tuple[Results, Capacity | None]:
    """With the base's headline capacity. It needs no store, so any process can do it."""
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
        advised, of_advice = advice(study, outlook, constraints, capacity)
        for table, own in advised.items():
            add(table.name, own)
        if is_base:
            base_capacity = capacity
            checks = list(reality_checks(constraints, law, capacity, study.evidence))
            add(tables.REALITY_CHECKS.name, (check._asdict() for check in checks))
            found = [*notes.of_results(constraints, capacity, checks), *found, *of_advice]
        else:
            found = [*notes.of_plans(scenario, capacity), *found, *of_advice]
    add(FINDINGS.name, finding_rows(found, COMPUTATION, scenario=scenario.name))
    return dict(results), base_capacity


def as_stored(store: Store, study: Study, name: str, computation_id: int) -> Results:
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
