"""The answer with which a run's summary begins: is there room, what limits it, and what to do."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from calibration.finding import routes_named
from calibration.simulation_settings import SimulationSettings
from pipelines.outputs.answers import RouteAnswer, base_answers, fullest, unit_of
from pipelines.outputs.formatting import counted, number
from pipelines.outputs.news import earlier_demands
from pipelines.outputs.plain_text import narrow_table, wrapped
from pipelines.outputs.plan_words import advice, best_measure
from warehouse.queries import sql
from warehouse.store import Store

TOLERANCE_S = SimulationSettings.tolerance_s
MOST_ROWS = 15
MOST_LINES = 4
_HELD_BY = {"track": "the track", "reliability": "{:,.0f} s queues", "fleet": "the fleet"}

Row = dict[str, Any]
MOST_LISTED = 4
SHORT_ID = 4  # characters
NO_LOCAL_MODEL = "No local dwell model is fitted yet. Add counts with dwell times to get one."
NO_ROUTE = "None yet: list a route's stops in network.toml, or add counts that name stops."


def answer_summary(store: Store) -> list[str]:
    answers = list(base_answers(store, store.rows("FROM line_capacity")).values())
    if not answers:
        return ["Capacity", *wrapped(NO_ROUTE)]
    (last,) = store.rows(sql("capacity/last_computation"))
    ways = [way for answer in answers for way in answer.ways]
    is_mixed = len({way["is_simulated"] for way in ways}) > 1
    simulated = f", {'in part ' * is_mixed}on SIMULATED data" * last["is_simulated"]
    shown = fullest(answers)[:MOST_ROWS]
    more = (
        f"These are the {MOST_ROWS} tightest of {len(answers)} routes; route_capacity has them all."
    )
    scenario = f"scenario {last['base_scenario']}{simulated}"
    remarks = (
        *[more] * (len(answers) > MOST_ROWS),
        *_how_to_read(shown),
        *_by_routes("On {routes}: {text}.", {a.route_id: a.to_measure for a in shown}),
        *_by_routes("Plan for {routes}: {text}.", {a.route_id: advice(a) for a in shown}),
        *_by_routes("For more on {routes}: {text}.", {a.route_id: best_measure(a) for a in shown}),
        *_by_routes(
            "On {routes}: {text}.",
            {a.route_id: a.runs_out for a in shown if a.has_room is not False},
        ),
        *earlier_demands(store),
        *_change_since(store, last),
        *([] if last["dwell_source"] == "local" else [NO_LOCAL_MODEL]),
        *_defaults_used(ways),
    )
    return [
        *wrapped(f"Capacity in {unit_of(shown)} an hour each way, {scenario}", ""),
        *_table(shown, is_mixed).splitlines(),
        *(line for remark in remarks for line in wrapped(remark)),
    ]


def headlines(store: Store) -> Iterator[str]:
    """A sentence for each of the tightest routes."""
    answers = fullest(list(base_answers(store, store.rows("FROM line_capacity")).values()))
    for a in answers[:MOST_LINES]:
        spread = f" ({' to '.join(a.range)})" * bool(a.range)
        yield (
            f"Route {_route_label(a.row)}{' (simulated data)' * a.row['is_simulated']}:"
            f" {a.headline}{spread} {a.unit} an hour each way. {a.verdict}."
        )
    if more := len(answers[MOST_LINES:]):
        yield f"The report has {counted(more, 'more route')}."
    if not answers:
        yield NO_ROUTE


def _table(answers: Sequence[RouteAnswer], marks_simulated: bool) -> str:
    rows = [
        {
            "route": _route_label(a.row)
            + " (simulated)" * (marks_simulated and a.row["is_simulated"]),
            "dependable (range)": a.headline
            + " trains" * (a.unit != unit_of(answers))
            + f" ({'-'.join(a.range)})" * bool(a.range),
            "demand": "" if a.is_in_trains else number(a.demand),
            "room": ""
            if a.room is None
            else "cannot tell"
            if a.has_room is None
            else f"{a.room:+,}",
            "held by": _HELD_BY[a.held_by].format(a.weaker["tolerance_s"] or TOLERANCE_S),
            "track": a.shown(a.track),
            "bottleneck": a.bottleneck,
        }
        for a in answers
    ]
    header = [name for name in rows[0] if any(row[name] for row in rows)]
    return narrow_table(header, [[row[name] for name in header] for row in rows])


def _how_to_read(answers: Sequence[RouteAnswer]) -> Iterator[str]:
    if any(answer.weaker["is_lower_bound"] for answer in answers):
        yield (
            "A figure with 'at least' only repeats the trains that ran. Its range allows for their"
            " standing longer when full."
        )
    if named := [answer.route_id for answer in answers if answer.is_in_trains]:
        yield f"For passengers on {routes_named(named)}, state the vehicle's `capacity`."


def _by_routes(pattern: str, texts: dict[str, str | None]) -> Iterator[str]:
    """Routes of which the same is to be said share a line."""
    routes = defaultdict(list)
    for route_id, text in texts.items():
        if text:
            routes[text].append(route_id)
    for text, own in list(routes.items())[:MOST_LINES]:
        yield pattern.format(routes=routes_named(own), text=text[0].lower() + text[1:].rstrip("."))
    if others := [route_id for own in list(routes.values())[MOST_LINES:] for route_id in own]:
        yield f"The report has the same for {routes_named(others)}."


def with_range(row: Row, name: str, digits: int = 0) -> str:
    value, low, high = row[name], row.get(f"{name}_low"), row.get(f"{name}_high")
    text = f"{value:,.{digits}f}"
    if low is None or high is None or round(low, digits) == round(high, digits):
        return text
    return f"{text} ({low:,.{digits}f}-{high:,.{digits}f})"


def _route_label(row: Row) -> str:
    """A feed's long ids mean nothing to a reader."""
    route_id: str = row["route_id"]
    is_opaque = len(route_id) > SHORT_ID and row["route_name"] not in (None, route_id)
    return f"{route_id} ({textwrap.shorten(row['route_name'], 30)})" if is_opaque else route_id


def caveats(rows: Sequence[Row]) -> Iterator[str]:
    """What to know before trusting these rows of line_capacity."""
    level = rows[0].get("interval_level")
    yield (
        "Trains/h is at the given demand; passengers/h is for full trains, which stand longer."
        + (
            f" Ranges are {level:.0%} intervals over all that is estimated or assumed."
            if level
            else ""
        )
    )
    yield from _defaults_used(rows)


def _defaults_used(rows: Sequence[Row]) -> Iterator[str]:
    defaults = (name for row in rows for name in (row["default_inputs"] or "").split(", ") if name)
    if names := list(dict.fromkeys(defaults)):
        yield f"Defaults were used for: {', '.join(names)}. State yours in network.toml."


def _change_since(store: Store, last: Row) -> Iterator[str]:
    if last["computation_id"] == 1:
        return
    rows = store.rows(sql("capacity/moves"), {"computation_id": last["computation_id"]})
    steps = [(row["change_per_h"], row["route_id"]) for row in rows]
    moved = sorted((step for step in steps if abs(step[0]) >= 0.5), key=lambda s: -abs(s[0]))
    figures = [f"{route} {step:+,.0f}" for step, route in moved[:MOST_LISTED]]
    more = f" and {len(moved) - MOST_LISTED} more routes" if len(moved) > MOST_LISTED else ""
    effect = (
        f"Dependable passengers/h: {', '.join(figures)}{more}."
        if moved
        else "No route's figure moved."
    )
    yield f"Since the last computation: {last['change']}. {effect if steps else ''}"
