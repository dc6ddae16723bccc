"""Where dwells come from, and how sure they are."""

from collections.abc import Sequence
from dataclasses import dataclass

from calibration.dwell.law import DwellLaw
from calibration.network.quantities import Origin
from calibration.network.resolved import Line


@dataclass(frozen=True)
class DwellSource:
    law: DwellLaw | None  # None is each line's assigned dwell
    is_local: bool = False  # fitted on this network
    draws: Sequence[DwellLaw] = ()  # from the uncertainty of that fit
    assumed_lost_s: float = 0.0  # added to door-open times by default

    def origin(self, line: Line) -> Origin:
        if self.law is None:
            return line.parameters["assigned_dwell_s"].origin
        return "observed" if self.is_local else "default"
