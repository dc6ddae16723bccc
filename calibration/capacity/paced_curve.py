"""A dwell curve for passengers who are quicker or slower than those it was made for."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from calibration.dwell.law import DoorFlow, DwellCurve, Floats
from calibration.dwell.settings import DEFAULT_BUSIEST_DOOR_RATIO

_NOBODY = 1e-12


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
