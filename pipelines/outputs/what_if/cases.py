"""Turns the options of `dwellcap what-if` into changes to the network description."""

import json
import math
import tomllib
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

from calibration.description.network import Network
from calibration.description.scenarios import OF_THE_WORKSPACE, Document
from pipelines.errors import UserError

MAX_CASES = 200
_KEYS = {
    "speed": "service.speed_limit_kmh",
    "dwell": "service.dwell_s",
    "signalling": "signalling.system",
    "cars": "service.cars",
    "fleet": "service.fleet",
    "demand": "demand.scale",
}


class Case(NamedTuple):
    label: str
    changes: tuple[Document, ...]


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
    for table in changes.keys() & OF_THE_WORKSPACE:
        raise UserError(
            "--changes", f"`{table}` holds for the whole workspace", "Edit network.toml."
        )
    return Case(f"changes {number}", (changes,))


def _setting_cases(text: str) -> list[Case]:
    key, _, values = (part.strip() for part in text.partition("="))
    if not key or not values:
        raise UserError("--set", f"{text!r} sets nothing", "Write it as service.layover_s=60.")
    if (table := key.partition(".")[0]) in OF_THE_WORKSPACE:
        raise UserError("--set", f"`{table}` holds for the whole workspace", "Edit network.toml.")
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
