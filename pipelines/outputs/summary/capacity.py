"""Capacity in a planner's words."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from warehouse.queries import sql
from warehouse.store import Store

Row = dict[str, Any]
MOST_LISTED = 4
SHORT_ID = 4  # characters
NO_LOCAL_MODEL = "No local dwell model is fitted yet. Add counts with dwell times to get one."
NO_ROUTE = "None yet: list a route's stops in network.toml, or add counts that name stops."


def with_range(row: Row, name: str, digits: int = 0) -> str:
    value, low, high = row[name], row.get(f"{name}_low"), row.get(f"{name}_high")
    text = f"{value:,.{digits}f}"
    if low is None or high is None or round(low, digits) == round(high, digits):
        return text
    return f"{text} ({low:,.{digits}f}-{high:,.{digits}f})"


def route_label(row: Row) -> str:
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
