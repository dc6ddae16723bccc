"""What was learnt by setting the line as described beside the line as observed.

Every scenario starts from it. `calibration.capacity.calibrating` finds it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from calibration.description.network import LineKey
from calibration.description.quantities import Estimate


@dataclass(frozen=True)
class CalibratedCall:
    """None, or False, leaves the description or the default as it is."""

    dwell_s: float | None = None  # the mean, in the peak service as it runs
    separation_factor: Estimate | None = None  # on the separation that the equations give
    green_share: float = 1.0  # of the road signals before it, whose red an observed gap holds
    street_block_m: float | None = None  # a shorter one would not have let the trains seen pass
    margin_s: Estimate | None = None
    has_second_berth: bool = False
    is_grade_separated: bool = False
    longest_layover_s: float | None = None  # more would not have let the trains seen turn here
    is_loop: bool = False
    # By kind of constraint: how much longer its headway could be, and let the trains seen pass.
    room_s: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class CalibratedLine:
    calls: Mapping[str, CalibratedCall] = field(default_factory=dict)  # by stop
    is_on_sight: bool = False
    separation_factor: Estimate | None = None  # for a stop that a scenario adds
    # Observed journeys at JOURNEY_PERCENTILES, less the running times and dwells of the model.
    recoveries_s: tuple[float, ...] = ()
    stood_share: float = 1.0  # of the dwells of trains assumed full, what the journeys hold
    layover_s: float | None = None  # at its last stop, as seen, less any travel that it hid
    is_split_as_sampled: bool = False
    tolerance_s: float | None = None  # what today's trips lose, where that is over the default

    def call(self, stop_id: str) -> CalibratedCall:
        return self.calls.get(stop_id) or CalibratedCall(separation_factor=self.separation_factor)


Calibration = Mapping[LineKey, CalibratedLine]
