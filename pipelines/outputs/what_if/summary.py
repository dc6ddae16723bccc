"""A what-if's answer, as the terminal shows it."""

from collections.abc import Iterator, Sequence

from pipelines.assets.line_capacity.rows import Row
from pipelines.outputs.answers import RouteAnswer
from pipelines.outputs.plain_text import table, wrapped
from pipelines.outputs.summary.capacity import SOURCE_WORDS, caveats, limit_words, with_range
from pipelines.outputs.what_if.answer import Answer


def what_if_summary(found: Answer) -> Iterator[str]:
    first = found.rows[0]
    simulated = ", on SIMULATED data" if any(row["is_simulated"] for row in found.rows) else ""
    yield (
        f"Each route's tighter direction, from scenario {first['scenario']},"
        f" by {SOURCE_WORDS[first['dwell_source']]}{simulated}"
    )
    for route_id in dict.fromkeys(row["route_id"] for row in found.rows):
        rows = [row for row in found.rows if row["route_id"] == route_id]
        yield f"\nRoute {route_id}"
        yield _table(rows)
        yield from _warnings(rows)
    yield ""
    for remark in (*caveats(found.rows), *found.notes):
        yield from wrapped(remark)


def _by_case(rows: Sequence[Row]) -> dict[str, list[Row]]:
    cases: dict[str, list[Row]] = {}
    for row in rows:
        cases.setdefault(row["case"], []).append(row)
    return cases


def _table(rows: Sequence[Row]) -> str:
    base_per_h = min(row["passengers_per_h"] for row in next(iter(_by_case(rows).values())))
    lines: list[Row] = []
    for label, ways in _by_case(rows).items():
        row = min(ways, key=lambda way: way["passengers_per_h"])
        slower = max(ways, key=lambda way: way["min_headway_s"])  # trains run both ways
        answer = RouteAnswer(ways)
        by_fleet, used = row["fleet_passengers_per_h"], row["used_passengers_per_h"]
        lines.append(
            {
                "case": label,
                "dependable": answer.headline + " trains" * answer.is_in_trains,
                "headway s": f"{slower['min_headway_s']:,.0f}",
                "trains/h": f"{slower['trains_per_h']:.1f}",
                "passengers/h": None
                if answer.is_in_trains
                else with_range(row, "passengers_per_h"),
                "change": f"{row['passengers_per_h'] / base_per_h - 1:+z.1%}" if lines else None,
                "fleet allows": by_fleet and answer.shown(by_fleet),
                "demand": used and f"{max(w['used_passengers_per_h'] or 0 for w in ways):,.0f}",
                "cars needed": row.get("needed_cars"),
                "limited by": limit_words(slower),
            }
        )
    header = [name for name in lines[0] if any(line[name] is not None for line in lines)]
    return table(header, ([line[name] for name in header] for line in lines), indent="  ")


def _warnings(rows: Sequence[Row]) -> Iterator[str]:
    for label, ways in _by_case(rows).items():
        if short := [way for way in ways if way["warning"]]:
            worst = max(short, key=lambda way: way["used_passengers_per_h"])
            yield from wrapped(f"{label}: {worst['warning']}")
