"""A dwell model: one equation for all visits, and perhaps one for each group of them."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from calibration.dwell import tcrp
from calibration.dwell.covariates import Added, added_by
from calibration.dwell.equation import MIN_DWELL_S, EffectKey, Equation, effect_key
from calibration.dwell.law import DoorFlow, Floats, StopKey
from calibration.dwell.settings import ALL_VISITS, DEFAULT_BUSIEST_DOOR_RATIO
from calibration.dwell.spread import PROBABILITIES, Spread
from calibration.dwell.tcrp import Values

PUBLISHED_FORM = "tcrp13"
# Rivals are the extremes of the forms. One draw in eight lets a 90% range just reach each.
DRAWS_PER_RIVAL = 8

HALVINGS = 24


@dataclass(frozen=True, eq=False)
class DwellModel:
    """A `DwellLaw`."""

    equations: Mapping[str, Equation]  # by group
    route_groups: Mapping[str, str] = field(default_factory=dict)  # group of each route
    vehicle_groups: Mapping[str, str] = field(default_factory=dict)  # group of each vehicle type
    waits_s: Mapping[EffectKey, float] = field(default_factory=dict)  # by platform

    @property
    def counts_needed(self) -> set[str]:
        """Which of boardings and alightings a prediction cannot do without."""
        return {need for each in self.equations.values() for need in each.needs} - {"load"}

    @property
    def covariate_names(self) -> list[str]:
        names = (each.name for equation in self.equations.values() for each in equation.covariates)
        return list(dict.fromkeys(names))

    @property
    def is_published(self) -> bool:
        return all(each.form == PUBLISHED_FORM for each in self.equations.values())

    def equation(self, stop: StopKey) -> Equation:
        group = self.route_groups.get(stop.route_id or "") or self.vehicle_groups.get(
            stop.vehicle_type or "", ALL_VISITS
        )
        return self.equations[group]

    def waiting_s(self, stop: StopKey) -> float:
        return self.waits_s.get(effect_key("platform", stop), 0.0)

    def at(self, stops: Sequence[StopKey]) -> "Curve":
        return Curve([self.equation(stop) for stop in stops], stops)

    def draws(self, count: int, seed: int) -> list["DwellModel"]:
        if all(equation.covariance is None for equation in self.equations.values()):
            return []
        random = np.random.default_rng(seed)
        groups = sorted(self.equations.items())

        def drawn(equation: Equation, turn: int) -> Equation:
            forms = dict(enumerate(equation.rivals, 1))
            return forms.get(turn % DRAWS_PER_RIVAL, equation).perturbed(random)

        return [
            replace(self, equations={name: drawn(equation, turn) for name, equation in groups})
            for turn in range(count)
        ]


class Curve:
    """A `DwellCurve`: everything about its stops is looked up once."""

    def __init__(self, equations: Sequence[Equation], stops: Sequence[StopKey]) -> None:
        pairs = list(zip(equations, stops, strict=True))
        platforms = [equation.platform(stop) for equation, stop in pairs]
        self.equations = np.array(equations, dtype=object)
        self.fixed_s = np.array([equation.fixed_s(stop) for equation, stop in pairs])
        self.factor = np.array([platform.passenger_factor for platform in platforms])
        self.scale = np.array([platform.spread_scale for platform in platforms])
        self.typical_standees = np.array([platform.typical_standees for platform in platforms])
        self.std_error_s = np.array([platform.std_error_s for platform in platforms])
        self.members = {
            equation: np.array([other is equation for other in equations])
            for equation in dict.fromkeys(equations)
        }
        self.usual = {
            term: np.array([_usual(equation, term, stop) for equation, stop in pairs])
            for term in dict.fromkeys(term for equation in self.members for term in equation.usual)
        }
        self._set({})
        self.as_observed = self.added
        if self.usual:
            self._set(_stated(stops))

    def _set(self, given: Mapping[str, pl.Series]) -> None:
        count = len(self.scale)
        added, self.is_unlike = np.zeros((4, count)), np.zeros(count, dtype=np.bool_)
        for equation, members in self.members.items():
            if covariates := equation.covariates:
                own = added_by(covariates, equation.coefficients, self.usual, given, count)
                added += members * np.array(own)
            for each in (each for each in covariates if each.name in given):
                self.is_unlike |= members & each.is_outside(given[each.name]).to_numpy()
        self.added = Added(*added)

    def take(self, index: NDArray[np.intp], given: Mapping[str, pl.Series]) -> "Curve":
        """The curve of the stops at these positions, which may repeat, with their covariates."""
        taken = copy.copy(self)
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray):
                setattr(taken, name, values[index])
        taken.members = {equation: members[index] for equation, members in self.members.items()}
        taken.usual = {term: values[index] for term, values in self.usual.items()}
        taken.as_observed = Added(*(values[index] for values in self.as_observed))
        taken._set(given)
        return taken

    def mean_s(self, flow: DoorFlow) -> Floats:
        return self._mean_s(self._passenger_s(flow))

    def sd_s(self, flow: DoorFlow) -> Floats:
        mean_s = self.mean_s(flow)
        variance = sum(
            members * Scatter(equation.spread, mean_s, self.scale, self.added).variance
            for equation, members in self.members.items()
        )
        sd_s: Floats = np.sqrt(variance)
        return sd_s

    def covariate_change(self) -> tuple[Floats, Floats]:
        now, seen = self.added, self.as_observed
        return now.mean_s - seen.mean_s, now.variance - seen.variance

    def quantile_s(self, flow: DoorFlow, probability: float) -> Floats:
        mean_s = self.mean_s(flow)
        quantile_s = sum(
            members * Scatter(each.spread, mean_s, self.scale, self.added).quantile_s(probability)
            for each, members in self.members.items()
        )
        return np.asarray(np.maximum(quantile_s, MIN_DWELL_S))

    def band_s(self, flow: DoorFlow, probability: float) -> Floats:
        """The quantile for a prediction. Capacity has the doubt over the mean in its own ranges."""
        passenger_s = self._passenger_s(flow)
        band_s = mean_s = self._mean_s(passenger_s)
        offset_s = self.quantile_s(flow, probability) - mean_s
        for each, members in self.members.items():
            band_s = band_s + members * each.spread.widened_s(offset_s, passenger_s, probability)
        return np.maximum(band_s, MIN_DWELL_S)

    def _passenger_s(self, flow: DoorFlow) -> Floats:
        b, a, s = (np.maximum(x, 0.0) for x in (flow.boardings, flow.alightings, flow.standees))
        total = sum(
            members * each.passenger_s(b, a, s, flow.doors, flow.busiest_door_ratio, self.factor)
            for each, members in self.members.items()
        )
        return np.asarray(total)

    def _mean_s(self, passenger_s: Floats) -> Floats:
        mean_s: Floats = np.maximum(self.fixed_s + self.added.mean_s + passenger_s, MIN_DWELL_S)
        return mean_s

    def is_extrapolated(self, flow: DoorFlow) -> NDArray[np.bool_]:
        b, a, slack = flow.boardings, flow.alightings, 1e-9
        flagged = np.zeros(np.broadcast_shapes(np.shape(b), self.scale.shape), dtype=np.bool_)
        for equation, members in self.members.items():
            fitted = equation.fitted_range
            outside = (
                (b > fitted.max_boardings + slack)
                | (a > fitted.max_alightings + slack)
                | (flow.standees > fitted.max_standees + slack)
                | (b + a < fitted.min_passengers - slack)
            )
            if equation.form == PUBLISHED_FORM:
                ratio = equation.busiest_door_ratio or flow.busiest_door_ratio
                outside = outside | (ratio * (b + a) > tcrp.MAX_PASSENGERS + slack)
            flagged |= members & outside
        return flagged | self.is_unlike

    def draw_s(
        self,
        stop_index: int,
        boardings: float,
        alightings: float,
        standees: float,
        doors: float,
        uniform: float | None,
        busiest_door_ratio: float = DEFAULT_BUSIEST_DOOR_RATIO,
    ) -> float:
        equation: Equation = self.equations[stop_index]
        b, a, s = max(boardings, 0.0), max(alightings, 0.0), max(standees, 0.0)
        factor, added = self.factor.item(stop_index), self.added
        passenger_s = float(equation.passenger_s(b, a, s, doors, busiest_door_ratio, factor))
        fixed_s: float = self.fixed_s.item(stop_index) + added.mean_s.item(stop_index)
        mean_s = max(fixed_s + passenger_s, MIN_DWELL_S)
        if uniform is None:
            return mean_s
        spread, scale = equation.spread, self.scale.item(stop_index)
        if not added.variance.item(stop_index):
            width_s: float = scale * mean_s**spread.power
            return max(mean_s + width_s * spread.percentile(uniform), MIN_DWELL_S)
        own = Added(*(values[stop_index] for values in added))
        return max(Scatter(spread, mean_s, scale, own).draw_s(uniform), MIN_DWELL_S)


def _usual(equation: Equation, term: str, stop: StopKey) -> float:
    means = equation.usual.get(term, {None: 0.0})
    return means.get(effect_key("platform", stop), means[None])


def _stated(stops: Sequence[StopKey]) -> dict[str, pl.Series]:
    """A vehicle type is a covariate like any other."""
    stated = [{"vehicle_type": stop.vehicle_type, **dict(stop.covariates)} for stop in stops]
    names = {name for own in stated for name, value in own.items() if value is not None}
    return {name: pl.Series([own.get(name) for own in stated], dtype=pl.String) for name in names}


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
