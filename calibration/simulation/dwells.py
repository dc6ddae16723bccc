"""Draws one dwell at a time, by the same rules that give the analytical dwell its mean."""

import math
from statistics import NormalDist

import numpy as np

from calibration.dwell.law import DoorFlow, DwellLaw
from calibration.network.resolved import Scenario
from calibration.simulation.engine import DwellDraw
from calibration.timetable.courses import calls_of

_NORMAL = NormalDist()


def dwell_draws(scenario: Scenario, law: DwellLaw | None) -> dict[tuple[str, str], DwellDraw]:
    """By route and direction. No law means the assigned dwell."""
    return {
        (line.route_id, line.direction_id): _LineDwell(scenario, number, law).draw_s
        for number, line in enumerate(scenario.lines)
    }


class _LineDwell:
    def __init__(self, scenario: Scenario, number: int, law: DwellLaw | None) -> None:
        calls, line = calls_of(scenario, number), scenario.lines[number]
        self.curve = calls.curve(law)
        self.doors, self.seats = line.train.doors, line.train.seats
        self.door_ratio = line.operation.busiest_door_ratio
        is_modelled = np.isnan(calls.fixed_s) & (self.curve is not None)
        stated_s = np.where(np.isnan(calls.fixed_s), calls.assigned_s, calls.fixed_s)
        nobody = np.zeros(len(line.calls))
        model_sd_s = (
            self.curve.sd_s(DoorFlow(nobody, nobody, nobody, calls.doors)) if self.curve else nobody
        )
        # An observed spread includes that of the passengers, which the simulation makes itself.
        has_own_spread = is_modelled & (model_sd_s > 0) & ~calls.is_cv_stated
        cv = np.where(np.isnan(calls.known_cv), calls.fallback_cv, calls.known_cv)
        self.stated_s: list[float | None] = [
            None if modelled else float(dwell_s)
            for modelled, dwell_s in zip(is_modelled, stated_s, strict=True)
        ]
        self.sigmas: list[float] = np.where(has_own_spread, 0, np.sqrt(np.log1p(cv**2))).tolist()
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
