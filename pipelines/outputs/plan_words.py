"""Rows of capacity_plans, in the words that the terminal and the report share."""

from collections.abc import Iterator

from calibration.finding import listed, routes_named
from pipelines.outputs.answers import RouteAnswer, Row
from pipelines.outputs.formatting import (
    counted,
    limit,
    number,
    percent,
    sentence,
    significant,
    span,
)

SURE = 0.95  # the ranges say nothing finer beyond this
ORDER = "Without prices, operating changes come first, then vehicles, then works and signals."
_FIGURE = "dependable_passengers_per_h"


def is_idle(plan: Row) -> bool:
    return bool(plan["changes"] == "{}")


def steps(plan: Row) -> str:
    """What to do, such as "Run 2-car trains; buy 3 cars; run 5.2 trains an hour"."""
    parts = [
        *(plan["measures"] or "").split("; "),
        f"Buy {counted(plan['extra_cars'], 'car')}" if plan["extra_cars"] else "",
        f"Run {plan['trains_per_h']:.1f} trains an hour" if plan["trains_per_h"] else "",
    ]
    first, *others = [part for part in parts if part] or [
        "Buy nothing" if is_idle(plan) else "No change here"
    ]
    text = "; ".join([first, *(part[0].lower() + part[1:] for part in others)])
    return text + (f" (if {plan['condition']})" if plan["condition"] else "")


def chance(plan: Row) -> str:
    if plan["chance"] is None:
        return ""
    alone = f", and {_odds(plan['chance_without_reserve'])} for the demand itself"
    return _odds(plan["chance"]) + alone * bool(plan["reserve_pct"])


def _odds(share: float) -> str:
    if share > SURE:
        return f"over {percent(SURE)}"
    return f"under {percent(1 - SURE)}" if share < 1 - SURE else percent(share)


def need(plan: Row) -> str:
    reserve = f", with {plan['reserve_pct']:g}% in reserve" if plan["reserve_pct"] else ""
    year = f" in {plan['need_year']}" if plan["need_year"] else ""
    return f"the need of {number(plan['need_passengers_per_h'])}{year}{reserve}"


def carried(plan: Row) -> str:
    ends = span(plan[f"{_FIGURE}_low"], plan[f"{_FIGURE}_high"])
    return number(plan[_FIGURE]) + f" ({ends})" * bool(ends)


def next_limit(plan: Row) -> str:
    place = limit(plan["next_constraint"], plan["next_location"], None)
    held_by = {"fleet": f"the fleet, and then {place}", "reliability": f"queueing, with {place}"}
    return held_by.get(plan["next_limit"], place)


def cost(plan: Row) -> str:
    return "" if plan["cost"] is None else significant(plan["cost"])


def lasts(plan: Row) -> str:
    if year := plan["enough_until_year"]:
        return f"through {year}"
    spare = plan[_FIGURE] / plan["need_passengers_per_h"] - 1
    return f"until demand grows by {percent(spare)}" if spare >= 0.005 else "for no growth"


def told(plan: Row) -> Iterator[str]:
    """A plan for one route, in sentences."""
    if plan["need_passengers_per_h"] is None:
        yield sentence(f"{steps(plan)}, as part of a plan for the routes on its track")
        return
    odds = f" The chance of that is {chance(plan)}." if chance(plan) else ""
    if is_idle(plan):
        yet = " yet" * ((plan["chance"] or 0) < SURE)
        yield f"Buy nothing{yet}. The line meets {need(plan)}.{odds} It has room {lasts(plan)}."
        return
    if plan["meets_need"]:
        yield f"{steps(plan)}. That carries {number(plan[_FIGURE])}, and meets {need(plan)}.{odds}"
    else:
        yield f"Nothing that was tried meets {need(plan)}."
        yield f"The nearest carries {number(plan[_FIGURE])}: {steps(plan)}."
    if plan["cost"] is not None:
        yield f"It costs {cost(plan)}{' for all its routes' * bool(plan['joint_with'])}."


def details(plan: Row) -> Iterator[str]:
    """What `told` leaves out."""
    if plan["joint_with"] and not is_idle(plan):
        yield f"It is one plan with {routes_named(plan['joint_with'].split(', '))}."
    yield f"The next limit is {next_limit(plan)}."
    if plan["enough_until_year"] and not is_idle(plan):
        yield f"It lasts {lasts(plan)}."
    if plan["is_published_effect"]:
        yield "It rests on published effects, not on local data alone."
    if plan["cost"] is not None and plan["unpriced"]:
        yield f"The cost leaves out {listed(plan['unpriced'].split(', '))}, for want of a price."


def advice(answer: RouteAnswer) -> str | None:
    """A route's first plan."""
    own = (plan for plan in answer.plans[:1] if plan["need_passengers_per_h"] or not is_idle(plan))
    return next((" ".join(told(plan)) for plan in own), None)


def best_measure(answer: RouteAnswer) -> str | None:
    """For a route that has no need to plan for."""
    if advice(answer) or (best := best_lever(answer)) is None:
        return None
    condition = f", if {best['condition']}" if best["condition"] else ""
    gain = answer.shown(best["dependable_gain_passengers_per_h"], sign=True)
    published = ", a published effect" * best["is_published_effect"]
    return f"{best['measure']}{condition} ({gain} {answer.unit} an hour{published})."


def best_lever(answer: RouteAnswer) -> Row | None:
    gains = ((row, row["dependable_gain_passengers_per_h"] or 0) for row in answer.levers)
    return next(
        (row for row, gain in gains if gain > 0 and answer.shown(gain) != answer.shown(0)), None
    )
