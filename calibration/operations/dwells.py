"""Draws dwells, by the rules that give the analytical dwell its mean."""

import math
from statistics import NormalDist

import numpy as np

from calibration.capacity.dwells import calls_of
from calibration.dwell.law import DwellLaw
from calibration.operations.engine import DwellDraw
from calibration.railway.model import Railway

_NORMAL = NormalDist()
_KNOTS = 32


def dwell_draws(scenario: Railway, law: DwellLaw | None) -> dict[tuple[str, str], DwellDraw]:
    """By route and direction. No law means the assigned dwell."""
    return {
        (line.route_id, line.direction_id): _LineDwell(scenario, number, law).draw_s
        for number, line in enumerate(scenario.lines)
    }


class _LineDwell:
    def __init__(self, scenario: Railway, number: int, law: DwellLaw | None) -> None:
        calls, line = calls_of(scenario, number), scenario.lines[number]
        self.curve = calls.curve(law)
        self.doors, self.seats = line.train.doors, line.train.seats
        self.door_ratio = line.operation.busiest_door_ratio
        is_modelled = np.isnan(calls.fixed_s) & (self.curve is not None)
        stated_s = np.where(np.isnan(calls.fixed_s), calls.assigned_s, calls.fixed_s)
        has_own_spread, sigmas = calls.scatter(self.curve)
        self.stated_s: list[float | None] = [
            None if modelled else float(dwell_s)
            for modelled, dwell_s in zip(is_modelled, stated_s, strict=True)
        ]
        self.sigmas: list[float] = sigmas.tolist()
        self.has_own_spread: list[bool] = has_own_spread.tolist()
        self.extra_s: list[float] = calls.extra_s.tolist()

    def draw_s(
        self, stop: int, boardings: float, alightings: float, staying: float, quantile: float | None
    ) -> float:
        dwell_s, doors = self.stated_s[stop] or 0.0, self.doors
        if self.curve is not None and self.stated_s[stop] is None:
            dwell_s = self.curve.draw_s(
                stop,
                boardings / doors,
                alightings / doors,
                max(staying - self.seats, 0.0) / doors,
                doors,
                quantile if self.has_own_spread[stop] else None,
                self.door_ratio,
            )
        if quantile is not None and (sigma := self.sigmas[stop]):
            dwell_s *= math.exp(sigma * _NORMAL.inv_cdf(quantile) - sigma**2 / 2)
        return max(dwell_s + self.extra_s[stop], 0.0)
