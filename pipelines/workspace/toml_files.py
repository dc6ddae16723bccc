"""Finds and reads TOML files, and words their faults for the person who wrote them."""

import difflib
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from calibration.time_zones import zone_names
from pipelines.errors import UserError
from pipelines.readers.encoding import encoding_of
from pipelines.readers.source_settings import SOURCE_FILE, SourceSettings

MAX_TOML_BYTES = 5_000_000
MAX_TOML_DEPTH = 32
# The parser's memory grows with the square of a key's length, so such a key must not reach it.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?m)(?:^|[{{,\[])(?:{_KEY_PART}\.){{{MAX_TOML_DEPTH}}}")
Model = TypeVar("Model", bound=BaseModel)
KeyPath = tuple[str | int, ...]


def read_toml(path: Path) -> dict[str, Any]:
    text = _text_of(path)
    try:
        document = None if _LONG_KEY.search(text) else tomllib.loads(text)
    except RecursionError:
        document = None
    except tomllib.TOMLDecodeError as error:
        raise UserError(path, f"this is not valid TOML: {error}", _remedy(text, error)) from error
    except ValueError as error:  # Python refuses a number of thousands of digits
        raise UserError(path, "a number in it is far too long", "Correct it.") from error
    if document is None or _is_deeper(document, MAX_TOML_DEPTH):
        raise UserError(
            path,
            f"its tables or lists are nested more than {MAX_TOML_DEPTH} deep",
            "No setting needs that. Look for brackets or dots that were repeated.",
        )
    return document


def parse_settings(model: type[Model], values: object, path: Path, under: KeyPath = ()) -> Model:
    """Checks `values`, which stand in the file at `path` below the keys `under`."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one; the misspelling is the cause.
        fault = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        keys = (*under, *fault["loc"])
        cause, remedy = _explain(fault, model)
        raise UserError(path, cause, remedy, _place(path, keys)) from error


def _is_deeper(node: object, depth: int) -> bool:
    if not isinstance(node, dict | list):
        return False
    children = node.values() if isinstance(node, dict) else node
    return depth < 0 or any(_is_deeper(child, depth - 1) for child in children)


def _text_of(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_TOML_BYTES:
            raise UserError(path, "it is over 5 MB", "Move long lists of stops to CSV tables.")
        data = path.read_bytes()
    except OSError as error:
        raise UserError(path, f"cannot read it ({error.strerror})", "Check its rights.") from error
    if (encoding := encoding_of(data)) is None:
        raise UserError(path, "this is not text in a known encoding", "Save it as UTF-8.")
    text = data.decode(encoding).removeprefix("\ufeff")
    return re.sub(r"\r\n?", "\n", text)


def _remedy(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Names a character that came with pasted text and cannot be seen."""
    if place := re.search(r"line (\d+), column (\d+)\)$", str(error)):
        line, column = map(int, place.groups())
        found = text.split("\n")[line - 1][column - 1 : column]
        if not found.isascii() and unicodedata.category(found) in ("Zs", "Cf"):
            return f"An invisible {unicodedata.name(found).lower()} stands there. Delete it."
    return 'Mend that line. Text needs straight quotes, as in name = "Ayat".'


def _explain(fault: ErrorDetails, model: type[BaseModel]) -> tuple[str, str]:
    if fault["type"] == "extra_forbidden":
        known = _keys_beside(model, fault["loc"])
        if close := difflib.get_close_matches(str(fault["loc"][-1]), known, n=1):
            return "unknown key", f"Did you mean `{close[0]}`?"
        return "unknown key", f"Remove it, or use one of: {', '.join(known)}."
    if fault["type"] == "missing":
        return "this key is missing", "Add it."
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "value_error" and ". " in message:
        cause, remedy = message.split(". ", 1)
        return cause, remedy
    if not isinstance(fault["input"], Mapping | list):
        message += f", but it is {fault['input']!r}"
    return message[0].lower() + message[1:], "Correct the value."


def _keys_beside(model: type[BaseModel], keys: KeyPath) -> list[str]:
    """The keys allowed in the table that holds the last of `keys`."""
    for key in keys[:-1]:
        if isinstance(key, str) and key in model.model_fields:
            model = next(_models_in(model.model_fields[key].annotation), model)
    return sorted(field.alias or name for name, field in model.model_fields.items())


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _place(path: Path, keys: KeyPath) -> str | None:
    """`line 4, key routes[2].name`. TOML keeps no positions, so the line is given only if sure."""
    if not keys:
        return None
    dotted = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in keys).lstrip(".")
    pattern = re.compile(rf"""^[^#]*(?<![\w-])["']?{re.escape(str(keys[-1]))}["']?\s*[=\]]""")
    lines = _text_of(path).split("\n") if isinstance(keys[-1], str) and path.is_file() else []
    found = [number for number, line in enumerate(lines, 1) if pattern.match(line)]
    return f"line {found[0]}, key `{dotted}`" if len(found) == 1 else f"key `{dotted}`"


def settings_for(path: Path, raw: Path, timezone: str) -> SourceSettings:
    """The settings of the file at `path`: each source.toml from `raw` down, the nearer winning.

    They depend on the folder alone, so one call serves all the files in it.
    """
    folders = [raw]
    for name in path.parent.relative_to(raw).parts:
        folders.append(folders[-1] / name)
    merged: dict[str, Any] = {"timezone": timezone}
    settings = None
    for file in (folder / SOURCE_FILE for folder in folders):
        if file.exists():
            merged.pop("database", None)  # it belongs to its own folder alone
            merged = _merge(merged, read_toml(file))
            # Checked at each level, so that a fault is blamed on the file that holds it.
            settings = parse_settings(SourceSettings, merged, file)
    return settings or parse_settings(SourceSettings, merged, raw / "network.toml")


def only_timezone(raw: Path) -> str | None:
    """The zone of a place, if the source.toml files state just one."""
    stated = {str(read_toml(file).get("timezone")) for file in raw.rglob(SOURCE_FILE)}
    places = {zone for zone in stated if "/" in zone and not zone.startswith("Etc/")}
    return places.pop() if len(places) == 1 and places <= set(zone_names()) else None


def _merge(outer: dict[str, Any], inner: dict[str, Any]) -> dict[str, Any]:
    merged = dict(outer)
    for key, value in inner.items():
        are_tables = isinstance(value, dict) and isinstance(outer.get(key), dict)
        merged[key] = _merge(outer[key], value) if are_tables else value
    return merged
