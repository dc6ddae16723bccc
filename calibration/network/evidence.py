"""What observations and demand files say about the lines, apart from the dwell model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

LineKey = tuple[str, str]  # route and direction
UNSTATED = "unstated"  # the route or direction of observations that name none


class Flow(NamedTuple):
    boardings: float
    alightings: float | None  # None where only boarders are counted
    load: float | None = None  # on departure, where it was counted


@dataclass(frozen=True)
class ObservedLine:
    """One route and direction in its peak. Whatever was seen too seldom is left out."""

    stops: tuple[str, ...] = ()  # in the order that trips call at them
    flows: Mapping[str, Flow] = field(default_factory=dict)  # by stop
    are_flows_hourly: bool = False  # False: per train, because the trips are a sample
    peak_train_load: float | None = None  # the mean, on the most loaded section
    trains_per_h: float | None = None  # in the period with most, where all trains are recorded
    doors: int | None = None  # of the commonest train, where the files state them
    cars: int | None = None  # the same
    vehicle_type: str | None = None  # the same
    peak_hour_start_s: int | None = None
    peak_hour_factor: float | None = None
    busiest_door_ratio: float | None = None
    run_s: Mapping[tuple[str, str], float] = field(default_factory=dict)  # by from and to stop
    steps: Mapping[tuple[str, str], int] = field(default_factory=dict)  # trains, by the same
    dwell_cv: Mapping[str, float] = field(default_factory=dict)  # by stop
    is_simulated: bool = False
    runs_on: tuple[bool, bool] = (False, False)  # before the first stop seen, and after the last
    served: tuple[str, ...] = ()  # every stop that many trains call at, branches included


class DemandRow(NamedTuple):
    """Hourly rates at a stop in one period. A missing route or direction means all of them."""

    path: str
    forecast_year: int | None
    period: str | None
    route_id: str | None
    direction_id: str | None
    stop: str  # an id, a name or an alias
    boardings_per_h: float | None
    alightings_per_h: float | None
    is_simulated: bool = False
    hours: float | None = None  # that the rates are averaged over, where known
    peak_hour_factor: float | None = None  # where the counts are by the quarter hour or finer
    stop_sequence: int | None = None


@dataclass(frozen=True)
class Evidence:
    lines: Mapping[LineKey, ObservedLine] = field(default_factory=dict)
    stop_names: Mapping[str, str] = field(default_factory=dict)
    demand: tuple[DemandRow, ...] = ()
