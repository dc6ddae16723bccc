"""The dwell at every call of a railway, as its trains fill up."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from calibration.description.boarding import PUBLISHED_PACE
from calibration.dwell.law import DoorFlow, DwellCurve, DwellLaw, Floats
from calibration.dwell.model import DwellModel
from calibration.dwell.settings import DEFAULT_BUSIEST_DOOR_RATIO
from calibration.railway.model import Call, Line, Railway
from calibration.railway.topology import At
from calibration.sourced import Origin

MARGIN_SCORE = NormalDist().inv_cdf(0.9)  # an observed margin is about this many SDs
_NOBODY = 1e-12


@dataclass(frozen=True)
class DwellSource:
    law: DwellLaw | None  # None is each line's assigned dwell
    is_local: bool = False  # fitted on this network
    draws: Sequence[DwellLaw] = ()  # from the uncertainty of that fit
    assumed_lost_s: float = 0.0  # added to door-open times by default

    def origin(self, line: Line) -> Origin:
        if self.law is None:
            return line.parameters["assigned_dwell_s"].origin
        return "observed" if self.is_local else "default"


class Dwells(NamedTuple):
    mean_s: Floats
    sd_s: Floats
    controlling_s: Floats  # without any margin


class Calls:
    """Some calls as arrays. A `fill` of 1 is a train that is full at its line's peak section."""

    def __init__(self, scenario: Railway, calls: Sequence[At]) -> None:
        pairs = [(scenario.lines[line], place) for line, place in calls]

        def of_call(value: Callable[[Call], float | None]) -> Floats:
            return np.array([value(line.calls[place]) for line, place in pairs], dtype=float)

        used, numbers = np.unique(np.array([at.line for at in calls], int), return_inverse=True)
        lines = [scenario.lines[number] for number in used]

        def of_line(value: Callable[[Line], float]) -> Floats:
            return np.take(np.array([value(line) for line in lines], float), numbers)

        self.keys = [line.stop_key(place) for line, place in pairs]
        self.sets_covariates = any(key.covariates for key in self.keys)
        full = of_line(lambda line: line.full_load / line.peak_load_per_h)
        most = of_line(lambda line: line.full_load)  # counts that do not balance could exceed it
        self.full_boardings = np.minimum(full * of_call(lambda call: call.boardings_per_h), most)
        alightings = np.array([_alightings_per_h(line, place) for line, place in pairs])
        self.full_alightings = np.minimum(full * alightings, most)
        self.full_through = full * of_call(lambda c: max(c.load_per_h - c.boardings_per_h, 0))
        self.seats = of_line(lambda line: line.train.seats)
        self.doors = of_line(lambda line: line.train.doors)
        self.door_ratio = of_line(lambda line: line.operation.busiest_door_ratio)
        paces = [(line.operation.pace, line.operation.base_pace) for line in lines]
        self.paces, self.base_paces = np.reshape(paces, (-1, 2, 2))[numbers].swapaxes(0, 1)
        self.fixed_s = of_call(lambda call: call.fixed_dwell_s)
        self.assigned_s = of_line(lambda line: line.operation.assigned_dwell_s)
        is_served = of_call(lambda call: not call.is_skipped)
        self.extra_s = is_served * of_line(lambda line: line.operation.extra_dwell_s)
        self.fallback_cv = of_line(lambda line: line.operation.dwell_cv)
        is_stated = of_line(lambda line: line.operation.is_dwell_cv_stated) > 0
        seen_cv = of_call(lambda call: call.observed_dwell_cv)
        self.known_cv = np.where(np.isnan(seen_cv) & is_stated, self.fallback_cv, seen_cv)
        self.is_cv_stated = is_stated & np.isnan(seen_cv)
        self.seen_margin_s = of_call(
            lambda call: call.margin_s.value if call.margin_s.is_seen else None
        )
        self.by_2sd = of_line(lambda li: li.operation.controlling_dwell == "mean_plus_2sd") > 0
        self.by_quantile = of_line(lambda li: li.operation.controlling_dwell == "percentile") > 0
        self.probability = of_line(lambda line: line.operation.dwell_percentile / 100)
        self.normal_score = of_line(
            lambda line: NormalDist().inv_cdf(line.operation.dwell_percentile / 100)
        )

    def curve(self, law: DwellLaw | None) -> DwellCurve | None:
        """A local law holds the base's own steps, fares and doors, so only a change scales it."""
        if law is None:
            return None
        curve = law.at(self.keys)
        is_published = isinstance(law, DwellModel) and law.is_published
        own = np.full_like(self.paces, PUBLISHED_PACE) if is_published else self.base_paces
        return curve if np.array_equal(own, self.paces) else PacedCurve(curve, self.paces, own)

    def dwells(self, curve: DwellCurve | None, fill: Floats, with_spread: bool = True) -> Dwells:
        """No curve means each line's assigned dwell. The last axis of `fill` runs over calls."""
        zeros = np.zeros(fill.shape)
        model_s = self.assigned_s + zeros if curve is None else self.ask(curve.mean_s, fill)
        is_modelled = np.isnan(self.fixed_s)
        own_s = np.where(is_modelled, model_s, self.fixed_s)
        mean_s = np.maximum(own_s + self.extra_s, 0)
        if not with_spread:
            return Dwells(mean_s, zeros, mean_s)
        model_sd_s = zeros if curve is None else is_modelled * self.ask(curve.sd_s, fill)
        has_spread = model_sd_s > 0
        sd_s = np.where(has_spread, model_sd_s, self.fallback_cv * own_s)
        sd_s = np.where(np.isnan(self.known_cv), sd_s, self.known_cv * own_s)
        more_margin_s = zeros
        if curve is not None and self.sets_covariates:
            # What was observed of the spread holds for the covariates as they were observed.
            shift_s, variance = (is_modelled * each for each in curve.covariate_change())
            is_seen = ~np.isnan(self.known_cv) & ~self.is_cv_stated
            seen_s = _changed_s(self.known_cv * (own_s - shift_s), variance, model_sd_s)
            sd_s = np.where(is_seen, seen_s, sd_s)
            margin_s = _changed_s(self.seen_margin_s / MARGIN_SCORE, variance, model_sd_s)
            more_margin_s = np.nan_to_num(MARGIN_SCORE * margin_s - self.seen_margin_s)
        controlling_s = mean_s + np.where(self.by_2sd, 2 * sd_s, more_margin_s)
        if self.by_quantile.any():
            upper_s = _lognormal_quantile(own_s, sd_s, self.normal_score)
            if curve is not None:
                # The model gives the shape; a spread observed at the stop gives the width.
                stretch = sd_s / np.where(has_spread, model_sd_s, 1)
                stretched_s = own_s + stretch * (self._quantile_s(curve, fill) - own_s)
                upper_s = np.where(has_spread & ~self.is_cv_stated, stretched_s, upper_s)
            upper_s = np.maximum(upper_s + self.extra_s, mean_s)
            controlling_s = np.where(self.by_quantile, upper_s, controlling_s)
        return Dwells(mean_s, sd_s, controlling_s)

    def scatter(self, curve: DwellCurve | None) -> tuple[NDArray[np.bool_], Floats]:
        """Where single dwells scatter as the model says, and elsewhere their lognormal's sigma."""
        empty = np.zeros(len(self.keys))
        model_sd_s = self.ask(curve.sd_s, empty) if curve else empty
        # An observed spread includes that of the passengers, which a simulation makes itself.
        has_own = np.isnan(self.fixed_s) & (model_sd_s > 0) & ~self.is_cv_stated
        cv = np.where(np.isnan(self.known_cv), self.fallback_cv, self.known_cv)
        return has_own, np.where(has_own, 0, np.sqrt(np.log1p(cv**2)))

    def with_flows(self, boardings: float = 1, alightings: float = 1, through: float = 1) -> Self:
        """A copy whose full trains have so many times the passengers of each kind."""
        varied = copy.copy(self)
        varied.full_boardings = boardings * self.full_boardings
        varied.full_alightings = alightings * self.full_alightings
        varied.full_through = through * self.full_through
        return varied

    def is_extrapolated(self, curve: DwellCurve | None, fill: Floats) -> Floats:
        if curve is None:
            return np.zeros(fill.shape)
        outside = self.ask(lambda flow: curve.is_extrapolated(flow).astype(float), fill)
        return np.where(np.isnan(self.fixed_s), outside, 0)

    def _quantile_s(self, curve: DwellCurve, fill: Floats) -> Floats:
        upper_s = np.zeros(fill.shape)
        for probability in np.unique(self.probability[self.by_quantile]):
            at_level = self.ask(partial(curve.quantile_s, probability=probability), fill)
            upper_s = np.where(self.probability == probability, at_level, upper_s)
        return upper_s

    def ask(self, question: Callable[[DoorFlow], Floats], fill: Floats) -> Floats:
        """A flow has one busiest-door ratio, so lines that differ in it are asked in turn."""
        boardings = fill * self.full_boardings / self.doors
        alightings = fill * self.full_alightings / self.doors
        standees = np.maximum(fill * self.full_through - self.seats, 0) / self.doors
        answer = np.zeros(fill.shape)
        for ratio in np.unique(self.door_ratio):
            flow = DoorFlow(boardings, alightings, standees, self.doors, float(ratio))
            answer = np.where(self.door_ratio == ratio, question(flow), answer)
        return answer


