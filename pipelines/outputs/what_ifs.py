"""What-ifs: from the options to changes in the description, their answers, and their text."""

import json
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.results import Capacity
from calibration.description.network import Network, suggest
from calibration.description.scenarios import OF_THE_WORKSPACE, Document
from calibration.errors import InputError
from calibration.plans.trials import calls_of
from calibration.railway.model import Railway
from pipelines.assets.line_capacity.rows import Row, capacity_rows
from pipelines.assets.line_capacity.study import Study
from pipelines.errors import UserError
from pipelines.outputs.answers import RouteAnswer
from pipelines.outputs.formatting import SOURCES, counted
from pipelines.outputs.plain_text import table, wrapped
from pipelines.outputs.summary.answer import caveats, with_range
from pipelines.workspace.progress import long_step
from pipelines.workspace.workers import on_all_cores
from warehouse.tables.capacity import CAPACITY_HISTORY

BASE_CASE = "base"
# The columns of line_capacity that mean something outside a run.
_OF_A_RUN = {"scenario_number", "is_headline", "computation_id", "computed_at", "last_data_date"}
COLUMNS = [name for name in CAPACITY_HISTORY.column_names if name not in _OF_A_RUN]
_WHY_IDLE = (
    "Either that is the base's own value, or another setting overrules it, as lower speed limits"
    " do with --speed."
)

MAX_CASES = 200
CALLS_PER_CORE = 500  # in all the cases; fewer do not repay starting a process
_KEYS = {
    "speed": "service.speed_limit_kmh",
    "dwell": "service.dwell_s",
    "signalling": "signalling.system",
    "cars": "service.cars",
    "fleet": "service.fleet",
    "demand": "demand.scale",
}

_NOT_SURELY = "Where it says 'not surely', the range of the dependable figure spans the demand."


@dataclass(frozen=True)
class Answer:
    rows: list[Row]  # as in line_capacity, with `case`; the base case first
    notes: list[str]


class Case(NamedTuple):
    label: str
    changes: tuple[Document, ...]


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
        beside = [Case(BASE_CASE, ())] * any(case.changes for case in cases)
        asked = [(scenario, case) for case in (*beside, *cases)]
    else:
        names = [study.scenario_names[0], scenario] if scenario else study.scenario_names
        asked = [(name, Case(name, ())) for name in dict.fromkeys(names)]
    rows: list[Row] = []
    idle: list[str] = []
    notes: dict[str, None] = {}
    railways = [study.scenario(name, case.changes, case.label) for name, case in asked]
    if not all(railway.lines for railway in railways):
        raise InputError("There is no line to study. List a route's stops in network.toml.")
    with long_step(f"Working out {counted(len(asked), 'case')}"):
        cores = sum(map(calls_of, railways)) // CALLS_PER_CORE
        capacities = on_all_cores(_capacity, (study, source), railways, cores)
    for (_, case), resolved, capacity in zip(asked, railways, capacities, strict=True):
        if case.changes and capacity == capacities[0]:
            idle.append(case.label)
        labels = {
            "case": case.label,
            "scenario": resolved.name,
            "dwell_source": source,
            "model_id": study.model_id,
        }
        simulated = study.simulated_routes(resolved, source)
        found = capacity_rows(resolved, capacity, study.model_defaults(source), simulated)
        rows += (row | labels for row in found)
        of_model = study.model_findings(resolved) if source == "local" else ()
        notes |= dict.fromkeys(finding.text for finding in of_model)
        notes |= dict.fromkeys(resolved.notes)
    if idle:
        notes[f"No figure changes with {'; '.join(idle)}. {_WHY_IDLE}"] = None
    routes = {row["route_id"] for row in rows}
    if route_id is not None and route_id not in routes:
        raise UserError("--route", f"{route_id} is unknown", suggest(route_id, routes, "route"))
    return Answer([row for row in rows if route_id in (None, row["route_id"])], list(notes))


def _capacity(asked: tuple[Study, str], railway: Railway) -> Capacity:
    study, dwell_source = asked
    return study.capacity(ConstraintSet(railway), dwell_source)


def cases_of(
    start: Network,
    sweeps: Mapping[str, str | None],
    skips: Sequence[str],
    settings: Sequence[str],
    documents: Sequence[str] = (),
) -> list[Case]:
    """Every combination of the values given, as changes to `start`. No values give no case."""
    axes = [
        [_case(start, name, value) for value in _values(f"--{name}", text)]
        for name, text in sweeps.items()
        if text is not None
    ]
    if skips:
        axes.append([_skip_case(start, text) for text in skips])
    axes += map(_setting_cases, settings)
    if documents:
        axes.insert(0, [_json_case(text, n) for n, text in enumerate(documents, 1)])
    if (count := math.prod(map(len, axes))) > MAX_CASES:
        raise UserError("what-if", f"that makes {count:,} cases", f"Ask for {MAX_CASES} at most.")
    return [
        Case(", ".join(part.label for part in parts), sum((part.changes for part in parts), ()))
        for parts in (product(*axes) if axes else ())
    ]


