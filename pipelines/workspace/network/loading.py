"""Turns network.toml, with the tables and the feed that it points to, into one Network."""

from collections import defaultdict
from datetime import date
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar

from calibration.description.network import Network
from calibration.description.parts import Link, Stop
from calibration.description.scenarios import (
    Document,
    changed_document,
    overlay,
    scenario_changes,
    scenario_names,
)
from calibration.errors import InputError
from calibration.settings import Settings
from pipelines.errors import UserError
from pipelines.readers.small_table import network_rows
from pipelines.workspace.toml_files import parse_settings

Row = TypeVar("Row", bound=Settings)


class _Sources(Settings):
    """Files that hold part of the description, relative to network.toml."""

    gtfs: str | None = None
    gtfs_routes: tuple[str, ...] = ()
    gtfs_date: date | None = None
    stops_file: str | None = None
    links_file: str | None = None


def load_network(document: dict[str, Any], path: Path) -> Network:
    """Checks the description and each of its scenarios. The file at `path` need not exist."""
    document = _folded(document, path, ())
    if isinstance(scenarios := document.get("scenarios"), dict):
        document["scenarios"] = {
            name: _folded(own, path, ("scenarios", name)) if isinstance(own, dict) else own
            for name, own in scenarios.items()
        }
    network = parse_settings(Network, document, path)
    for name in scenario_names(network):
        try:
            changes = scenario_changes(network, name)
        except InputError as error:
            cause, _, remedy = str(error).rpartition(". ")
            raise UserError(path, cause, remedy) from error
        changed_network(network, changes, path, ("scenarios", name))
    return network


def changed_network(
    network: Network, changes: list[Document], path: Path, under: tuple[str, ...] = ()
) -> Network:
    if not changes:
        return network
    return parse_settings(Network, changed_document(network, changes), path, under)


def _folded(document: Document, path: Path, under: tuple[str, ...]) -> Document:
    """The document with its files read in. Tables overrule the feed, and the document both."""
    own = {key: value for key, value in document.items() if key not in _Sources.model_fields}
    named = {key: value for key, value in document.items() if _is_meant_as_source(key)}
    if not named:
        return own
    sources = parse_settings(_Sources, named, path, under)
    parts = []
    if sources.gtfs is not None:
        from pipelines.workspace.network.gtfs import read_gtfs  # it imports Polars

        feed = read_gtfs(
            _existing(path, "gtfs", sources.gtfs), sources.gtfs_routes, sources.gtfs_date
        )
        parts.append({k: v for k, v in feed.items() if not (under and k == "timezone")})
    elif sources.gtfs_routes or sources.gtfs_date:
        key = "`gtfs_routes`" if sources.gtfs_routes else "`gtfs_date`"
        raise UserError(path, "there is no feed to take them from", "Add `gtfs`.", key)
    if sources.stops_file is not None:
        parts.append(_read_stops(_existing(path, "stops_file", sources.stops_file)))
    if sources.links_file is not None:
        parts.append(_read_links(_existing(path, "links_file", sources.links_file)))
    return reduce(overlay, [*parts, own])


def _is_meant_as_source(key: str) -> bool:
    """Also when misspelt, so that the message can offer the right key."""
    return key.startswith("gtfs") or key.endswith("file")


def _existing(path: Path, key: str, name: str) -> Path:
    file = path.parent / name.replace("\\", "/")
    if not name or not (file.is_file() or (key == "gtfs" and file.is_dir())):
        remedy = f"Give its path from the folder of {path.name}."
        raise UserError(path, f"there is no file {name}", remedy, f"key `{key}`")
    return file


class _StopRow(Stop):
    stop_id: str
    route_id: str | None = None
    direction_id: str | None = None
    stop_sequence: float | None = None


def _read_stops(path: Path) -> Document:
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


def _read_links(path: Path) -> Document:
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
