"""What was learnt by setting the line as described beside the line as observed.

Every scenario starts from it. `calibration.capacity.calibrating` finds it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from calibration.description.network import LineKey
from calibration.service.evidence import Evidence
from calibration.sourced import Sourced


class Bound(NamedTuple):
    """What the busiest hour that ran shows of one constraint. Shares are of what is kept."""

    room_s: float  # that its headway could be longer, and still let those trains pass
    margin_share: float = 1.0
    assumed_share: float = 1.0  # of a separation, layout or layover that nobody stated
    whole_share: float = 1.0  # of all of it, where only another layout explains those trains

    @property
    def is_tight(self) -> bool:
        return self.margin_share * self.assumed_share * self.whole_share < 1


@dataclass(frozen=True)
class CalibratedCall:
    """None, or False, leaves the description or the default as it is."""

    dwell_s: float | None = None  # the mean, in the peak service as it runs
    separation_factor: Sourced[float] | None = None  # on the separation that the equations give
    green_share: float = 1.0  # of the road signals before it, whose red an observed gap holds
    margin_s: Sourced[float] | None = None
    berths: Sourced[int] | None = None
    bounds: Mapping[str, Bound] = field(default_factory=dict)  # by kind of constraint


@dataclass(frozen=True)
class CalibratedLine:
    calls: Mapping[str, CalibratedCall] = field(default_factory=dict)  # by stop
    is_on_sight: bool = False
    separation_factor: Sourced[float] | None = None  # for a stop that a scenario adds
    # Observed journeys at JOURNEY_PERCENTILES, less the running times and dwells of the model.
    recoveries_s: tuple[float, ...] = ()
    stood_share: float = 1.0  # of the dwells of trains assumed full, what the journeys hold
    layover_s: float | None = None  # at its last stop, as seen, less any travel that it hid
    is_split_as_sampled: bool = False
    tolerance_s: float | None = None  # what today's timetable loses, if over the default

    def call(self, stop_id: str) -> CalibratedCall:
        return self.calls.get(stop_id) or CalibratedCall(separation_factor=self.separation_factor)


Calibration = Mapping[LineKey, CalibratedLine]


class Inputs(NamedTuple):
    """All that a scenario takes from observation."""

    evidence: Evidence
    calibration: Calibration
