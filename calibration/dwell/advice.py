"""Where further observations would narrow the answer most."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibration.dwell.equation_text import place
from calibration.dwell.inference import Z_95, Coefficient
from calibration.dwell.law import StopKey
from calibration.dwell.robust_weights import WeightedSample
from calibration.dwell.sample import MIN_DAYS

TARGET_MARGIN_S = 2.0  # of a platform's effect
SYSTEM_TARGET_S = 1.0  # of the mean over all platforms
LEAST_GAIN = 1.5  # a margin that would narrow less is not worth a survey
MAX_PLATFORMS = 10


class Advice(NamedTuple):
    route_id: str | None
    direction_id: str | None
    stop_id: str | None
    n_visits: int
    more_visits: int
    margin_s: float | None
    margin_after_s: float | None
    advice: str


def survey_advice(
    data: WeightedSample, mean: Coefficient, served: Sequence[StopKey]
) -> list[Advice]:
    """The system first. Then the platforms whose dwell could be longest, as those limit a line.

    `mean` is the mean residual with its interval. `served` may add platforms never observed.
    """
    sample = data.sample
    margin_s = Z_95 * np.sqrt(data.absorber.effect_variance())
    level_s = sample.platform_means(data.response)
    typical_noise = data.variances.pooled
    unseen = sorted(set(served) - set(sample.platforms), key=str)
    unseen_margin_s = Z_95 * math.sqrt(sum(data.variances.levels.values()))
    platforms = [
        *zip(sample.platforms, sample.visits, level_s, margin_s, data.variances.noise, strict=True),
        *((stop, 0, sample.y.mean(), unseen_margin_s, typical_noise) for stop in unseen),
    ]
    uncertain = [each for each in platforms if each[3] > TARGET_MARGIN_S and each[0].stop_id]
    uncertain.sort(key=lambda each: -round(each[2] + each[3], 6))
    found = [_system_advice(data, mean)]
    for stop, visits, _, margin, noise in uncertain[:MAX_PLATFORMS]:
        after_s = float(np.clip(TARGET_MARGIN_S, margin / 4, margin / LEAST_GAIN))
        more = max(math.ceil(noise * Z_95**2 * (after_s**-2 - margin**-2)), 2)
        words = (
            f"{more:,} more visits at {place(stop)} would narrow its stop effect from"
            f" ±{margin:.1f} s to ±{after_s:.1f} s."
        )
        found.append(Advice(*stop[:3], int(visits), more, float(margin), after_s, words))
    return found


def _system_advice(data: WeightedSample, mean: Coefficient) -> Advice:
    visits = len(data.sample)
    margin_s = ((mean.upper_95 or 0.0) - (mean.lower_95 or 0.0)) / 2
    if margin_s <= SYSTEM_TARGET_S:
        more, after_s = 0, margin_s
        words = f"The mean dwell is known to ±{margin_s:.1f} s."
    else:
        after_s = float(np.clip(SYSTEM_TARGET_S, margin_s / 2, margin_s / LEAST_GAIN))
        more = math.ceil(visits * ((margin_s / after_s) ** 2 - 1))
        words = (
            f"About {more:,} more visits, on other days, would narrow the mean dwell from"
            f" ±{margin_s:.1f} s to ±{after_s:.1f} s."
        )
    if data.sample.held_out != "days":
        words += f" Survey {MIN_DAYS} days or more, about equally, to learn how days differ."
    return Advice(None, None, None, visits, more, margin_s, after_s, words)
