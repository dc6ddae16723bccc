"""A what-if's answer, as the terminal shows it."""

from collections.abc import Iterator, Sequence

from pipelines.assets.line_capacity.rows import Row
from pipelines.outputs.answers import RouteAnswer
from pipelines.outputs.formatting import SOURCES
from pipelines.outputs.plain_text import table, wrapped
from pipelines.outputs.summary.capacity import caveats, with_range
from pipelines.outputs.what_if.answer import Answer

_NOT_SURELY = "Where it says 'not surely', the range of the dependable figure spans the demand."


def what_if_summary(found: Answer) -> Iterator[str]:
    first = found.rows[0]
    simulated = ", on SIMULATED data" if any(row["is_simulated"] for row in found.rows) else ""
    yield (
        f"Each route's tighter direction, from scenario {first['scenario']},"
        f" by {SOURCES[first['dwell_source']]}{simulated}"
    )
    tables = []
    for route_id in dict.fromkeys(row["route_id"] for row in found.rows):
        rows = [row for row in found.rows if row["route_id"] == route_id]
        yield f"\nRoute {route_id}"
        tables.append(_table(rows))
        yield tables[-1]
        yield from _warnings(rows)
        yield from _cars_explained(rows)
    yield ""
    unsure = [_NOT_SURELY] * any(", not surely" in text for text in tables)
    for remark in (*unsure, *caveats(found.rows), *found.notes):
        yield from wrapped(remark)


def _by_case(rows: Sequence[Row]) -> dict[str, list[Row]]:
    cases: dict[str, list[Row]] = {}
    for row in rows:
        cases.setdefault(row["case"], []).append(row)
    return cases


def _table(rows: Sequence[Row]) -> str:
    answers = {label: RouteAnswer(ways) for label, ways in _by_case(rows).items()}
    base, lines = next(iter(answers.values())), []
    for label, answer in answers.items():
        slower = max(answer.ways, key=lambda way: way["min_headway_s"])  # trains run both ways
        change = answer.in_unit(answer.dependable), base.in_unit(base.dependable)
        lines.append(
            {
                "case": label,
                "dependable": answer.headline + " trains" * answer.is_in_trains,
                "change": None
                if answer is base
                else f"{(change[0] or 0) / (change[1] or 1) - 1:+z.1%}",
                "demand": answer.demand and f"{answer.demand:,.0f}",
                "demand met": _is_met(answer),
                "held by": answer.held_by,
                "headway s": f"{slower['min_headway_s']:,.0f}",
                "trains/h": f"{slower['trains_per_h']:.1f}",
                "passengers/h": None
                if answer.is_in_trains
                else with_range(answer.row, "passengers_per_h"),
                "fleet allows": answer.shown(answer.least("fleet_passengers_per_h")) or None,
                "cars needed": answer.row.get("needed_cars"),
                "bottleneck": answer.bottleneck,
            }
        )
    header = [name for name in lines[0] if any(line[name] is not None for line in lines)]
    return table(header, ([line[name] for name in header] for line in lines), indent="  ")


def _is_met(answer: RouteAnswer) -> str | None:
    if answer.room is None:
        return None
    return ("yes" if answer.room >= 0 else "no") + ", not surely" * (answer.has_room is None)


def _cars_explained(rows: Sequence[Row]) -> Iterator[str]:
    """Where fewer cars than the needed ones meet the demand."""
    for label, ways in _by_case(rows).items():
        row, room = ways[0], RouteAnswer(ways).room
        if row.get("needed_cars") and row["trains_available"] and room is not None and room >= 0:
            cars = row["needed_cars"] // (row["needed_trains"] + row["spare_trains"])
            at_hand, running, spare = (
                cars * row[name] for name in ("trains_available", "needed_trains", "spare_trains")
            )
            if at_hand < running + spare:
                yield from wrapped(
                    f"{label}: {at_hand} cars in service meet the demand. The {running + spare}"
                    f" needed are {running} for a round {row['needed_trains_per_h']} trains an"
                    f" hour, and {spare} spare."
                )


def _warnings(rows: Sequence[Row]) -> Iterator[str]:
    for label, ways in _by_case(rows).items():
        if short := [way for way in ways if way["warning"]]:
            worst = max(short, key=lambda way: way["used_passengers_per_h"])
            yield from wrapped(f"{label}: {worst['warning']}")
