"""Answers a what-if from a study."""

from collections.abc import Sequence
from dataclasses import dataclass

from calibration.capacity.constraint_set import ConstraintSet
from calibration.description.network import suggest
from calibration.errors import InputError
from pipelines.assets.line_capacity.rows import Row, capacity_rows
from pipelines.assets.line_capacity.study import Study
from pipelines.errors import UserError
from pipelines.outputs.what_if.cases import Case
from pipelines.workspace.progress import long_step
from warehouse.tables.capacity import CAPACITY_HISTORY

BASE_CASE = "base"
# The columns of line_capacity that mean something outside a run.
_OF_A_RUN = {"scenario_number", "is_headline", "computation_id", "computed_at", "last_data_date"}
COLUMNS = [name for name in CAPACITY_HISTORY.column_names if name not in _OF_A_RUN]
_WHY_IDLE = (
    "Either that is the base's own value, or another setting overrules it, as lower speed limits"
    " do with --speed."
)


@dataclass(frozen=True)
class Answer:
    rows: list[Row]  # as in line_capacity, with `case`; the base case first
    notes: list[str]


def answer(
    study: Study,
    cases: Sequence[Case],
    scenario: str | None = None,
    dwell_source: str | None = None,
    route_id: str | None = None,
) -> Answer:
    """With no cases, a scenario stands beside the base, or every scenario does if none is named."""
    source = dwell_source or study.best_source
    if source not in study.laws:
        cause = "no local model is fitted yet" if source == "local" else f"{source} is unknown"
        raise UserError("--dwell-source", cause, f"Use one of: {', '.join(study.laws)}.")
    if cases:
        asked = [(scenario, Case(BASE_CASE, ())), *((scenario, case) for case in cases)]
    else:
        names = [study.scenario_names[0], scenario] if scenario else study.scenario_names
        asked = [(name, Case(name, ())) for name in dict.fromkeys(names)]
    rows: list[Row] = []
    idle: list[str] = []
    notes: dict[str, None] = {}
    base = None
    for number, (name, case) in enumerate(asked, 1):
        resolved = study.scenario(name, case.changes, case.label)
        if not resolved.lines:
            raise InputError("There is no line to study. List a route's stops in network.toml.")
        with long_step(f"Working out case {number} of {len(asked)}"):
            capacity = study.capacity(ConstraintSet(resolved), source)
        if case.changes and capacity == base:
            idle.append(case.label)
        base = base or capacity
        labels = {
            "case": case.label,
            "scenario": resolved.name,
            "dwell_source": source,
            "model_id": study.model_id,
        }
        simulated = study.simulated_routes(resolved, source)
        found = capacity_rows(resolved, capacity, study.model_defaults(source), simulated)
        rows += (row | labels for row in found)
        of_model = study.model_findings(resolved) if source == "local" else ()
        notes |= dict.fromkeys(finding.text for finding in of_model)
        notes |= dict.fromkeys(resolved.notes)
    if idle:
        notes[f"No figure changes with {'; '.join(idle)}. {_WHY_IDLE}"] = None
    routes = {row["route_id"] for row in rows}
    if route_id is not None and route_id not in routes:
        raise UserError("--route", f"{route_id} is unknown", suggest(route_id, routes, "route"))
    return Answer([row for row in rows if route_id in (None, row["route_id"])], list(notes))
