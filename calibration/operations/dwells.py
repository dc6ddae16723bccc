"""Draws dwells, for one train or many, by the rules that give the analytical dwell its mean."""

import math
from statistics import NormalDist

import numpy as np
from scipy.special import ndtr

from calibration.capacity.dwells import calls_of
from calibration.dwell.law import DoorFlow, DwellLaw, Floats
from calibration.dwell.spread import PROBABILITIES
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
        self.calls, self.curve = calls, calls.curve(law)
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


class DwellTables(_LineDwell):
    """The same dwells for arrays of trains, from a table of each stop's mean by its passengers."""

    def __init__(self, scenario: Railway, number: int, law: DwellLaw | None) -> None:
        super().__init__(scenario, number, law)
        calls, line = self.calls, scenario.lines[number]
        # Evenly spaced in their roots, as dwell bends most with few passengers.
        self.step = math.sqrt(line.full_load) / (_KNOTS - 1)
        people = (self.step * np.arange(_KNOTS)) ** 2
        self.spreads_s = np.zeros((len(PROBABILITIES), len(line.calls)))
        self.tables_s = self.slopes_s = np.zeros((len(line.calls), _KNOTS**2))
        if self.curve is None:
            return
        on, off = (
            grid.reshape(-1, 1) / self.doors for grid in np.meshgrid(people, people, indexing="ij")
        )
        on, off = on + np.zeros(len(line.calls)), off + np.zeros(len(line.calls))
        usual = np.maximum(calls.full_through - self.seats, 0) / self.doors + 0 * on
        means_s = [
            self.curve.mean_s(DoorFlow(on, off, s, calls.doors, self.door_ratio))
            for s in (0 * usual, usual)
        ]
        self.tables_s = np.ascontiguousarray(means_s[0].T)
        self.slopes_s = np.ascontiguousarray(
            ((means_s[1] - means_s[0]) / np.maximum(usual * self.doors, 1e-9)).T
        )
        # The spread grows as a power of the mean, which an empty and a full train give.
        empty, full = (
            DoorFlow(
                fill * calls.full_boardings / self.doors,
                fill * calls.full_alightings / self.doors,
                fill * usual[0],
                calls.doors,
                self.door_ratio,
            )
            for fill in (0, 1)
        )
        full_s = self.curve.mean_s(full)
        growth = np.log(full_s / self.curve.mean_s(empty))
        widening = np.log(
            np.maximum(self.curve.sd_s(full), 1e-9) / np.maximum(self.curve.sd_s(empty), 1e-9)
        )
        self.powers = np.clip(widening / np.where(growth > 1e-6, growth, np.inf), 0, 1)
        quantiles_s = np.array([self.curve.quantile_s(full, float(p)) for p in PROBABILITIES])
        self.spreads_s = (quantiles_s - full_s) / full_s**self.powers

    def scatter(self, normal: Floats) -> Floats:
        """What `seconds` needs of standard normal draws, whose first axis is the stops."""
        return np.array(
            [
                np.interp(ndtr(scores), PROBABILITIES, self.spreads_s[:, stop])
                if self.has_own_spread[stop]
                else np.exp(self.sigmas[stop] * scores - self.sigmas[stop] ** 2 / 2)
                for stop, scores in enumerate(normal)
            ]
        )

    def seconds(
        self, stop: int, boardings: Floats, alightings: Floats, staying: Floats, scatter: Floats
    ) -> Floats:
        mean_s: Floats | float | None = self.stated_s[stop]
        if mean_s is None:
            on, off = (
                (np.sqrt(n) / self.step + 0.5).astype(np.intp) for n in (boardings, alightings)
            )
            cell = _KNOTS * on + off
            standing = np.maximum(staying - self.seats, 0)
            mean_s = (
                self.tables_s[stop].take(cell, mode="clip")
                + self.slopes_s[stop].take(cell, mode="clip") * standing
            )
        dwell_s = (
            mean_s + mean_s ** self.powers[stop] * scatter
            if self.has_own_spread[stop]
            else mean_s * scatter
        )
        return np.asarray(np.maximum(dwell_s + self.extra_s[stop], 0.0))