def calls_of(scenario: Railway, number: int) -> Calls:
    """All the calls of one line."""
    return Calls(scenario, [At(number, n) for n in range(len(scenario.lines[number].calls))])


def _alightings_per_h(line: Line, place: int) -> float:
    """On a circle, those who end one round alight while those who begin the next one board."""
    closing = line.calls[-1].alightings_per_h if place == 0 and line.is_circle else 0.0
    return line.calls[place].alightings_per_h + closing


def _changed_s(sd_s: Floats, variance: Floats, model_sd_s: Floats) -> Floats:
    """With some variance added. Taking some away leaves no less than the model's own."""
    return np.asarray(np.sqrt(np.maximum(sd_s**2 + variance, np.minimum(sd_s, model_sd_s) ** 2)))


def _lognormal_quantile(mean_s: Floats, sd_s: Floats, normal_score: Floats) -> Floats:
    """Dwell is skewed to the right, so a normal quantile would fall short."""
    variance = np.log1p((sd_s / np.maximum(mean_s, 1e-9)) ** 2)
    return np.asarray(mean_s * np.exp(normal_score * np.sqrt(variance) - variance / 2))


class PacedCurve:
    """A `DwellCurve`. Only the passengers' part of the mean changes; the spread follows the mean.

    Paces have one row a stop: the seconds of a boarder and of an alighter.
    """

    def __init__(self, curve: DwellCurve, paces: Floats, own_paces: Floats) -> None:
        self._curve, self._paces, self._own_paces = curve, paces.T, own_paces.T

    def mean_s(self, flow: DoorFlow) -> Floats:
        return self._scaled(self._curve.mean_s, flow)

    def sd_s(self, flow: DoorFlow) -> Floats:
        return self._scaled(self._curve.sd_s, flow)

    def covariate_change(self) -> tuple[Floats, Floats]:
        return self._curve.covariate_change()

    def quantile_s(self, flow: DoorFlow, probability: float) -> Floats:
        return self._scaled(lambda flow: self._curve.quantile_s(flow, probability), flow)

    def is_extrapolated(self, flow: DoorFlow) -> NDArray[np.bool_]:
        return self._curve.is_extrapolated(flow)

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
        drawn_s, mean_s, empty_s = (
            self._curve.draw_s(stop_index, on, off, standees, doors, at, busiest_door_ratio)
            for on, off, at in (
                (boardings, alightings, uniform),
                (boardings, alightings, None),
                (0.0, 0.0, None),
            )
        )
        new_s, own_s = (
            paces[:, stop_index] @ (boardings, alightings)
            for paces in (self._paces, self._own_paces)
        )
        return drawn_s * float(_ratio(mean_s, empty_s, new_s, own_s))

    def _scaled(self, question: Callable[[DoorFlow], Floats], flow: DoorFlow) -> Floats:
        nobody = replace(flow, boardings=0 * flow.boardings, alightings=0 * flow.alightings)
        new_s, own_s = (
            boarder_s * flow.boardings + alighter_s * flow.alightings
            for boarder_s, alighter_s in (self._paces, self._own_paces)
        )
        mean_s, empty_s = self._curve.mean_s(flow), self._curve.mean_s(nobody)
        return question(flow) * _ratio(mean_s, empty_s, new_s, own_s)


def _ratio(mean_s: Floats | float, empty_s: Floats | float, new_s: Floats, own_s: Floats) -> Floats:
    """Of the new mean dwell to the curve's own."""
    factor = (new_s + _NOBODY) / (own_s + _NOBODY)
    return np.asarray(1 + (factor - 1) * np.maximum(mean_s - empty_s, 0) / mean_s)
