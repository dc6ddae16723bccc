"""How single dwells scatter around the predicted mean."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from calibration.dwell.law import Floats

# Denser in the upper tail, on which capacity hangs.
PROBABILITIES = np.array(
    [0, 5, 10, *range(25, 951, 25), 960, 970, 975, 980, 985, 990, 995, 998, 1000]
) / np.float64(1000)
EXTREME = 0.0005  # probabilities 0 and 1 stand for this far into the tail


@dataclass(frozen=True, eq=False)
class Spread:
    """A dwell's percentile is `mean + scale of its stop × mean^power × standard percentile`.

    With a power from 0 to 1 every positive percentile rises with the mean.
    """

    power: float
    percentiles: Floats  # standardised, at PROBABILITIES
    # The passengers' time beyond the usual may be out by this share, as an SD. It widens the bands.
    doubt: float = 0.0
    usual_passenger_s: float = 0.0

    def widened_s(self, offset_s: Floats, passenger_s: Floats, probability: float) -> Floats:
        """A percentile's distance from the mean, with the doubt over that mean added."""
        score = NormalDist().inv_cdf(min(max(probability, EXTREME), 1 - EXTREME))
        doubt_s = score * self.doubt * np.maximum(passenger_s - self.usual_passenger_s, 0)
        return np.where(
            offset_s * score > 0, np.sign(score) * np.hypot(offset_s, doubt_s), offset_s
        )

    def percentile(self, probability: float) -> float:
        return float(np.interp(probability, PROBABILITIES, self.percentiles))

    @cached_property
    def sd(self) -> float:
        """The root mean square of the piecewise linear percentile curve."""
        low, high = self.percentiles[:-1], self.percentiles[1:]
        return math.sqrt(np.diff(PROBABILITIES) @ (low * low + low * high + high * high) / 3)


def lognormal_spread(cv: float) -> Spread:
    """Dwells skewed to the right, whose SD is `cv` times their mean at a scale of 1."""
    sigma = math.sqrt(math.log1p(cv * cv))
    normal = [NormalDist().inv_cdf(p) for p in np.clip(PROBABILITIES, EXTREME, 1 - EXTREME)]
    ratios = np.exp(sigma * np.array(normal))
    return Spread(1.0, ratios / np.trapezoid(ratios, PROBABILITIES) - 1 if cv else ratios - 1)
