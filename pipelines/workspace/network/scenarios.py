"""The scenarios of network.toml, with faults told by file and scenario."""

from collections.abc import Sequence
from pathlib import Path

from calibration.capacity.separation import check_grades
from calibration.errors import InputError
from calibration.network.description import Network
from calibration.network.evidence import Evidence
from calibration.network.resolution import resolve
from calibration.network.resolved import Scenario
from calibration.network.scenarios import Document, scenario_changes
from pipelines.workspace.config import NETWORK_FILE
from pipelines.workspace.network.loading import changed_network


def described_scenario(base: Network, name: str | None = None) -> Network:
    """The network as a scenario, or the base, has it."""
    own = scenario_changes(base, name or base.base_scenario)
    return changed_network(base, own, Path(NETWORK_FILE))


def resolved_scenario(
    base: Network,
    evidence: Evidence,
    name: str | None = None,
    changes: Sequence[Document] = (),
    label: str = "a change",
) -> Scenario:
    """A scenario, or the base, with further changes written as in network.toml."""
    name = name or base.base_scenario
    network = changed_network(described_scenario(base, name), list(changes), Path(label))
    try:
        scenario = resolve(network, evidence, base, name)
        for line in scenario.lines:
            check_grades(line)
    except InputError as error:
        changed = f" with {label}" if changes else ""
        raise InputError(f"{NETWORK_FILE}, scenario {name}{changed}: {error}") from error
    return scenario
