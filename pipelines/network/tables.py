"""Reads the stops and the links of a network from CSV tables."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, TypeVar

from calibration.network.description import suggest
from calibration.network.parts import Link, Stop
from calibration.network.scenarios import Document
from calibration.settings import Settings
from pipelines.errors import UserError
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.encoding import line_blocks
from pipelines.readers.source_settings import SourceSettings
from pipelines.toml_files import parse_settings

Row = TypeVar("Row", bound=Settings)
MAX_TABLE_BYTES = 20_000_000
_SYNONYMS = {
    "stop_name": "name",
    "stop_lat": "lat",
    "stop_lon": "lon",
    "same_stop_as": "same_as",
    "from_stop_id": "from",
    "to_stop_id": "to",
}
_TEXT_COLUMNS = {"name", "aliases", "same_as", "from", "to", "stop_id", "route_id", "direction_id"}


class _StopRow(Stop):
    stop_id: str
    route_id: str | None = None
    direction_id: str | None = None
    stop_sequence: float | None = None


def read_stops(path: Path) -> Document:
    """One row per stop, or per route and stop: then the rows also give the routes' stop order."""
    stops: dict[str, Document] = defaultdict(dict)
    calls: dict[str, dict[str | None, dict[float, str]]] = defaultdict(lambda: defaultdict(dict))
    for line, cells in _rows(path, _StopRow.model_fields, ("stop_id",)):
        if "aliases" in cells:
            cells["aliases"] = [alias for alias in cells["aliases"].split("|") if alias.strip()]
        row = _parsed(_StopRow, cells, path, line)
        stop = row.model_dump(include=set(Stop.model_fields), exclude_unset=True)
        if any(stops[row.stop_id].get(key, value) != value for key, value in stop.items()):
            cause = f"stop {row.stop_id} differs from an earlier row"
            raise UserError(path, cause, "Make its rows agree.", f"line {line}")
        stops[row.stop_id].update(stop)
        if row.route_id is not None:
            order = calls[row.route_id][row.direction_id]
            sequence = line if row.stop_sequence is None else row.stop_sequence
            if sequence in order:
                cause = f"route {row.route_id} has stop_sequence {sequence:g} twice"
                remedy = "Number its stops apart, or add a direction_id column."
                raise UserError(path, cause, remedy, f"line {line}")
            order[sequence] = row.stop_id
    routes = {route_id: _route(path, route_id, ways) for route_id, ways in calls.items()}
    return {"stops": dict(stops), "routes": routes}


def read_links(path: Path) -> Document:
    """One row per link. Routes that share a link may each repeat it."""
    columns = [field.alias or name for name, field in Link.model_fields.items()]
    links: dict[tuple[str, str], Document] = {}
    for line, cells in _rows(path, [*columns, "route_id", "direction_id"], ("from", "to")):
        link = _parsed(Link, {k: v for k, v in cells.items() if k in columns}, path, line)
        values = link.model_dump(exclude_unset=True)
        if links.setdefault((link.from_stop, link.to_stop), values) != values:
            cause = f"the link {link.from_stop} to {link.to_stop} differs from an earlier row"
            raise UserError(path, cause, "Keep one of them.", f"line {line}")
    return {"links": list(links.values())}


def _route(path: Path, route_id: str, ways: dict[str | None, dict[float, str]]) -> Document:
    if len(ways) > 2 or (None in ways and len(ways) > 1):
        remedy = "Give all its rows one of two direction ids, or none of them any."
        raise UserError(path, f"route {route_id} has more than two directions", remedy)
    directions = sorted(ways, key=str)
    orders = [[stop for _, stop in sorted(ways[way].items())] for way in directions]
    route: Document = dict(zip(("stops", "return_stops"), orders, strict=False))
    return route if None in ways else {**route, "directions": directions}


def _parsed(model: type[Row], cells: Document, path: Path, line: int) -> Row:
    try:
        return parse_settings(model, cells, Path())
    except UserError as error:
        ends = [cells[key] for key in ("stop_id", "from", "to") if key in cells]
        column = f", {error.place.replace('key', 'column', 1)}" if error.place else ""
        place = f"line {line} ({' to '.join(ends)}){column}"
        raise UserError(path, error.cause, error.remedy, place) from error


def _rows(
    path: Path, columns: Collection[str], required: Collection[str]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each row's line and filled cells. A column called `note` is the reader's own."""
    text = _text(path)
    top = text.lstrip().partition("\n")[0]
    delimiter = max(",;\t", key=top.count)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, strict=True)
    try:
        rows = [(reader.line_num, row) for row in reader if any(cell.strip() for cell in row)]
    except csv.Error as error:
        place = f"line {reader.line_num}"
        raise UserError(path, f"this is not CSV ({error})", "Mend the quotes.", place) from error
    header = _header(path, rows[0][1] if rows else [], columns, required)
    for line, row in rows[1:]:
        if len(row) != len(header):
            cause = f"it has {len(row)} cells under {len(header)} columns"
            raise UserError(path, cause, "Give every column a cell.", f"line {line}")
        cells = {name: cell.strip() for name, cell in zip(header, row, strict=True)}
        yield (
            line,
            {
                name: cell.replace(",", ".")
                if delimiter == ";" and name not in _TEXT_COLUMNS
                else cell
                for name, cell in cells.items()
                if cell and name != "note"
            },
        )


def _header(
    path: Path, cells: list[str], columns: Collection[str], required: Collection[str]
) -> list[str]:
    plain = (re.sub(r"[\s-]+", "_", cell.strip().lower()) or "note" for cell in cells)
    header = [_SYNONYMS.get(name, name) for name in plain]
    for name in header:
        if name not in (*columns, "note"):
            remedy = f"{suggest(name, columns, 'column')} Call a column `note` to have it ignored."
            raise UserError(path, f"unknown column `{name}`", remedy, "header")
        if name != "note" and header.count(name) > 1:
            raise UserError(path, f"column `{name}` is there twice", "Remove one.", "header")
    if missing := [name for name in required if name not in header]:
        raise UserError(path, f"column `{missing[0]}` is missing", "Add it.", "header")
    return header


def _text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise UserError(path, "it is over 20 MB", "Check that this is the table you meant.")
        with path.open("rb") as stream:
            return b"".join(line_blocks(stream, Findings(SourceSettings()))).decode()
    except OSError as error:
        raise UserError(path, f"cannot read it ({error.strerror})", "Check its rights.") from error
    except RefusalError as error:
        raise UserError(path, "this is not a CSV table", "Save it as CSV.") from error
