"""Turns network.toml, with the tables and the feed that it points to, into one Network."""

from datetime import date
from functools import reduce
from pathlib import Path
from typing import Any

from calibration.description.network import Network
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
from pipelines.workspace.network.tables import read_links, read_stops
from pipelines.workspace.toml_files import parse_settings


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
        parts.append(read_stops(_existing(path, "stops_file", sources.stops_file)))
    if sources.links_file is not None:
        parts.append(read_links(_existing(path, "links_file", sources.links_file)))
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
