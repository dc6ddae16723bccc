"""The network of a workspace, calibrated on what was observed of it."""

from collections.abc import Sequence
from pathlib import Path

from calibration.capacity.analysis import shortest_headways_s
from calibration.capacity.calibrating import calibrate_lines
from calibration.capacity.constraint_set import ConstraintSet
from calibration.description.network import Network
from calibration.description.scenarios import Document
from calibration.dwell.law import DwellLaw
from calibration.errors import InputError
from calibration.operations.reliable import with_tolerances
from calibration.railway.calibrated import Calibration
from calibration.railway.deductions import with_waits
from calibration.railway.model import Railway
from calibration.railway.resolution import resolve
from calibration.railway.separation import check_grades
from calibration.railway.sources import Memo
from calibration.service.evidence import Evidence
from pipelines.workspace.config import NETWORK_FILE
from pipelines.workspace.network.loading import changed_network
from pipelines.workspace.network.scenarios import described_scenario


class CalibratedNetwork:
    """`law` gives the best dwells that are known, which the other terms are told apart from."""

    def __init__(self, network: Network, evidence: Evidence, law: DwellLaw) -> None:
        evidence = with_waits(evidence, law)
        self.network, self.evidence, self._law = network, evidence, law
        self._memo = Memo()
        base, name = described_scenario(network), network.base_scenario
        self._calibration = calibrate_lines(
            lambda calibration: self._resolved(base, name, calibration).by_pattern, evidence, law
        )

    def learn_tolerances(self) -> None:
        """Only reliable headways need them, and they take a simulation."""
        base, law = ConstraintSet(self.scenario()), self._law
        shortest_s = shortest_headways_s(base, law)
        self._calibration = with_tolerances(base.scenario, law, shortest_s, self._calibration)

    def scenario(
        self, name: str | None = None, changes: Sequence[Document] = (), label: str = "a change"
    ) -> Railway:
        """A scenario, or the base, with further changes written as in network.toml."""
        name = name or self.network.base_scenario
        changed = changed_network(
            described_scenario(self.network, name), list(changes), Path(label)
        )
        return self._resolved(changed, name, self._calibration, f" with {label}" if changes else "")

    def _resolved(
        self, network: Network, name: str, calibration: Calibration, changed: str = ""
    ) -> Railway:
        try:
            scenario = resolve(network, self.evidence, self.network, name, calibration, self._memo)
            for line in scenario.by_pattern.lines:
                check_grades(line)
        except InputError as error:
            raise InputError(f"{NETWORK_FILE}, scenario {name}{changed}: {error}") from error
        return scenario
