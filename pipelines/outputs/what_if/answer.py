"""Answers a what-if from a study, and prints the answer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from calibration.capacity.analysis import Analysis
from calibration.errors import InputError
from calibration.network.description import suggest
from pipelines.outputs.what_if.cases import Case
from pipelines.assets.line_capacity.rows import Row, capacity_rows
from pipelines.assets.line_capacity.study import Study
from pipelines.outputs.summary.capacity import SOURCE_WORDS, caveats, limit_words, with_range, wrapped
from pipelines.errors import UserError
from pipelines.cli.query_output import PRINTERS
from pipelines.cli.terminal import say, table, warn
from warehouse.tables.capacity import LINE_CAPACITY

BASE_CASE = "base"
_OF_A_RUN = {"scenario_number", "is_headline", "computation_id", "computed_at"}
_WHY_IDLE = (
    "Either that is the base's own value, or another setting overrules it, as lower speed limits"
    " do with --speed."
)


@dataclass(frozen=True)
class Answer:
    rows: list[Row]  # as in line_capacity, with `case`; the base case first
    notes: list[str]


def answer(
    study: Study,
    cases: Sequence[Case],
    scenario: str | None = None,
    dwell_source: str | None = None,
    route_id: str | None = None,
) -> Answer:
    """With no cases, a scenario stands beside the base, or every scenario does if none is named."""
    source = dwell_source or study.best_source
    if source not in study.laws:
        cause = "no local model is fitted yet" if source == "local" else f"{source} is unknown"
        raise UserError("--dwell-source", cause, f"Use one of: {', '.join(study.laws)}.")
    if cases:
        asked = [(scenario, Case(BASE_CASE, ())), *((scenario, case) for case in cases)]
    else:
        names = [study.scenario_names[0], scenario] if scenario else study.scenario_names
        asked = [(name, Case(name, ())) for name in dict.fromkeys(names)]
    rows: list[Row] = []
    idle: list[str] = []
    notes: dict[str, None] = {}
    base = None
    for name, case in asked:
        resolved = study.scenario(name, case.changes, case.label)
        if not resolved.lines:
            raise InputError("There is no line to study. List a route's stops in network.toml.")
        capacity = study.capacity(Analysis(resolved), source)
        if case.changes and capacity == base:
            idle.append(case.label)
        base = base or capacity
        labels = {
            "case": case.label,
            "scenario": resolved.name,
            "dwell_source": source,
            "model_id": study.model_id,
        }
        simulated = study.simulated_routes(resolved, source)
        found = capacity_rows(resolved, capacity, study.model_defaults(source), simulated)
        rows += (row | labels for row in found)
        notes |= dict.fromkeys(study.model_notes(resolved) if source == "local" else ())
        notes |= dict.fromkeys(resolved.notes)
    if idle:
        notes[f"No figure changes with {'; '.join(idle)}. {_WHY_IDLE}"] = None
    routes = {row["route_id"] for row in rows}
    if route_id is not None and route_id not in routes:
        raise UserError("--route", f"{route_id} is unknown", suggest(route_id, routes, "route"))
    return Answer([row for row in rows if route_id in (None, row["route_id"])], list(notes))


def print_rows(found: Answer, output_format: str) -> None:
    names = ["case", *(name for name in LINE_CAPACITY.column_names if name not in _OF_A_RUN)]
    PRINTERS[output_format](names, [tuple(map(row.get, names)) for row in found.rows])
    for note in found.notes:
        warn(note)


def print_words(found: Answer) -> None:
    first = found.rows[0]
    simulated = ", on SIMULATED data" if any(row["is_simulated"] for row in found.rows) else ""
    say(
        f"Each route's tighter direction, from scenario {first['scenario']},"
        f" by {SOURCE_WORDS[first['dwell_source']]}{simulated}"
    )
    for route_id in dict.fromkeys(row["route_id"] for row in found.rows):
        rows = [row for row in found.rows if row["route_id"] == route_id]
        say(f"\nRoute {route_id}")
        say(_table(rows))
        for line in _warnings(rows):
            say(line)
    say()
    for remark in (*caveats(found.rows), *found.notes):
        say("\n".join(wrapped(remark)))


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
        by_fleet, used = row["fleet_passengers_per_h"], row["used_passengers_per_h"]
        lines.append(
            {
                "case": label,
                "headway s": f"{slower['min_headway_s']:,.0f}",
                "trains/h": f"{slower['trains_per_h']:.1f}",
                "passengers/h": with_range(row, "passengers_per_h"),
                "change": f"{row['passengers_per_h'] / base_per_h - 1:+z.1%}" if lines else None,
                "fleet allows": by_fleet and f"{by_fleet:,.0f}",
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
