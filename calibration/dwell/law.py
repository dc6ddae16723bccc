"""What capacity and simulation need from a dwell model, whether local, published or assigned."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from calibration.dwell.settings import DEFAULT_BUSIEST_DOOR_RATIO

Floats = NDArray[np.float64]


class StopKey(NamedTuple):
    """Where a train stands, what kind of train it is, and what else is known of it."""

    route_id: str | None
    direction_id: str | None
    stop_id: str | None
    vehicle_type: str | None = None
    covariates: tuple[tuple[str, str], ...] = ()  # names and values; the others are as observed


STOP_COLUMNS = ("route_id", "direction_id", "stop_id", "vehicle_type")


@dataclass(frozen=True)
class DoorFlow:
    """Passengers at the average door of one train. The last axis runs over stops."""

    boardings: Floats
    alightings: Floats
    standees: Floats  # those who stay on board and have no seat
    doors: Floats  # on the platform side of the whole train
    busiest_door_ratio: float = DEFAULT_BUSIEST_DOOR_RATIO


class DwellCurve(Protocol):
    """Stopped time at a fixed list of stops. More passengers never shorten it."""

    def mean_s(self, flow: DoorFlow) -> Floats: ...

    def sd_s(self, flow: DoorFlow) -> Floats: ...

    def covariate_change(self) -> tuple[Floats, Floats]:
        """What the stated covariates add to the mean and to the variance that were observed."""
        ...

    def quantile_s(self, flow: DoorFlow, probability: float) -> Floats: ...

    def is_extrapolated(self, flow: DoorFlow) -> NDArray[np.bool_]: ...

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
        """One dwell from passengers per door, at quantile `uniform`; None gives the mean."""
        ...


class DwellLaw(Protocol):
    """A dwell model that answers for any stop, seen or not."""

    def at(self, stops: Sequence[StopKey]) -> DwellCurve: ...

    def waiting_s(self, stop: StopKey) -> float:
        """The mean time that trains waited there for the timetable, beyond their dwell."""
        ...

    def draws(self, count: int, seed: int) -> Sequence["DwellLaw"]:
        """Laws drawn from the uncertainty of the calibration; empty when that is unknown."""
        ...
