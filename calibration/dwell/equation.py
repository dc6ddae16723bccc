"""One dwell equation with its stop effects and its spread, ready to predict."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.dwell.covariates import Covariate
from calibration.dwell.forms import INTERCEPT, TERMS, Door
from calibration.dwell.law import Floats, StopKey
from calibration.dwell.spread import Spread
from calibration.dwell.tcrp import TCRP13, TcrpCoefficients, Values

MIN_DWELL_S = 1.0

# Which of (route, direction, stop) an effect belongs to. A platform is all three.
LEVELS = {
    "route": (True, False, False),
    "direction": (True, True, False),
    "stop": (False, False, True),
    "platform": (True, True, True),
}


class EffectKey(NamedTuple):
    level: str
    route_id: str | None
    direction_id: str | None
    stop_id: str | None


@lru_cache(maxsize=20_000)  # each draw of an interval asks for the same keys again
def effect_key(level: str, stop: StopKey) -> EffectKey:
    ids = (value if kept else None for value, kept in zip(stop[:3], LEVELS[level], strict=True))
    return EffectKey(level, *ids)


class Platform(NamedTuple):
    """What sets one platform apart, beside its effect."""

    spread_scale: float
    typical_standees: float = 0.0  # stands in for a load that is not known
    passenger_factor: float = 1.0  # multiplies the time that passengers take
    typical_passenger_s: float = 0.0  # at which that factor changes nothing
    std_error_s: float = 0.0  # of its effects together


class FittedRange(NamedTuple):
    """Passengers at the average door."""

    max_boardings: float = math.inf
    max_alightings: float = math.inf
    max_standees: float = math.inf
    min_passengers: float = 0.0


@dataclass(frozen=True, eq=False)
class Equation:
    form: str
    coefficients: Mapping[str, float]  # the intercept, passenger terms from 0 up, then covariates
    spread: Spread
    unseen: Platform
    fitted_range: FittedRange = field(default_factory=FittedRange)
    effects_s: Mapping[EffectKey, float] = field(default_factory=dict)
    platforms: Mapping[EffectKey, Platform] = field(default_factory=dict)
    added_s: float = 0.0  # lost time, when the equation gives door-open time
    busiest_door_ratio: float | None = None  # the one it was fitted with; None takes the caller's
    tcrp: TcrpCoefficients = TCRP13
    covariance: Floats | None = None  # of the coefficients, widened for few clusters
    covariates: tuple[Covariate, ...] = ()
    # Each covariate term's mean at each platform; under None, over all visits.
    usual: Mapping[str, Mapping[EffectKey | None, float]] = field(default_factory=dict)
    # Beyond the fitted flows, the least time for each further passenger at the average door.
    floor_s: float = 0.0
    rivals: tuple["Equation", ...] = ()  # of other forms, which the same visits do not rule out

    @property
    def needs(self) -> set[str]:
        """The columns of stop_visits that its terms use."""
        return {need for term in self.terms for need in TERMS[term].needs}

    @property
    def terms(self) -> list[str]:
        """The passenger terms that count."""
        return [term for term, value in self.coefficients.items() if term in TERMS and value]

    def platform(self, stop: StopKey) -> Platform:
        return self.platforms.get(effect_key("platform", stop), self.unseen)

    def has_seen(self, stop: StopKey) -> bool:
        return effect_key("platform", stop) in self.platforms

    def effect_s(self, stop: StopKey) -> float:
        return sum(self.effects_s.get(effect_key(level, stop), 0.0) for level in LEVELS)

    def fixed_s(self, stop: StopKey) -> float:
        """The part of the dwell that no passenger causes."""
        if stop not in self._known_fixed_s:
            platform = self.platform(stop)
            pivot_s = (platform.passenger_factor - 1) * platform.typical_passenger_s
            own_s = self.coefficients[INTERCEPT] + self.added_s + self.effect_s(stop)
            self._known_fixed_s[stop] = own_s - pivot_s
        return self._known_fixed_s[stop]

    @cached_property
    def _known_fixed_s(self) -> dict[StopKey, float]:
        """Every constraint of every scenario asks for the same stops."""
        return {}

    def passenger_s(
        self, b: Values, a: Values, s: Values, doors: Values, ratio: float, factor: Values = 1.0
    ) -> Values:
        """`factor` is that of the platform."""
        door = Door(b, a, s, doors, self.busiest_door_ratio or ratio, self.tcrp)
        total = factor * self._terms_s(door)
        # A flow that was never seen, or never counted, has no range to go beyond.
        most_b, most_a = (most or math.inf for most in self.fitted_range[:2])
        if self.floor_s and _any((b > most_b) | (a > most_a)):
            # Either flow may be the one that the form underrates, or both.
            for held_b, held_a in ((most_b, most_a), (most_b, math.inf), (math.inf, most_a)):
                edge = door._replace(b=np.minimum(b, held_b), a=np.minimum(a, held_a))
                beyond = b - edge.b + a - edge.a
                total = np.maximum(total, factor * self._terms_s(edge) + self.floor_s * beyond)
        return total

    def _terms_s(self, door: Door) -> Values:
        total: Values = 0.0 * (door.b + door.a)
        for term in self.terms:
            total = total + self.coefficients[term] * TERMS[term].value(door)
        return total

    def perturbed(self, random: np.random.Generator) -> "Equation":
        """An equation that the same data could as well have given."""
        if self.covariance is None:
            return self
        drawn = random.multivariate_normal(
            list(self.coefficients.values()), self.covariance, check_valid="ignore"
        )
        drawn = np.where([term in TERMS for term in self.coefficients], drawn.clip(0), drawn)
        effects_s = dict(self.effects_s)
        *errors, unseen_error = random.standard_normal(len(self.platforms) + 1).tolist()
        for (key, platform), error in zip(self.platforms.items(), errors, strict=True):
            effects_s[key] += error * platform.std_error_s - unseen_error * self.unseen.std_error_s
        # Platforms never seen share one error, by way of the intercept.
        drawn[0] += unseen_error * self.unseen.std_error_s
        coefficients = dict(zip(self.coefficients, drawn.tolist(), strict=True))
        return replace(self, coefficients=coefficients, effects_s=effects_s)


def _any(holds: NDArray[np.bool_] | bool) -> bool:
    """Quick for the single dwells of a simulation."""
    return holds if isinstance(holds, bool) else bool(holds.any())
