"""Capacity in a planner's words."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pipelines.outputs.plain_text import table, wrapped
from warehouse.queries import sql
from warehouse.store import Store

Row = dict[str, Any]
MOST_LISTED = 4
MOST_ROUTES = 8
MOST_ROWS = 25
SHORT_ID = 4  # characters
NO_LOCAL_MODEL = "No local dwell model is fitted yet. Add counts with dwell times to get one."
NO_ROUTE = "None yet: list a route's stops in network.toml, or add counts that name stops."
_FIGURES = {
    "passengers_per_h": "track",
    "reliable_passengers_per_h": "reliable",
    "fleet_passengers_per_h": "fleet",
    "run_passengers_per_h": "run today",
    "route_used_per_h": "demand",
}
SOURCE_WORDS = {
    "local": "the local dwell model",
    "borrowed": "the borrowed dwell model",
    "tcrp13": "the published TCRP 13 coefficients",
    "assigned": "the assigned dwell",
}


def limit_words(row: Row) -> str:
    others = row["shared_with"].split(", ") if row["shared_with"] else []
    named = f"{len(others)} routes" if len(others) > MOST_LISTED else ", ".join(others)
    shared = f", shared with {named}" if others else ""
    return f"{row['limiting_cause'].replace('_', ' ')}: {row['limiting_location']}{shared}"


def with_range(row: Row, name: str, digits: int = 0) -> str:
    value, low, high = row[name], row.get(f"{name}_low"), row.get(f"{name}_high")
    text = f"{value:,.{digits}f}"
    if low is None or high is None or round(low, digits) == round(high, digits):
        return text
    return f"{text} ({low:,.{digits}f}-{high:,.{digits}f})"


def capacity_summary(store: Store) -> list[str]:
    computations = store.rows(sql("capacity/last_computation"))
    if not computations:
        return []
    (last,) = computations
    rows = store.rows(sql("capacity/summary_rows"))
    base = [row for row in rows if row["scenario_number"] == 1]
    if not base:
        return ["Capacity", *wrapped(NO_ROUTE)]
    is_mixed = len({row["is_simulated"] for row in base}) > 1
    simulated = f", {'in part ' * is_mixed}on SIMULATED data" if last["is_simulated"] else ""
    tightest = sorted(base, key=lambda row: row["passengers_per_h"])[:MOST_ROWS]
    shown = base if len(base) <= MOST_ROWS else tightest
    more = f"These are the {MOST_ROWS} tightest of {len(base)} routes; line_capacity has them all."
    remarks = (
        *([more] if shown is tightest else []),
        *_limits_when_full(base),
        *_service(base),
        *_scenarios([row for row in rows if row["scenario_number"] > 1]),
        *([] if last["dwell_source"] == "local" else [NO_LOCAL_MODEL]),
        *caveats(base),
    )
    return [
        f"Capacity of each route's tighter direction, scenario {last['base_scenario']},"
        f" by {SOURCE_WORDS[last['dwell_source']]}{simulated}",
        *_answers(shown, is_mixed).splitlines(),
        "  What the track allows",
        *_table(last, shown).splitlines(),
        *(line for remark in remarks for line in wrapped(remark)),
    ]


def _answers(base: Sequence[Row], marks_simulated: bool) -> str:
    shown = {name: title for name, title in _FIGURES.items() if any(row[name] for row in base)}
    return table(
        ("route", "dependable passengers/h", *shown.values()),
        (
            (
                route_label(row) + " (simulated)" * (marks_simulated and row["is_simulated"]),
                with_range(row, "dependable_passengers_per_h"),
                *(f"{row[name]:,.0f}" if row[name] else "" for name in shown),
            )
            for row in base
        ),
        indent="  ",
    )


def _table(last: Row, base: Sequence[Row]) -> str:
    others = {"tcrp13": "by TCRP", "assigned": "assigned"}
    others.pop(last["dwell_source"], None)
    return table(
        ("route", "trains/h", "passengers/h", *others.values(), "limited by"),
        (
            (
                row["route_id"],
                with_range(row, "trains_per_h", 1),
                with_range(row, "passengers_per_h"),
                *(f"{row[f'{source}_passengers_per_h']:,.0f}" for source in others),
                limit_words(row),
            )
            for row in base
        ),
        indent="  ",
    )


def route_label(row: Row) -> str:
    """A feed's long ids mean nothing to a reader."""
    route_id: str = row["route_id"]
    is_opaque = len(route_id) > SHORT_ID and row["route_name"] not in (None, route_id)
    return f"{route_id} ({textwrap.shorten(row['route_name'], 30)})" if is_opaque else route_id


