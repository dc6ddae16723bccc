"""Plans for a need that is asked about, and how the terminal shows them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from calibration.capacity.constraint_set import ConstraintSet
from calibration.description.network import Network, suggest
from calibration.errors import InputError
from calibration.finding import routes_named
from pipelines.assets.line_capacity.advice import PLAN_CALLS, find_plans, plan_findings, trials_of
from pipelines.assets.line_capacity.outlook import Demand, Outlook
from pipelines.assets.line_capacity.study import Study
from pipelines.errors import UserError
from pipelines.outputs import plan_words
from pipelines.outputs.answers import Row, grouped
from pipelines.outputs.plain_text import wrapped
from pipelines.workspace.network.loading import changed_network
from pipelines.workspace.network.scenarios import described_scenario
from pipelines.workspace.progress import long_step
from warehouse.tables.planning import CAPACITY_PLANS

LONGER = 4  # times the search of a run


class Question(NamedTuple):
    demand_per_h: float | None = None
    growth_pct: float | None = None
    year: int | None = None
    reserve_pct: float | None = None
    scenario: str | None = None
    route_id: str | None = None


def plans_for(study: Study, asked: Question) -> tuple[list[Row], list[str]]:
    """Rows as in capacity_plans, and what to know about them."""
    network, scenario = _described(study, asked), study.scenario(asked.scenario)
    routes = {line.route_id: line for line in scenario.lines}
    if not routes:
        raise InputError("There is no line to study. List a route's stops in network.toml.")
    if asked.route_id not in (None, *routes):
        remedy = suggest(asked.route_id or "", routes, "route")
        raise UserError("--route", f"{asked.route_id} is unknown", remedy)
    demands = Outlook(study, with_forecasts=asked.growth_pct is None).demands(network, scenario)
    if asked.demand_per_h:
        given = Demand(0, {0: asked.demand_per_h})
        demands |= dict.fromkeys([asked.route_id] if asked.route_id else routes, given)
    constraints = ConstraintSet(scenario)
    with long_step("Looking for plans"):
        trials = trials_of(
            study, network, constraints, study.capacity(constraints, study.best_source)
        )
        wanted = [r for group in trials.groups if asked.route_id in (None, *group) for r in group]
        demands = {route_id: demands[route_id] for route_id in wanted if route_id in demands}
        _check_year(asked.year, demands)
        found = find_plans(
            trials, demands, LONGER * PLAN_CALLS, is_local=study.best_source == "local"
        )
    notes = [
        *_unplanned(
            [r for r in wanted if r not in demands],
            [r for r in wanted if not routes[r].is_train_known],
        )
    ]
    if not found.rows:
        raise InputError(" ".join(notes))
    notes += (each.message for each in plan_findings(network, demands, found.cut_short))
    simulated = study.simulated_routes(scenario, study.best_source)
    empty = dict.fromkeys(CAPACITY_PLANS.column_names) | {"scenario": scenario.name}
    return [
        empty | row | {"is_simulated": row["route_id"] in simulated} for row in found.rows
    ], notes


def _described(study: Study, asked: Question) -> Network:
    network = described_scenario(study.network, asked.scenario)
    for option, table, key, value in (
        ("--growth", "demand", "growth_pct", asked.growth_pct),
        ("--year", "planning", "target_year", asked.year),
        ("--reserve", "planning", "reserve_pct", asked.reserve_pct),
    ):
        if value is not None:
            network = changed_network(network, [{table: {key: value}}], Path(option))
    if asked.demand_per_h:
        network = changed_network(network, [{"planning": {"target_year": None}}], Path("--demand"))
    return network


def _check_year(year: int | None, demands: dict[str, Demand]) -> None:
    for route_id, demand in demands.items():
        if year and year < demand.year:
            cause = f"the demand of route {route_id} is that of {demand.year}"
            raise UserError("--year", cause, "Choose that year or a later one.")
        if year and year > demand.planned_year(year):
            cause = f"the demand of route {route_id} is not known beyond {max(demand.by_year)}"
            raise UserError("--year", cause, "Choose an earlier year, or add --growth.")


def _unplanned(without_demand: Sequence[str], without_size: Sequence[str]) -> Iterator[str]:
    if without_demand:
        yield f"The demand of {routes_named(without_demand)} is not known. Give one with --demand."
    if without_size:
        yield (
            f"Nothing says how large the trains of {routes_named(without_size)} are. State the"
            " vehicle's `capacity` in network.toml."
        )


def plan_summary(rows: Sequence[Row], notes: Sequence[str]) -> Iterator[str]:
    simulated = ", on SIMULATED data" * any(row["is_simulated"] for row in rows)
    yield f"Plans in passengers an hour each way, scenario {rows[0]['scenario']}{simulated}"
    for route_id, plans in grouped(rows, "route_id").items():
        yield f"\nRoute {route_id}"
        for plan in plans:
            sentences = (*plan_words.told(plan), *plan_words.details(plan))
            yield from wrapped(f"{plan['rank']}. {' '.join(sentences)}")
    if any(row["rank"] > 1 and row["cost"] is None for row in rows):
        notes = [plan_words.ORDER, *notes]
    is_tight = any(row["extra_cars"] and (row["chance"] or 1) < plan_words.SURE for row in rows)
    if is_tight and not any(row["reserve_pct"] for row in rows):
        notes = ["A plan buys just enough for the best estimate. --reserve makes it surer.", *notes]
    yield ""
    for note in (
        *notes,
        "--format json gives each plan's `changes`, for `dwellcap what-if --changes`.",
    ):
        yield from wrapped(note)
