"""One scenario with nothing left open: what capacity, simulation and timetables work from."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from calibration.demand.profiles import DemandSource
from calibration.description.boarding import Pace
from calibration.description.network import UNSTATED, LineKey
from calibration.description.parts import Ropeway, Uncertainty
from calibration.description.trains import Train
from calibration.dwell.law import StopKey
from calibration.finding import Finding
from calibration.railway.calibrated import Bound
from calibration.service.evidence import ObservedPlatform, Sharing, Spread
from calibration.settings import Mode, System
from calibration.sourced import Sourced

RunSource = Literal["runs", "stop_to_stop", "stated", "timetable", "computed"]  # the best first


@dataclass(frozen=True)
class Call:
    """A line at one of its stops. Rates are for the peak hour, not its busiest 15 minutes."""

    stop_id: str
    name: str | None
    physical_id: str
    lat: float | None
    lon: float | None
    boardings_per_h: float
    alightings_per_h: float
    load_per_h: float  # on departure
    is_skipped: bool
    is_off_line: bool
    has_passing_loop: bool
    junction: Sourced[str]  # matters only where routes part or join
    berths: Sourced[int]
    separation_factor: Sourced[float]  # on the separation that is stated, or else computed
    seen_green_share: float  # as in CalibratedCall
    margin_s: Sourced[float]
    fixed_dwell_s: float | None  # replaces the dwell model
    observed_dwell_cv: float | None
    observed_trains_per_h: float | None  # of this line
    platform: ObservedPlatform | None  # as seen with real trains
    bounds: Mapping[str, Bound]  # as in CalibratedCall
    is_unseen: bool = False  # stands for the rest of a line of which only a part was observed

    @property
    def label(self) -> str:
        is_named = self.name and self.name != self.stop_id
        return f"{self.name} ({self.stop_id})" if is_named else self.stop_id


@dataclass(frozen=True)
class Street:
    """Running in traffic, under road signals."""

    traffic_signals: int
    cycle_s: float
    green_share: float
    failure_rate: float
    block_m: float  # between two road junctions


@dataclass(frozen=True)
class Leg:
    """From one call to the next. Grades are fractions, uphill positive."""

    length: Sourced[float]  # metres
    speed_m_s: float
    approach_speed_m_s: float  # the limit on entering the next stop
    grade: float
    exit_grade: float
    approach_grade: float
    running: Sourced[float]  # seconds from departure to arrival
    run_source: RunSource
    ramp_s2_m: float  # 1 / acceleration + 1 / braking, for the ends at which trains stop
    is_single_track: bool
    street: Street | None
    design_headway_s: float | None

    @property
    def run_s(self) -> float:
        return self.running.value

    @property
    def length_m(self) -> float:
        return self.length.value


@dataclass(frozen=True)
class Signals:
    system: System
    safety_factor: float
    braking_share: float
    line_voltage: float
    overspeed_s: float
    jerk_s: float
    brake_reaction_s: float
    exit_distance_m: float
    position_error_m: float
    safety_distance_m: float
    driver_reaction_s: float
    braking_allowance: float
    block_dwells: int
    block_running: Literal["timed", "steady"]
    merging_s: float
    separation_s: float | None = None
    design_headway_s: float | None = None


@dataclass(frozen=True)
class Turnouts:
    angle_factor: float
    track_spacing_m: float
    switch_s: float


@dataclass(frozen=True)
class Terminal:
    """Where a line starts or ends. The layover is the time from arrival to departure."""

    kind: Sourced[Literal["two_track", "one_track", "loop"]]
    needed_layover_s: Sourced[float]  # for which a train must hold a track there
    cycle_layover_s: Sourced[float]  # the shortest that the line is run with, which may be longer
    platform_length_m: float
    crossover_distance_m: float

    @property
    def is_loop(self) -> bool:
        return self.kind.value == "loop"


class Holding(NamedTuple):
    """Trains wait at some stops: for their timetable, or to keep their distance."""

    rule: Literal["timetable", "headway"]
    stops: frozenset[str]  # physical ones; none means the first stop
    allowed_s: float  # at each: the timetable's slack, or the longest wait for the train ahead


@dataclass(frozen=True)
class Operation:
    planned_headway_s: float | None
    peak_hour_factor: float
    busiest_door_ratio: float
    assigned_dwell_s: float
    extra_dwell_s: float
    controlling_dwell: Literal["margin", "mean_plus_2sd", "percentile"]
    recovery_s: Sourced[
        float
    ]  # on each trip, so that the chosen percentile of them can turn in time
    stood_share: float  # of its dwells, in a round trip: less than 1 only if demand is unknown
    tolerance_s: Sourced[float]  # that a reliable trip may lose behind other trains
    dwell_percentile: float
    dwell_cv: float  # for dwells whose spread neither observations nor the model give
    is_dwell_cv_stated: bool  # then it also beats the model's spread
    trains_available: int | None  # on the route, both directions together
    spare_share: float
    uic_buffer: float
    uic_sections: int | None
    single_track_speed_margin: float
    platoon_trains: int
    pace: Pace
    base_pace: Pace  # which a local dwell model already holds
    covariates: tuple[tuple[str, str], ...] = ()  # as in StopKey
    spread: Spread = field(default_factory=Spread)
    holding: Holding | None = None
    waits_s: Mapping[str, float] = field(default_factory=dict)  # as seen at timing points


@dataclass(frozen=True)
class Line:
    """One route in one direction. `legs[i]` leads from `calls[i]` to `calls[i + 1]`."""

    route_id: str
    direction_id: str
    route_name: str | None
    mode: Mode
    calls: tuple[Call, ...]
    legs: tuple[Leg, ...]
    train: Train
    signals: Signals
    turnouts: Turnouts
    terminals: tuple[Terminal, Terminal]  # at the start and at the end
    operation: Operation
    ropeway: Ropeway | None
    demand_source: DemandSource
    is_demand_hourly: bool  # False: only the pattern is known, and the rates are nominal
    known_train_share: float  # if not hourly: how full trains are at the peak section, up to 1
    parameters: Mapping[str, Sourced[Any]]
    places: tuple[int, ...]  # of its calls, among all those of its route and direction
    track_group: str | None = None
    is_whole: bool = True  # False: a part of the route was never seen, so no round trip is known
    separation_basis: tuple[Train, Signals] | None = None  # for which `separation_s` was stated
    observed_trains_per_h: float | None = None
    sampled_trains_per_h: float | None = None  # where that is unknown: it is no less than this
    is_split_as_sampled: bool = False  # an equal share of track would not let those pass
    # Where trains differ in their stops, each kind is a line too, and this one is their sum.
    patterns: tuple["Line", ...] = ()
    branch_calls: Mapping[int, Call] = field(default_factory=dict)  # by place
    evenness: float = 1.0  # the load at the peak section, when the fullest pattern is full
    # Of a pattern's line. The route's own stops have no name, and keep the route's id.
    pattern: str = ""
    pattern_of: str | None = None
    share: float = 1.0  # of the trains on the route's busiest link

    @property
    def whole_id(self) -> str:
        """The route that this is, or is a pattern of."""
        return self.pattern_of or self.route_id

    @property
    def whole_key(self) -> LineKey:
        return self.whole_id, self.direction_id

    @cached_property
    def all_calls(self) -> tuple[Call, ...]:
        """By place, with those of its branches."""
        calls = {**dict(zip(self.places, self.calls, strict=True)), **self.branch_calls}
        return tuple(calls[place] for place in sorted(calls))

    @cached_property
    def sequences(self) -> dict[int, int]:
        """By place: the number that tables give a call. Its own come before its branches'."""
        return {place: n for n, place in enumerate((*self.places, *sorted(self.branch_calls)), 1)}

    @cached_property
    def holding_places(self) -> tuple[int, ...]:
        if not (holding := self.operation.holding):
            return ()
        served = [(n, call) for n, call in enumerate(self.calls[:-1]) if not call.is_skipped]
        return (
            tuple(n for n, call in served if call.physical_id in holding.stops)
            if holding.stops
            else (0,)
        )

    @property
    def least_trains_per_h(self) -> float | None:
        return self.observed_trains_per_h or self.sampled_trains_per_h

    @property
    def key(self) -> LineKey:
        return self.route_id, self.direction_id

    @property
    def label(self) -> str:
        return f"Route {self.route_id}, direction {self.direction_id}"

    @property
    def is_simulated(self) -> bool:
        return any(parameter.is_simulated for parameter in self.parameters.values())

    @property
    def is_train_known(self) -> bool:
        """Whether anything says how many people a train holds: its places, length or loads."""
        return not (self.train.places.is_assumed and self.parameters["car_length_m"].is_assumed)

    @property
    def is_closed(self) -> bool:
        """True when a trip ends at the stop where it began."""
        return self.calls[0].physical_id == self.calls[-1].physical_id

    @property
    def is_circle(self) -> bool:
        """True when trains run on from their last call, which is also their first."""
        return self.is_closed and self.terminals[1].is_loop and not self._doubles_back

    @property
    def _doubles_back(self) -> bool:
        return self.calls[1].physical_id == self.calls[-2].physical_id

    @property
    def peak_index(self) -> int:
        """The leg that carries most passengers."""
        return max(range(len(self.legs)), key=lambda index: self.calls[index].load_per_h)

    @property
    def peak_load_per_h(self) -> float:
        return self.calls[self.peak_index].load_per_h

    @property
    def full_load(self) -> float:
        """Passengers in a full train in the busiest 15 minutes."""
        evenness = self.operation.peak_hour_factor if self.train.is_hourly_average else 1.0
        return self.train.capacity / evenness

    @property
    def achievable_per_train(self) -> float:
        """Passengers a train, averaged over the peak hour."""
        return self.evenness * self.train.achievable(self.operation.peak_hour_factor)

    def stop_key(self, index: int) -> StopKey:
        route, direction = (None if i == UNSTATED else i for i in self.whole_key)
        train = self.train.vehicle_type, self.operation.covariates
        return StopKey(route, direction, self.calls[index].stop_id, *train)

    def green_share(self, place: int) -> float:
        """Of the road signals on the way into a call; 1 where there are none."""
        street = self.legs[place - 1].street if place else None
        return street.green_share if street else 1.0

    def section(self, first: int, last: int) -> str:
        return f"{self.calls[first].label} to {self.calls[last].label}"


@dataclass(frozen=True)
class Railway:
    name: str
    lines: tuple[Line, ...]
    findings: tuple[Finding, ...] = ()  # of input that was left out or reshaped
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    sharing: Sharing = field(default_factory=dict)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(finding.text for finding in self.findings)

    @cached_property
    def by_pattern(self) -> "Railway":
        """The same trains, with each stopping pattern as a route of its own."""
        if not any(line.patterns for line in self.lines):
            return self
        lines = (pattern for line in self.lines for pattern in line.patterns or (line,))
        return replace(self, lines=tuple(lines))

    def only(self, route_ids: Collection[str]) -> "Railway":
        return replace(self, lines=tuple(li for li in self.lines if li.route_id in route_ids))

    def lines_of(self, route_id: str) -> tuple[Line, ...]:
        return tuple(line for line in self.lines if line.route_id == route_id)
