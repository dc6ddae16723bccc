"""What observations and demand files say about the lines, apart from the dwell model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from calibration.description.network import LineKey
from calibration.sourced import Sourced

JOURNEY_PERCENTILES = (50, 70, 80, 90, 95, 99)
Sharing = Mapping[tuple[str, str], bool]  # by two routes, both ways round: do they share track?


class Flow(NamedTuple):
    boardings: float
    alightings: float | None  # None where only boarders are counted
    load: float | None = None  # on departure, where it was counted


class ObservedLink(NamedTuple):
    """Mean times from one stop to the next, each with the number of trains behind it."""

    run_s: float | None = None
    n_runs: int = 0
    stop_to_stop_s: float | None = None  # a run and one dwell
    n_stop_to_stop: int = 0
    scheduled_s: float | None = None  # the same by the timetable


class ObservedPlatform(NamedTuple):
    """What the trains of all routes showed at the platform that a line uses."""

    routes: tuple[str, ...] = ()
    busiest_trains_per_h: float | None = None
    berths: int = 1
    separation_s: Sourced[float] | None = None  # where trains were held
    shortest_gap_s: float | None = None  # the separation is no longer than this
    margin_s: Sourced[float] | None = None
    closest_arrivals_s: float | None = None
    have_trains_met: bool = False  # however seldom


class Spread(NamedTuple):
    """How a line's trains stray by chance. The table observed_spreads describes the fields."""

    sds_s: Mapping[tuple[str, str], float] = {}  # from stop to stop in the peak, by the stops
    is_seen: bool = False
    is_dwell_timed: bool = False
    per_boarder_s: float | None = None
    per_alighter_s: float | None = None
    shape: float | None = None
    day_share: float = 0.0
    trip_share: float = 0.0
    trip_persistence: float = 0.0
    link_persistence: float = 0.0
    dispatch_sd_s: float = 0.0
    gap_response: float = 1.0
    trip_load_cv: float = 0.0
    boarding_dispersion: float = 1.0

    @classmethod
    def of(cls, row: Mapping[str, Any], sds_s: Mapping[tuple[str, str], float]) -> "Spread":
        return cls(sds_s, True, **{n: row[n] for n in cls._fields[2:] if row.get(n) is not None})


class ObservedCycle(NamedTuple):
    """A line's trips from end to end, in its peak period."""

    from_stop: str
    to_stop: str
    n_trips: int
    mean_journey_s: float
    journeys_s: tuple[float, ...]  # at JOURNEY_PERCENTILES
    layover_s: float | None = None  # the shortest workable one, at the end of the trip
    vehicle_cycle_s: float | None = None
    trains_in_service: float | None = None  # of the whole route
    trips_per_h: float | None = None


@dataclass(frozen=True)
class ObservedLine:
    """One route and direction in its peak. Whatever was seen too seldom is left out."""

    stops: tuple[str, ...] = ()  # in the order that trips call at them
    # By stop; for a further call there, by the stop and the call's number.
    flows: Mapping[str | tuple[str, int], Flow] = field(default_factory=dict)
    # The same in an earlier and busier spell, which the line is then sized for.
    busiest_flows: Mapping[str | tuple[str, int], Flow] = field(default_factory=dict)
    are_flows_hourly: bool = False  # False: per train, because the trips are a sample
    are_counts_scaled: bool = False  # up to the train, from some of its doors
    unmet_per_h: Mapping[str, float] = field(default_factory=dict)  # left behind, by stop
    peak_train_load: float | None = None  # the mean, on the most loaded section
    trains_per_h: float | None = None  # in the period with most, where all trains are recorded
    least_trains_per_h: float | None = None  # in the busiest hour, as far as a sample shows it too
    doors: int | None = None  # of the commonest train, where the files state them
    cars: int | None = None  # the same
    vehicle_type: str | None = None  # the same
    peak_hour_start_s: int | None = None
    peak_hour_factor: float | None = None
    busiest_door_ratio: float | None = None
    links: Mapping[tuple[str, str], ObservedLink] = field(default_factory=dict)  # by their ends
    steps: Mapping[tuple[str, str], int] = field(default_factory=dict)  # trains, by the same
    dwell_cv: Mapping[str, float] = field(default_factory=dict)  # by stop
    dwells_s: Mapping[str, float] = field(default_factory=dict)  # the means, by stop
    platforms: Mapping[str, ObservedPlatform] = field(default_factory=dict)  # by stop
    train_shares: Mapping[str, float] = field(default_factory=dict)  # of the line's trains, by stop
    cycle: ObservedCycle | None = None
    spread: Spread = field(default_factory=Spread)
    is_simulated: bool = False
    runs_on: tuple[bool, bool] = (False, False)  # before the first stop seen, and after the last
    # Where there are several: the stops of each, and its share of the peak's trains.
    patterns: tuple[tuple[tuple[str, ...], float], ...] = ()
    served: tuple[str, ...] = ()  # every stop that many trains call at, branches included
    waits_s: Mapping[str, float] = field(default_factory=dict)  # for the timetable, by stop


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

    @property
    def people_per_h(self) -> float:
        return (self.boardings_per_h or 0) + (self.alightings_per_h or 0)


@dataclass(frozen=True)
class Evidence:
    lines: Mapping[LineKey, ObservedLine] = field(default_factory=dict)
    stop_names: Mapping[str, str] = field(default_factory=dict)
    demand: tuple[DemandRow, ...] = ()
    sharing: Sharing = field(default_factory=dict)
