"""The distribution of single dwells where a covariate, such as the use of a ramp, is not known."""

import numpy as np

from calibration.dwell.covariates import Added
from calibration.dwell.equation import MIN_DWELL_S
from calibration.dwell.law import Floats
from calibration.dwell.spread import PROBABILITIES, Spread
from calibration.dwell.tcrp import Values

HALVINGS = 24


class Scatter:
    """A mix of the dwells without the covariates' largest jump and those with it.

    What else the covariates scatter widens both. With nothing unknown, it is the plain spread.
    """

    def __init__(self, spread: Spread, mean_s: Values, scale: Values, added: Added) -> None:
        self.spread, self.share = spread, added.jump_share
        self.jump_variance = added.jump_s**2 * self.share * (1 - self.share)
        rest = np.maximum(added.variance - self.jump_variance, 0) / max(spread.sd**2, 1e-12)
        without_s = mean_s - self.share * added.jump_s
        self.means_s = (without_s, without_s + added.jump_s)
        self.widths_s = [
            np.sqrt((scale * np.maximum(own_s, MIN_DWELL_S) ** spread.power) ** 2 + rest)
            for own_s in self.means_s
        ]

    @property
    def variance(self) -> Floats:
        squares = (1 - self.share) * self.widths_s[0] ** 2 + self.share * self.widths_s[1] ** 2
        return np.asarray(squares * self.spread.sd**2 + self.jump_variance)

    def quantile_s(self, probability: float) -> Floats:
        parts = list(zip(self.means_s, self.widths_s, strict=True))
        ends_s = [
            mean_s + width_s * self.spread.percentile(probability) for mean_s, width_s in parts
        ]
        # It lies between those of the two parts.
        found_s, step_s = (ends_s[0] + ends_s[1]) / 2, np.abs(ends_s[1] - ends_s[0]) / 2
        for _ in range(HALVINGS if step_s.any() else 0):
            without, with_jump = (
                np.interp(
                    (found_s - mean_s) / np.maximum(width_s, 1e-9),
                    self.spread.percentiles,
                    PROBABILITIES,
                )
                for mean_s, width_s in parts
            )
            is_low = without + self.share * (with_jump - without) < probability
            step_s = step_s / 2
            found_s = found_s + np.where(is_low, step_s, -step_s)
        return np.asarray(found_s)

    def draw_s(self, uniform: float) -> float:
        """Of one dwell. The higher draws fall to the longer of the two parts."""
        share = float(self.share)
        is_longer = self.means_s[1] >= self.means_s[0]
        edge = 1 - share if is_longer else share
        is_above = uniform >= edge
        within = (uniform - edge) / max(1 - edge, 1e-12) if is_above else uniform / edge
        part = int(is_above == is_longer)
        return float(self.means_s[part] + self.widths_s[part] * self.spread.percentile(within))
