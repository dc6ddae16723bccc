"""Reads the stops and the links of a network from their tables."""

from collections import defaultdict
from pathlib import Path
from typing import TypeVar

from calibration.description.parts import Link, Stop
from calibration.description.scenarios import Document
from calibration.settings import Settings
from pipelines.errors import UserError
from pipelines.readers.network_table import network_rows
from pipelines.workspace.toml_files import parse_settings

Row = TypeVar("Row", bound=Settings)


class _StopRow(Stop):
    stop_id: str
    route_id: str | None = None
    direction_id: str | None = None
    stop_sequence: float | None = None


def read_stops(path: Path) -> Document:
    """One row per stop, or per route and stop: then the rows also give the routes' stop order."""
    stops: dict[str, Document] = defaultdict(dict)
    calls: dict[str, dict[str | None, dict[float, str]]] = defaultdict(lambda: defaultdict(dict))
    rows = list(network_rows(path, _StopRow.model_fields, ("stop_id",)))
    numbered = {cells.get("route_id") for _, cells in rows if "stop_sequence" in cells}
    for position, (place, cells) in enumerate(rows):
        if "aliases" in cells:
            cells["aliases"] = [alias for alias in cells["aliases"].split("|") if alias.strip()]
        row = _parsed(_StopRow, cells, path, place)
        stop = row.model_dump(include=set(Stop.model_fields), exclude_unset=True)
        if any(stops[row.stop_id].get(key, value) != value for key, value in stop.items()):
            cause = f"stop {row.stop_id} differs from an earlier row"
            raise UserError(path, cause, "Make its rows agree.", place)
        stops[row.stop_id].update(stop)
        if row.route_id is not None:
            if row.stop_sequence is None and row.route_id in numbered:
                cause = f"stop {row.stop_id} has no stop_sequence, and others of its route have"
                raise UserError(path, cause, "Number them all, or none.", place)
            order = calls[row.route_id][row.direction_id]
            sequence = position if row.stop_sequence is None else row.stop_sequence
            if sequence in order:
                cause = f"route {row.route_id} has stop_sequence {sequence:g} twice"
                remedy = "Number its stops apart, or add a direction_id column."
                raise UserError(path, cause, remedy, place)
            order[sequence] = row.stop_id
    routes = {route_id: _route(path, route_id, ways) for route_id, ways in calls.items()}
    return {"stops": dict(stops), "routes": routes}


def read_links(path: Path) -> Document:
    """One row per link. Routes that share a link may each repeat it."""
    columns = [field.alias or name for name, field in Link.model_fields.items()]
    links: dict[tuple[str, str], Document] = {}
    for place, cells in network_rows(path, [*columns, "route_id", "direction_id"], ("from", "to")):
        link = _parsed(Link, {k: v for k, v in cells.items() if k in columns}, path, place)
        values = link.model_dump(exclude_unset=True)
        if links.setdefault((link.from_stop, link.to_stop), values) != values:
            cause = f"the link {link.from_stop} to {link.to_stop} differs from an earlier row"
            raise UserError(path, cause, "Keep one of them.", place)
    return {"links": list(links.values())}


def _route(path: Path, route_id: str, ways: dict[str | None, dict[float, str]]) -> Document:
    if len(ways) > 2 or (None in ways and len(ways) > 1):
        remedy = "Give all its rows one of two direction ids, or none of them any."
        raise UserError(path, f"route {route_id} has more than two directions", remedy)
    directions = sorted(ways, key=str)
    orders = [[stop for _, stop in sorted(ways[way].items())] for way in directions]
    route: Document = dict(zip(("stops", "return_stops"), orders, strict=False))
    return route if None in ways else {**route, "directions": directions}


def _parsed(model: type[Row], cells: Document, path: Path, place: str) -> Row:
    try:
        return parse_settings(model, cells, Path())
    except UserError as error:
        ends = [cells[key] for key in ("stop_id", "from", "to") if key in cells]
        column = f", {error.place.replace('key', 'column', 1)}" if error.place else ""
        place = f"{place} ({' to '.join(ends)}){column}"
        raise UserError(path, error.cause, error.remedy, place) from error
