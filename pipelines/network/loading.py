"""Turns network.toml, with the tables and the feed that it points to, into one Network."""

from pathlib import Path
from typing import Any

from calibration.errors import InputError
from calibration.network.description import Network
from calibration.network.scenarios import (
    Document,
    changed_document,
    scenario_changes,
    scenario_names,
)
from pipelines.errors import UserError
from pipelines.toml_files import parse_settings


def load_network(document: dict[str, Any], path: Path) -> Network:
    """Checks the description and each of its scenarios. The file at `path` need not exist."""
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
