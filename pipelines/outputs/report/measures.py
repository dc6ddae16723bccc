"""What to do about a route: its plans, and each measure by itself."""

from collections.abc import Iterator

from pipelines.outputs import plan_words
from pipelines.outputs.answers import RouteAnswer, Row
from pipelines.outputs.formatting import number, routes_named
from pipelines.outputs.report.blocks import Block, Fold, Table

PUBLISHED = "* Rests on published effects, not on local data."


def measures(answer: RouteAnswer) -> Iterator[Block]:
    plans = [plan for plan in answer.plans if not plan_words.is_idle(plan)]
    if plans:
        first = plans[0]
        title = "The cheapest plans" if first["meets_need"] is not False else "The nearest plan"
        need = f" for {plan_words.need(first)}" if first["need_passengers_per_h"] else ""
        units = {"Dependable": "passengers an hour", "Cost": "as in [costs]"}
        yield Table(title + need, list(map(_plan, plans)), " ".join(_notes(plans)), units)
    if answer.levers:
        note = f"Gains are {answer.unit} an hour, with today's fleet. " + PUBLISHED * any(
            row["is_published_effect"] for row in answer.levers
        )
        levers = [_lever(row, answer) for row in answer.levers]
        units = dict.fromkeys(("Dependable gain", "Track's gain"), f"{answer.unit} an hour")
        table = Table("What would help, each by itself", levers, note, units)
        yield Fold("Each measure by itself", [table])


def _plan(plan: Row) -> dict[str, str]:
    return {
        "Plan": plan_words.steps(plan) + "*" * plan["is_published_effect"],
        "Dependable": plan_words.carried(plan),
        "Chance of enough": plan_words.chance(plan),
        "Lasts through": str(plan["enough_until_year"] or ""),
        "Cost": plan_words.cost(plan),
    }


def _notes(plans: list[Row]) -> Iterator[str]:
    yield f"After the first, the limit is {plan_words.next_limit(plans[0])}."
    if others := plans[0]["joint_with"]:
        yield f"Each is one plan with {routes_named(others.split(', '))}."
    if len(plans) > 1 and any(plan["cost"] is None for plan in plans):
        yield plan_words.ORDER
    if any(plan["is_published_effect"] for plan in plans):
        yield PUBLISHED


def _lever(row: Row, answer: RouteAnswer) -> dict[str, str]:
    condition = f", if {row['condition']}" if row["condition"] else ""
    return {
        "Measure": f"{row['measure']}{condition}{'*' * row['is_published_effect']}",
        "Dependable gain": answer.shown(row["dependable_gain_passengers_per_h"], sign=True),
        "Track's gain": answer.shown(row["gain_passengers_per_h"], sign=True),
        "More cars to fill the track": number(row["extra_cars"]),
    }
