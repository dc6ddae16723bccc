"""A dwell model: one equation for all visits, and perhaps one for each group of them."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from calibration.dwell import tcrp
from calibration.dwell.equation import MIN_DWELL_S, Equation
from calibration.dwell.law import DoorFlow, Floats, StopKey
from calibration.dwell.settings import ALL_VISITS, DEFAULT_BUSIEST_DOOR_RATIO

PUBLISHED_FORM = "tcrp13"


@dataclass(frozen=True, eq=False)
class DwellModel:
    """A `DwellLaw`."""

    equations: Mapping[str, Equation]  # by group
    route_groups: Mapping[str, str] = field(default_factory=dict)  # group of each route
    vehicle_groups: Mapping[str, str] = field(default_factory=dict)  # group of each vehicle type

    @property
    def counts_needed(self) -> set[str]:
        """Which of boardings and alightings a prediction cannot do without."""
        return {need for each in self.equations.values() for need in each.needs} - {"load"}

    def equation(self, stop: StopKey) -> Equation:
        group = self.route_groups.get(stop.route_id or "") or self.vehicle_groups.get(
            stop.vehicle_type or "", ALL_VISITS
        )
        return self.equations[group]

    def at(self, stops: Sequence[StopKey]) -> "Curve":
        return Curve([self.equation(stop) for stop in stops], stops)

    def draws(self, count: int, seed: int) -> list["DwellModel"]:
        if all(equation.covariance is None for equation in self.equations.values()):
            return []
        random = np.random.default_rng(seed)
        groups = sorted(self.equations.items())
        return [
            replace(self, equations={name: equation.perturbed(random) for name, equation in groups})
            for _ in range(count)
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
        self.power = np.array([equation.spread.power for equation in equations])
        self.members = {
            equation: np.array([other is equation for other in equations])
            for equation in dict.fromkeys(equations)
        }

    def take(self, index: NDArray[np.intp]) -> "Curve":
        """The curve of the stops at these positions, which may repeat."""
        taken = copy.copy(self)
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray):
                setattr(taken, name, values[index])
        taken.members = {equation: members[index] for equation, members in self.members.items()}
        return taken

    def mean_s(self, flow: DoorFlow) -> Floats:
        b, a, s = (np.maximum(x, 0.0) for x in (flow.boardings, flow.alightings, flow.standees))
        passenger_s = sum(
            members * equation.passenger_s(b, a, s, flow.doors, flow.busiest_door_ratio)
            for equation, members in self.members.items()
        )
        mean_s: Floats = np.maximum(self.fixed_s + self.factor * passenger_s, MIN_DWELL_S)
        return mean_s

    def sd_s(self, flow: DoorFlow) -> Floats:
        sd = sum(members * equation.spread.sd for equation, members in self.members.items())
        sd_s: Floats = self.scale * self.mean_s(flow) ** self.power * sd
        return sd_s

    def quantile_s(self, flow: DoorFlow, probability: float) -> Floats:
        mean_s = self.mean_s(flow)
        standard = sum(
            members * equation.spread.percentile(probability)
            for equation, members in self.members.items()
        )
        quantile_s: Floats = mean_s + self.scale * mean_s**self.power * standard
        return np.maximum(quantile_s, MIN_DWELL_S)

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
        return flagged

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
        passenger_s = float(equation.passenger_s(b, a, s, doors, busiest_door_ratio))
        mean_s: float = max(
            self.fixed_s.item(stop_index) + self.factor.item(stop_index) * passenger_s, MIN_DWELL_S
        )
        if uniform is None:
            return mean_s
        spread = equation.spread
        width_s: float = self.scale.item(stop_index) * mean_s**spread.power
        return max(mean_s + width_s * spread.percentile(uniform), MIN_DWELL_S)
