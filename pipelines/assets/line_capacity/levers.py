"""The rows of capacity_levers and capacity_lever_steps."""

import json
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from calibration.capacity.lever_search import Budget, LeverSearch, OverBudget, Step
from calibration.description.parameters import Parameters
from calibration.description.scenarios import Document
from calibration.errors import InputError
from calibration.finding import Finding
from calibration.operations.headways import route_ids
from calibration.railway.model import Railway
from pipelines.assets.findings import some_routes
from pipelines.assets.line_capacity.rows import Row
from pipelines.assets.line_capacity.study import Study
from pipelines.errors import UserError
from pipelines.workspace.network.scenarios import described_scenario

MOST_CALLS = 15_000  # resolved in all; some seconds' work
LEAST_TRIALS = 6  # even the largest network gets its route-wide measures


class Found(NamedTuple):
    levers: list[Row]
    steps: list[Row]
    notes: list[Finding]


def find_levers(study: Study, scenarios: Sequence[Railway]) -> Found:
    """The base comes first, and in it the fullest routes, in case the budget runs out."""
    calls = sum(len(line.calls) for line in scenarios[0].lines)
    budget, found = Budget(max(MOST_CALLS, LEAST_TRIALS * calls)), Found([], [], [])
    cut_short: list[str] = []
    for scenario in (scenario for scenario in scenarios if scenario.lines):
        if budget.calls < calls:
            cut_short += route_ids(scenario)
            continue
        rows = _Rows(study, scenario, budget)
        # The fullest route gets its sequence before the others get their levers.
        for routes in (rows.routes[:1], rows.routes[1:]):
            for route_id in routes:
                steps, is_whole = rows.search.singles(route_id)
                found.levers.extend(rows.of(route_id, steps, "rank"))
                cut_short += [] if is_whole else [route_id]
            for route_id in routes if scenario is scenarios[0] else ():
                try:
                    found.steps.extend(rows.of(route_id, rows.search.sequence(route_id), "step"))
                except OverBudget:
                    cut_short.append(route_id)
    if named := some_routes(cut_short):
        message = f"To keep the run short, not every measure or sequence was tried for {named}."
        found.notes.append(
            Finding("note", "levers", named, message, "Try others with `dwellcap what-if`.")
        )
    return found


def _resolved(study: Study, name: str, changes: Document) -> Railway | None:
    try:
        return study.scenario(name, [changes])
    except (InputError, UserError):  # the line cannot take it
        return None


class _Rows:
    def __init__(self, study: Study, scenario: Railway, budget: Budget) -> None:
        self._name, self._is_dwell_local = scenario.name, study.best_source == "local"
        self._network = described_scenario(study.network, scenario.name)
        self._simulated = study.simulated_routes(scenario, study.best_source)
        law, resolve = study.laws[study.best_source], partial(_resolved, study, scenario.name)
        self.search = LeverSearch(self._network, scenario, law, resolve, budget)
        self.routes = sorted(route_ids(scenario), key=self._urgency)

    def _urgency(self, route_id: str) -> tuple[float, float]:
        way = self.search.start.tighter(route_id)
        return -(way.used_passengers_per_h or 0) / way.passengers_per_h, way.passengers_per_h

    def of(self, route_id: str, steps: Sequence[Step], number_name: str) -> list[Row]:
        fleet = Parameters(self._network, route_id).stated("fleet")
        today = fleet or self.search.start.cars_to_fill(route_id)
        return [
            {
                "scenario": self._name,
                "route_id": route_id,
                number_name: number,
                "lever": step.lever.name,
                "changes": json.dumps(step.changes, ensure_ascii=False),
                "gain_passengers_per_h": step.gain_passengers_per_h,
                "extra_cars": max(cars - today, 0) if cars and today else None,
                "measure": step.lever.measure,
                "condition": step.lever.condition,
                "passengers_per_h": step.passengers_per_h,
                "next_constraint": way.saturated_constraint,
                "next_location": way.saturated_location,
                "is_published_effect": step.lever.is_published or not self._is_dwell_local,
                "is_simulated": route_id in self._simulated,
            }
            for number, step in enumerate(steps, 1)
            for way, cars in [(step.trial.tighter(route_id), step.trial.cars_to_fill(route_id))]
        ]