def _case(start: Network, name: str, text: str) -> Case:
    label = f"{name} {text}"
    value: float | str = text.replace("-", "_") if name == "signalling" else _number(name, text)
    if isinstance(value, float) and name == "dwell" and text[0] in "+-":
        return Case(label, (_added(start, "extra_dwell_s", value),))
    if isinstance(value, float) and name == "demand":
        value *= start.demand.scale or 1
    return Case(label, (_nested(_KEYS[name].split("."), value),))


def _added(start: Network, key: str, more: float | tuple[str, ...]) -> Document:
    """Adds to a service key, both where [service] sets it and where a route does."""
    routes = {
        route_id: {key: own + more}
        for route_id, route in start.routes.items()
        if (own := getattr(route, key)) is not None
    }
    general = getattr(start.service, key)
    return {"service": {key: more if general is None else general + more}, "routes": routes}


def _number(name: str, text: str) -> float:
    is_share = name == "demand" and text.endswith("%")
    try:
        number = float(text.removesuffix("%") if is_share else text)
    except ValueError:
        remedy = "Give a number, a list such as 20,40,70 or a range such as 20:70:10."
        raise UserError(f"--{name}", f"{text!r} is not a number", remedy) from None
    return (text[0] in "+-") + number / 100 if is_share else number


def _skip_case(start: Network, text: str) -> Case:
    stops = tuple(stop.strip() for stop in text.split(","))
    return Case(f"skip {' and '.join(stops)}", (_added(start, "skip_stops", stops),))


def _json_case(text: str, number: int) -> Case:
    remedy = "Give the `changes` of a row of capacity_plans or capacity_levers, in single quotes."
    try:
        changes = json.loads(text)
    except ValueError as error:
        raise UserError("--changes", f"that is not JSON ({error})", remedy) from None
    if not isinstance(changes, dict):
        raise UserError("--changes", "that is no table of keys", remedy)
    for key in changes.keys() & OF_THE_WORKSPACE:
        raise UserError("--changes", f"`{key}` holds for the whole workspace", "Edit network.toml.")
    return Case(f"changes {number}", (changes,))


def _setting_cases(text: str) -> list[Case]:
    key, _, values = (part.strip() for part in text.partition("="))
    if not key or not values:
        raise UserError("--set", f"{text!r} sets nothing", "Write it as service.layover_s=60.")
    if (head := key.partition(".")[0]) in OF_THE_WORKSPACE:
        raise UserError("--set", f"`{head}` holds for the whole workspace", "Edit network.toml.")
    is_one_value = values[0] in "[{\"'"
    return [
        Case(f"{key} {value}", (_toml_change(key, value),))
        for value in ([values] if is_one_value else _values("--set", values))
    ]


def _toml_change(key: str, value: str) -> Document:
    """A shell strips the quotes from a word, so a value that is not TOML is taken as text."""
    for spelling in (value, f"'{value}'"):
        try:
            return tomllib.loads(f"{key} = {spelling}")
        except tomllib.TOMLDecodeError:
            continue
    raise UserError("--set", f"{key}={value} is not TOML", "Write it as in network.toml.")


def _nested(keys: Sequence[str], value: Any) -> Document:
    document: Document = reduce(lambda inner, key: {key: inner}, reversed(keys), value)
    return document


def _values(option: str, text: str) -> list[str]:
    parts = [part.strip() for part in text.split(",")]
    if not all(parts):
        raise UserError(option, f"{text!r} has an empty value", "Remove the spare comma.")
    return [value for part in parts for value in (_range(option, part) if ":" in part else [part])]


def _range(option: str, text: str) -> list[str]:
    """`first:last:step`, with both ends in. A sign on the first is kept on all."""
    try:
        first, last, step = map(float, (*text.split(":"), "1")[: max(text.count(":") + 1, 3)])
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ZeroDivisionError, OverflowError):
        count = 0
    if not 0 < count <= MAX_CASES:
        remedy = f"Write first:last:step, such as 20:70:10, with {MAX_CASES} values at most."
        raise UserError(option, f"{text!r} is not a usable range", remedy)
    sign = "+" if text[0] in "+-" else ""
    return [f"{round(first + n * step, 9):{sign}.10g}" for n in range(count)]


def what_if_summary(found: Answer) -> Iterator[str]:
    """A what-if's answer, as the terminal shows it."""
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
