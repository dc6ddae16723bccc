"""The rows of capacity_levers and capacity_lever_steps."""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from calibration.description.parameters import Parameters
from calibration.plans.lever_search import LeverSearch, Step
from calibration.plans.trials import Budget, Trials, least
from pipelines.assets.line_capacity.rows import Row

LEAST_TRIALS = 12  # even the largest network gets its route-wide measures


class Found(NamedTuple):
    levers: list[Row]
    steps: list[Row]
    cut_short: list[str]  # the routes for which something went untried


def find_levers(trials: Trials, most_calls: int, *, with_steps: bool, is_local: bool) -> Found:
    """The fullest routes come first, in case the budget runs out. `is_local` is of the dwells."""
    trials.budget = Budget(max(most_calls, with_steps * LEAST_TRIALS * trials.calls))
    groups = {route_id: group for group in trials.groups for route_id in group}

    def urgency(route_id: str) -> tuple[float, float]:
        ways = trials.today[route_id]
        return -max(way.used_passengers_per_h or 0 for way in ways) / least(ways), least(ways)

    searches = {r: LeverSearch(trials, groups[r], r) for r in sorted(groups, key=urgency)}
    found = Found([], [], [])
    for route_id, search in searches.items():
        rows = _rows(trials, search, route_id, search.singles, is_local)
        for rank, (step, row) in enumerate(zip(search.singles, rows, strict=True), 1):
            gain = search.dependable_gain(step)
            found.levers.append(row | {"rank": rank, "dependable_gain_passengers_per_h": gain})
    for route_id, search in searches.items() if with_steps else ():
        rows = _rows(trials, search, route_id, search.sequence(), is_local)
        found.steps.extend(row | {"step": step} for step, row in enumerate(rows, 1))
    found.cut_short.extend(route_id for route_id, search in searches.items() if not search.is_whole)
    return found


def _rows(
    trials: Trials, search: LeverSearch, route_id: str, steps: Sequence[Step], is_local: bool
) -> Iterator[Row]:
    fleet = Parameters(trials.network, route_id).stated("fleet")
    today = fleet or search.start.cars_for(
        route_id, search.start.tighter(route_id).passengers_per_h
    )
    for step in steps:
        way, cars = (
            step.trial.tighter(route_id),
            step.trial.cars_for(route_id, step.passengers_per_h),
        )
        yield {
            "route_id": route_id,
            "lever": step.lever.name,
            "changes": json.dumps(step.changes, ensure_ascii=False),
            "gain_passengers_per_h": step.gain_passengers_per_h,
            "extra_cars": max(cars - today, 0) if cars and today else None,
            "measure": step.lever.measure,
            "condition": step.lever.condition,
            "passengers_per_h": step.passengers_per_h,
            "next_constraint": way.saturated_constraint,
            "next_location": way.saturated_location,
            "is_published_effect": step.lever.is_published or not is_local,
        }
