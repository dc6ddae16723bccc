"""What to do about capacity and by when, for the pipeline and for `dwellcap plan` alike."""

from collections.abc import Iterator, Mapping, Sequence

from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.results import Capacity
from calibration.description.network import Network
from calibration.description.scenarios import Document
from calibration.errors import InputError
from calibration.finding import Finding
from calibration.plans.trials import Trials
from calibration.railway.model import Railway
from pipelines.assets.findings import some_routes
from pipelines.assets.line_capacity.levers import find_levers
from pipelines.assets.line_capacity.outlook import Demand, Outlook, outlook_rows
from pipelines.assets.line_capacity.plans import find_plans
from pipelines.assets.line_capacity.rows import Row
from pipelines.assets.line_capacity.study import Study
from pipelines.errors import UserError
from pipelines.workspace.network.scenarios import described_scenario
from warehouse.declaration import Table
from warehouse.tables import planning

# Calls at stops that are worked through, some seconds' worth. Other scenarios get a part of it.
LEVER_CALLS, PLAN_CALLS, OF_OTHERS = 15_000, 15_000, 3


def trials_of(
    study: Study, network: Network, constraints: ConstraintSet, capacity: Capacity
) -> Trials:
    """`network` describes the scenario."""
    scenario = constraints.routes

    def resolved(changes: Document) -> Railway | None:
        try:
            return study.scenario(scenario.name, [changes])
        except (InputError, UserError):  # the line cannot take it
            return None

    source = study.source(study.best_source, scenario.uncertainty)
    return Trials(network, constraints, capacity, source, resolved)


def advice(
    study: Study, outlook: Outlook, constraints: ConstraintSet, capacity: Capacity
) -> tuple[dict[Table, list[Row]], list[Finding]]:
    """Of one scenario, from its headline capacity."""
    scenario, is_local = constraints.routes, study.best_source == "local"
    is_base = scenario.name == study.scenario_names[0]
    network, part = described_scenario(study.network, scenario.name), 1 if is_base else OF_OTHERS
    trials = trials_of(study, network, constraints, capacity)
    demands = outlook.demands(network, scenario)
    levers = find_levers(trials, LEVER_CALLS // part, with_steps=is_base, is_local=is_local)
    plans = find_plans(trials, demands, PLAN_CALLS // part, is_local=is_local)
    simulated = study.simulated_routes(scenario, study.best_source)
    tables = {
        planning.CAPACITY_LEVERS: levers.levers,
        planning.CAPACITY_LEVER_STEPS: levers.steps,
        planning.CAPACITY_PLANS: plans.rows,
        planning.CAPACITY_OUTLOOK: list(outlook_rows(trials, demands)),
    }
    for row in (row for rows in tables.values() for row in rows):
        row |= {"scenario": scenario.name, "is_simulated": row["route_id"] in simulated}
    notes = plan_findings(network, demands, plans.cut_short)
    return tables, [*notes, *_untried(levers.cut_short)]


def plan_findings(
    network: Network, demands: Mapping[str, Demand], cut_short: Sequence[str]
) -> Iterator[Finding]:
    year = network.planning.target_year or 0
    if named := some_routes(r for r, d in demands.items() if d.planned_year(year) < year):
        yield Finding(
            "warning",
            "plans.target_year",
            named,
            f"Nothing says what demand will be in the `target_year` {year} on {named}, so the plans"
            " are for the last year that is known.",
            "State `growth_pct` under [demand], or add a forecast for that year to demand/.",
        )
    if named := some_routes(cut_short):
        message = f"The search was cut short on {named}, so a cheaper plan may exist."
        yield Finding("note", "plans.search", named, message, "`dwellcap plan` searches longer.")


def _untried(route_ids: Sequence[str]) -> Iterator[Finding]:
    if named := some_routes(route_ids):
        message = f"To keep the run short, not every measure or sequence was tried for {named}."
        yield Finding("note", "levers", named, message, "Try others with `dwellcap what-if`.")
