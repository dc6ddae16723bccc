"""Shrunken effects per route, direction, stop and platform, from means per platform alone.

They solve the equations of a linear mixed model. A platform lies within one stop, so both are
eliminated by sums; only routes and directions need a matrix.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibration.dwell.equation import LEVELS, EffectKey, effect_key
from calibration.dwell.law import Floats, StopKey
from calibration.dwell.sample import Indices

LINE_LEVELS = ("route", "direction")
# Up to FEW_VISITS, an effect's prior variance is at most its visits times this share of one visit's
# noise; beyond, the limit lifts as their cube. However much stops differ, three visits then earn a
# third of their mean, and eight nearly all of it: a slow stop sets a line's capacity.
EARNED_PER_VISIT, FEW_VISITS = 1 / 36, 3
# Before it is known how platforms differ: half a visit's SD, with the weight of two platforms.
PRIOR_VARIANCE_SHARE, PRIOR_PLATFORMS = 0.25, 2


class Layout:
    """Which route, direction and stop each platform belongs to. Platforms are sorted by stop."""

    def __init__(self, platforms: Sequence[StopKey]) -> None:
        self.keys: dict[str, list[EffectKey]] = {}
        self.index: dict[str, Indices] = {}
        for level in LEVELS:
            numbers: dict[EffectKey, int] = {}
            index = [numbers.setdefault(effect_key(level, p), len(numbers)) for p in platforms]
            self.keys[level], self.index[level] = list(numbers), np.array(index)
        self.stop_starts = np.flatnonzero(np.diff(self.index["stop"], prepend=-1))
        lines = (np.eye(len(self.keys[level]))[self.index[level]] for level in LINE_LEVELS)
        self.dummies = np.column_stack([np.ones(len(platforms)), *lines])

    def sums(self, level: str, values: Floats) -> Floats:
        return np.bincount(self.index[level], values).astype(np.float64)


@dataclass(frozen=True)
class Variances:
    """In s²."""

    noise: Floats  # of one visit, at each platform
    # Fits weigh all visits alike. Erratic platforms have the longer dwells, so weighing them less
    # would bias the mean downwards just where it limits a line.
    pooled: float
    levels: Mapping[str, float]  # of the effects at each level


def estimate_variances(layout: Layout, visits: Floats, means: Floats, noise: Floats) -> Variances:
    """By moments: two platforms that share a route, direction or stop covary by its variance."""
    seen = visits > 0
    typical_noise = float(np.average(noise, weights=visits))
    sampling = typical_noise / np.maximum(visits, 1)
    weights = seen / (sampling + max(float(means[seen].var()), 1e-3 * typical_noise))
    centred = means - np.average(means, weights=weights)
    count = int(seen.sum())
    measured = max(float(np.average(centred**2 - sampling, weights=weights**2)), 0.0)
    prior = PRIOR_PLATFORMS * PRIOR_VARIANCE_SHARE * typical_noise
    total = (count * measured + prior) / (count - 1 + PRIOR_PLATFORMS)

    def shared(level: str) -> float:
        def over_pairs(x: Floats) -> float:
            return float((layout.sums(level, x) ** 2).sum() - (x**2).sum())

        pairs = over_pairs(weights)
        has_pairs = pairs > 1e-9 * weights.sum() ** 2
        return max(over_pairs(weights * centred) / pairs, 0.0) if has_pairs else 0.0

    route = shared("route")
    parts = {"route": route, "direction": max(shared("direction") - route, 0.0)}
    parts["stop"] = shared("stop")
    parts["platform"] = max(total - sum(parts.values()), 0.1 * total)
    scale = total / sum(parts.values())
    levels = {level: max(scale * v, 1e-6 * total) for level, v in parts.items()}
    return Variances(noise, typical_noise, levels)


class Absorbed(NamedTuple):
    """Columns of platform means, split into an overall level and effects."""

    level: Floats  # per column
    effects: dict[str, Floats]  # per level: its members by column
    fitted: Floats  # platforms by column: the level and all effects
    prior_rows: Floats  # the effects as further rows of a least-squares problem


def _prior_limit(visits: Floats) -> Floats:
    """As a share of one visit's noise."""
    lift = np.maximum(visits / FEW_VISITS, 1) ** 2
    limit: Floats = EARNED_PER_VISIT * np.maximum(visits, 1) * lift
    return limit


class Absorber:
    """Splits any column into effects, for one count of visits per platform."""

    def __init__(self, layout: Layout, visits: Floats, variances: Variances) -> None:
        self.layout, self.visits, self.variances = layout, visits, variances
        noise = variances.pooled
        self.priors = {
            level: np.minimum(variance, noise * _prior_limit(layout.sums(level, visits)))
            for level, variance in variances.levels.items()
        }
        self.precision = visits / (noise + visits * self.priors["platform"])
        self.stop_precision = layout.sums("stop", self.precision) + 1 / self.priors["stop"]
        self.weighted_dummies = self.precision[:, None] * (
            layout.dummies - self._stop_effects(layout.dummies)[layout.index["stop"]]
        )
        penalty = np.concatenate([[0.0], *(1 / self.priors[level] for level in LINE_LEVELS)])
        self.normal = layout.dummies.T @ self.weighted_dummies + np.diag(penalty)

    def absorb(self, means: Floats) -> Absorbed:
        layout = self.layout
        lines = np.linalg.solve(self.normal, self.weighted_dummies.T @ means)
        rest = means - layout.dummies @ lines
        stop = self._stop_effects(rest)
        rest = rest - stop[layout.index["stop"]]
        platform = (self.priors["platform"] * self.precision)[:, None] * rest
        route, direction = np.split(lines[1:], [len(layout.keys["route"])])
        effects = {"route": route, "direction": direction, "stop": stop, "platform": platform}
        prior_rows = np.vstack([effects[v] / np.sqrt(self.priors[v])[:, None] for v in LEVELS])
        return Absorbed(lines[0], effects, means - rest + platform, prior_rows)

    @cached_property
    def earned(self) -> Floats:
        """The share of its own mean that each platform keeps."""
        stop_prior = self.priors["stop"][self.layout.index["stop"]]
        prior = self.priors["platform"] + 1 / (1 / stop_prior + self._precision_of_others)
        earned: Floats = self.visits * prior / (self.visits * prior + self.variances.pooled)
        return earned

    @cached_property
    def _precision_of_others(self) -> Floats:
        """What the other platforms of its stop tell about each platform."""
        at_stop = self.layout.sums("stop", self.precision)[self.layout.index["stop"]]
        return np.maximum(at_stop - self.precision, 0)

    def effect_variance(self) -> Floats:
        """Of each platform's total effect, given its own visits and those of its stop."""
        levels, earned = self.variances.levels, self.earned
        spread = levels["platform"] + 1 / (1 / levels["stop"] + self._precision_of_others)
        chance = self.variances.noise / np.maximum(self.visits, 1)
        variance: Floats = (1 - earned) ** 2 * spread + earned**2 * chance
        return variance

    def _stop_effects(self, columns: Floats) -> Floats:
        sums = np.add.reduceat(self.precision[:, None] * columns, self.layout.stop_starts)
        return sums / self.stop_precision[:, None]
