"""The flows that a fit has seen, and the least time that passengers beyond them can take."""

import math

import numpy as np

from calibration.dwell.equation import FittedRange
from calibration.dwell.law import Floats
from calibration.dwell.sample import Sample
from calibration.dwell.settings import MOST_PASSENGERS_PER_DOOR_S

BUSIEST_SHARE = 0.02
# One count far above all others may be a fault, and says little about the flows between.
SUPPORTING_VISITS, MOST_BEYOND_SUPPORT = 5, 1.5


def fitted_range(sample: Sample) -> FittedRange:
    b, a, s = (np.asarray(x) for x in sample.door[:3])
    standees = float(s.max()) if "load" in sample.inputs else math.inf
    return FittedRange(_supported(b), _supported(a), standees, float((b + a).min()))


def floor_s(sample: Sample) -> float:
    """Per passenger at the average door. Trains that did better have more doors than stated."""
    physical_s = sample.busiest_door_ratio / MOST_PASSENGERS_PER_DOOR_S
    flow, rows = sample.column("b") + sample.column("a"), busiest(sample)
    if not flow[rows].any():
        return 0.0
    return min(physical_s, float(sample.y[rows].sum() / flow[rows].sum()))


def busiest(sample: Sample) -> np.ndarray:
    """Marks the 2% of the visits with most passengers per door."""
    flow = sample.column("b") + sample.column("a")
    return np.asarray(flow >= np.quantile(flow, 1 - BUSIEST_SHARE))


def _supported(flow: Floats) -> float:
    supported = np.sort(flow)[-min(SUPPORTING_VISITS, len(flow))]
    return float(flow[flow <= MOST_BEYOND_SUPPORT * supported].max() or flow.max())
