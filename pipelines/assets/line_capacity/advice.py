"""What to do about capacity and by when, for the pipeline and for `dwellcap plan` alike."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.results import Capacity
from calibration.demand.outlook import passing_year
from calibration.description.network import Network
from calibration.description.scenarios import Document
from calibration.errors import InputError
from calibration.finding import Finding, routes_named
from calibration.plans.drafts import ENOUGH
from calibration.plans.search import Plan, PlanSearch
from calibration.plans.trials import Group, Trials, calls_of, least
from calibration.railway.model import Railway
from pipelines.assets.line_capacity.levers import find_levers
from pipelines.assets.line_capacity.outlook import Demand, Outlook, outlook_rows
from pipelines.assets.line_capacity.rows import Row
from pipelines.assets.line_capacity.study import Study
from pipelines.assets.line_capacity.uncertain_inputs import PROVEN_ROOM
from pipelines.errors import UserError
from pipelines.workspace.network.scenarios import described_scenario
from warehouse.declaration import Table
from warehouse.tables import planning

# Calls at stops that are worked through, some seconds' worth. Other scenarios get a part of it.
LEVER_CALLS, PLAN_CALLS, OF_OTHERS = 15_000, 15_000, 3
Advice = tuple[dict[str, list[Row]], list[Finding]]  # the rows are by their table's name

LEAST_TRIALS = 20  # for a group that is too large for the budget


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


def lever_advice(study: Study, constraints: ConstraintSet, capacity: Capacity) -> Advice:
    """Of one scenario, from its headline capacity, which needs no ranges."""
    scenario = constraints.routes
    is_base = scenario.name == study.scenario_names[0]
    found = find_levers(
        trials_of(study, described_scenario(study.network, scenario.name), constraints, capacity),
        LEVER_CALLS // (1 if is_base else OF_OTHERS),
        with_steps=is_base,
        is_local=study.best_source == "local",
    )
    tables = {planning.CAPACITY_LEVERS: found.levers, planning.CAPACITY_LEVER_STEPS: found.steps}
    return _labelled(study, scenario, tables), list(_untried(found.cut_short))


def plan_advice(outlook: Outlook, constraints: ConstraintSet, capacity: Capacity) -> Advice:
    """Of one scenario, from its headline capacity."""
    study, scenario = outlook.study, constraints.routes
    network = described_scenario(study.network, scenario.name)
    trials = trials_of(study, network, constraints, capacity)
    demands = outlook.demands(network, scenario)
    most_calls = PLAN_CALLS // (1 if scenario.name == study.scenario_names[0] else OF_OTHERS)
    plans = find_plans(trials, demands, most_calls, is_local=study.best_source == "local")
    tables = {
        planning.CAPACITY_PLANS: plans.rows,
        planning.CAPACITY_OUTLOOK: list(outlook_rows(trials, demands)),
    }
    return _labelled(study, scenario, tables), list(
        plan_findings(network, demands, plans.cut_short)
    )


def _labelled(
    study: Study, scenario: Railway, tables: Mapping[Table, list[Row]]
) -> dict[str, list[Row]]:
    simulated = study.simulated_routes(scenario, study.best_source)
    for row in (row for rows in tables.values() for row in rows):
        row |= {"scenario": scenario.name, "is_simulated": row["route_id"] in simulated}
    return {table.name: rows for table, rows in tables.items()}


def plan_findings(
    network: Network, demands: Mapping[str, Demand], cut_short: Sequence[str]
) -> Iterator[Finding]:
    year = network.planning.target_year or 0
    if named := routes_named(r for r, d in demands.items() if d.planned_year(year) < year):
        yield Finding(
            "warning",
            "plans.target_year",
            named,
            f"Nothing says what demand will be in the `target_year` {year} on {named}, so the plans"
            " are for the last year that is known.",
            "State `growth_pct` under [demand], or add a forecast for that year to demand/.",
        )
    if named := routes_named(cut_short):
        message = f"The search was cut short on {named}, so a cheaper plan may exist."
        yield Finding("note", "plans.search", named, message, "`dwellcap plan` searches longer.")


def _untried(route_ids: Sequence[str]) -> Iterator[Finding]:
    if named := routes_named(route_ids):
        message = f"To keep the run short, not every measure or sequence was tried for {named}."
        yield Finding("note", "levers", named, message, "Try others with `dwellcap what-if`.")


class Found(NamedTuple):
    rows: list[Row]
    cut_short: list[str]  # the routes that may have a cheaper plan


def find_plans(
    trials: Trials, demands: Mapping[str, Demand], most_calls: int, *, is_local: bool
) -> Found:
    """For the routes that are sized in passengers. `is_local` is of the dwells."""
    asked, found = trials.network.planning, Found([], [])
    for group in trials.groups:
        own = {r: demands[r] for r in group if r in demands and trials.today[r][0].is_train_known}
        years = {r: demand.planned_year(asked.target_year) for r, demand in own.items()}
        factor = 1 + asked.reserve_pct / 100
        if not (needs := {r: factor * own[r].by_year[year] for r, year in years.items()}):
            continue
        search, calls = PlanSearch(trials, group, needs), calls_of(trials.scenario.only(group))
        for rank, plan in enumerate(search.plans(max(most_calls, LEAST_TRIALS * calls)), 1):
            for route_id in group:
                row = _row(plan, group, route_id, is_local) | {"rank": rank}
                if route_id in needs:
                    row |= _against(plan, route_id, needs[route_id], own[route_id], factor)
                    row |= {
                        "need_year": years[route_id] or None,
                        "reserve_pct": asked.reserve_pct,
                    }
                found.rows.append(row)
        found.cut_short.extend(() if search.is_whole else needs)
    return found


def _row(plan: Plan, group: Group, route_id: str, is_local: bool) -> Row:
    draft, ways = plan.draft, plan.ways[route_id]
    weaker = min(ways, key=lambda way: (way.dependable_passengers_per_h, way.passengers_per_h))
    tighter = min(ways, key=lambda way: way.passengers_per_h)
    intervals = [way.interval for way in ways if way.interval]
    conditions = dict.fromkeys(lever.condition for lever in draft.levers if lever.condition)
    return {
        "route_id": route_id,
        "changes": json.dumps(draft.changes, ensure_ascii=False),
        "extra_cars": draft.extra_cars[route_id],
        "dependable_passengers_per_h": least(ways),
        **{
            name: min((getattr(each, name) for each in intervals), default=None)
            for name in ("dependable_passengers_per_h_low", "dependable_passengers_per_h_high")
        },
        "levers": ", ".join(dict.fromkeys(lever.name for lever in draft.levers)) or None,
        "measures": "; ".join(_measures(plan, group)) or None,
        "condition": " and ".join(conditions) or None,
        "trains_per_h": draft.trains_per_h.get(route_id),
        "cost": draft.price.cost if draft.price.money else None,
        "unpriced": ", ".join(draft.price.unpriced) or None,
        "joint_with": ", ".join(other for other in group if other != route_id) or None,
        "next_limit": weaker.dependable_limit,
        "next_constraint": tighter.saturated_constraint,
        "next_location": tighter.saturated_location,
        "is_published_effect": any(each.is_published or not is_local for each in draft.levers),
    }


def _measures(plan: Plan, group: Group) -> Iterator[str]:
    """A lever that is taken at several places is named once."""
    told: dict[str, list[str]] = defaultdict(list)
    for lever in plan.draft.levers:
        words, _, place = (
            lever.measure.partition(" at ") if lever.is_local else (lever.measure, "", "")
        )
        is_partial = 0 < len(lever.route_ids) < len(group)
        told[words + f" on {routes_named(lever.route_ids)}" * is_partial] += [place] * bool(place)
    for words, places in told.items():
        yield words + f" at {', at '.join(places)}" * bool(places)


def _against(plan: Plan, route_id: str, need: float, demand: Demand, factor: float) -> Row:
    ways = plan.ways[route_id]
    is_met = least(ways) >= ENOUGH * need
    later = {year: load for year, load in demand.by_year.items() if year >= demand.year}
    passing = passing_year(later, least(ways) / factor / ENOUGH)
    weaker = min(ways, key=lambda way: (way.dependable_passengers_per_h, way.passengers_per_h))
    is_circular = weaker.is_lower_bound and is_met and least(ways) < PROVEN_ROOM * need
    intervals = [way.interval for way in ways if way.interval and not is_circular]
    return {
        "need_passengers_per_h": need,
        "meets_need": is_met,
        **{
            name: min((each.chance_of(ENOUGH * load) for each in intervals), default=None)
            for name, load in (("chance", need), ("chance_without_reserve", need / factor))
        },
        "enough_until_year": (passing - 1 if passing else max(later))
        if demand.basis and is_met
        else None,
    }