def _limits_when_full(base: Sequence[Row]) -> Iterator[str]:
    moved = [row for row in base if row["saturated_location"] != row["limiting_location"]]
    limits = [
        f"{row['route_id']} by {row['saturated_constraint'].replace('_', ' ')}:"
        f" {row['saturated_location']}"
        for row in moved[:MOST_LISTED]
    ]
    if limits:
        more = f"; and {len(moved) - MOST_LISTED} more" if moved[MOST_LISTED:] else ""
        yield f"Full trains, and so passengers/h, are limited elsewhere: {'; '.join(limits)}{more}."


def _routes(rows: Iterable[Row]) -> str:
    names = list(dict.fromkeys(row["route_id"] for row in rows))
    more = f" and {len(names) - MOST_ROUTES} more" if len(names) > MOST_ROUTES else ""
    return f"route{'s' * (len(names) > 1)} {', '.join(names[:MOST_ROUTES])}{more}"


def _service(base: Sequence[Row]) -> Iterator[str]:
    sized = [row for row in base if row["needed_trains_per_h"] or row["fleet_trains_per_h"]]
    for row in sized[:MOST_LISTED]:
        parts = []
        if row["needed_trains_per_h"]:
            fleet = f", or {row['needed_trains']} in service + {row['spare_trains']} spare"
            parts.append(
                f"{row['route_demand_source']} demand of {row['route_used_per_h']:,.0f} an hour"
                f" needs {row['needed_trains_per_h']:.0f} trains/h"
                + (fleet if row["needed_trains"] else "")
            )
        if row["fleet_trains_per_h"]:
            parts.append(
                f"today's {row['trains_available']} are enough for"
                f" {row['fleet_trains_per_h']:.1f} trains/h"
            )
        yield f"{row['route_id']}: {'; '.join(parts)}."


def _scenarios(rows: Sequence[Row]) -> Iterator[str]:
    by_name: dict[str, list[Row]] = {}
    for row in rows:
        by_name.setdefault(row["scenario"], []).append(row)
    figures = [
        f"{name} {min(row['passengers_per_h'] for row in own):,.0f}{_shortage(own)}"
        for name, own in by_name.items()
    ]
    if figures:
        yield f"Other scenarios, passengers/h on the tightest route: {'; '.join(figures)}."


def _shortage(rows: Sequence[Row]) -> str:
    if full := [row for row in rows if row["route_unserved_per_h"]]:
        return f" (demand exceeds the track on {_routes(full)})"
    if over := [row for row in rows if _is_over_capacity(row)]:
        return f" (demand exceeds this on {_routes(over)})"
    short = [row for row in rows if row["route_warning"]]
    return f" (demand exceeds the fleet on {_routes(short)})" if short else ""


def _is_over_capacity(row: Row) -> bool:
    return bool((row["route_used_per_h"] or 0) > row["passengers_per_h"] + 0.5)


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
    yield from defaults_used(rows)


def defaults_used(rows: Sequence[Row]) -> Iterator[str]:
    defaults = (name for row in rows for name in (row["default_inputs"] or "").split(", ") if name)
    if names := list(dict.fromkeys(defaults)):
        yield f"Defaults were used for: {', '.join(names)}. State yours in network.toml."


def change_since(store: Store, last: Row) -> Iterator[str]:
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
