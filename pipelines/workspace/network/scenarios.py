"""The scenarios of network.toml."""

from pathlib import Path

from calibration.description.network import Network
from calibration.description.scenarios import scenario_changes
from pipelines.workspace.config import NETWORK_FILE
from pipelines.workspace.network.loading import changed_network


def described_scenario(base: Network, name: str | None = None) -> Network:
    """The network as a scenario, or the base, has it."""
    own = scenario_changes(base, name or base.base_scenario)
    return changed_network(base, own, Path(NETWORK_FILE))
