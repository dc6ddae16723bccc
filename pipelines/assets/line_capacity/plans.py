"""The rows of capacity_plans."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from calibration.demand.outlook import passing_year
from calibration.plans.drafts import ENOUGH
from calibration.plans.search import Plan, PlanSearch
from calibration.plans.trials import Group, Trials, calls_of, least
from pipelines.assets.findings import some_routes
from pipelines.assets.line_capacity.outlook import Demand
from pipelines.assets.line_capacity.rows import Row
from pipelines.assets.line_capacity.uncertain_inputs import PROVEN_ROOM

LEAST_TRIALS = 20  # for a group that is too large for the budget


class Found(NamedTuple):
    rows: list[Row]
    cut_short: list[str]  # the routes that may have a cheaper plan


def find_plans(
    trials: Trials, demands: Mapping[str, Demand], most_calls: int, *, is_local: bool
) -> Found:
    """For the routes that are sized in passengers. `is_local` is of the dwells."""
    planning, found = trials.network.planning, Found([], [])
    for group in trials.groups:
        own = {r: demands[r] for r in group if r in demands and trials.today[r][0].is_train_known}
        years = {r: demand.planned_year(planning.target_year) for r, demand in own.items()}
        factor = 1 + planning.reserve_pct / 100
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
                        "reserve_pct": planning.reserve_pct,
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
        told[words + f" on {some_routes(lever.route_ids)}" * is_partial] += [place] * bool(place)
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
