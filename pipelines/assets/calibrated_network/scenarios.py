"""Any scenario of a workspace, from its network as calibrated on what was observed."""

from collections.abc import Sequence
from pathlib import Path

from calibration.capacity.calibrating import calibrate_lines
from calibration.description.network import Network
from calibration.description.scenarios import Document
from calibration.dwell.law import DwellLaw
from calibration.errors import InputError
from calibration.railway.calibrated import Calibration, Inputs
from calibration.railway.deductions import with_layovers_apart, with_sizing_demand, with_waits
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

    def __init__(
        self, network: Network, evidence: Evidence, law: DwellLaw, stored: Calibration | None = None
    ) -> None:
        self.network, self.evidence, self.law, self._memo = network, evidence, law, Memo()
        net = with_waits(with_layovers_apart(evidence), law)
        calibration = self._calibrated(net) if stored is None else stored
        self.inputs = Inputs(with_sizing_demand(net), calibration)

    def _calibrated(self, net: Evidence) -> Calibration:
        """On the latest days alone: the trains that were seen carried the demand of those."""
        base, name = described_scenario(self.network), self.network.base_scenario
        if base.demand.scale:
            base = base.model_copy(
                update={"demand": base.demand.model_copy(update={"scale": None})}
            )
        memo = Memo() if any(li.busiest_flows for li in net.lines.values()) else self._memo
        return calibrate_lines(
            lambda found: self._resolved(base, name, Inputs(net, found), memo).by_pattern,
            net,
            self.law,
        )

    def base_with(self, inputs: Inputs) -> Railway:
        base, name = described_scenario(self.network), self.network.base_scenario
        return self._resolved(base, name, inputs, Memo())

    def scenario(
        self, name: str | None = None, changes: Sequence[Document] = (), label: str = "a change"
    ) -> Railway:
        """A scenario, or the base, with further changes written as in network.toml."""
        name = name or self.network.base_scenario
        changed = changed_network(
            described_scenario(self.network, name), list(changes), Path(label)
        )
        words = f" with {label}" if changes else ""
        return self._resolved(changed, name, self.inputs, self._memo, words)

    def _resolved(
        self, network: Network, name: str, inputs: Inputs, memo: Memo, changed: str = ""
    ) -> Railway:
        try:
            scenario = resolve(
                network, inputs.evidence, self.network, name, inputs.calibration, memo
            )
            for line in scenario.by_pattern.lines:
                check_grades(line)
        except InputError as error:
            raise InputError(f"{NETWORK_FILE}, scenario {name}{changed}: {error}") from error
        return scenario
