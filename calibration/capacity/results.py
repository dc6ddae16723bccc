"""What a capacity analysis gives. The fields are described with the tables that store them."""

from dataclasses import dataclass
from typing import NamedTuple

from calibration.finding import Finding


@dataclass(frozen=True)
class Headway:
    """One constraint at one place, as one line meets it."""

    route_id: str
    direction_id: str
    constraint_type: str
    location: str
    stop_sequence: int
    stop_id: str
    headway_s: float  # between any two trains there, at the given demand
    saturated_headway_s: float
    track_share: float
    neighbours: tuple[str, ...]  # the other routes there
    resource: int  # the same for all the lines that meet it
    fixed_s: float
    dwell_s: float
    margin_s: float
    approach_speed_kmh: float | None
    is_extrapolated: bool
    evidence: str
    links: int  # in its line section
    is_lower_bound: bool
    train_share: float = 1.0  # of the route's trains, which pass here; the times are scaled by it

    @property
    def shared_with(self) -> str | None:
        return ", ".join(self.neighbours) or None

    @property
    def route_headway_s(self) -> float:
        return self.headway_s / self.track_share

    @property
    def saturated_route_headway_s(self) -> float:
        return self.saturated_headway_s / self.track_share


@dataclass(frozen=True)
class Interval:
    min_headway_low_s: float
    min_headway_high_s: float
    trains_per_h_low: float
    trains_per_h_high: float
    passengers_per_h_low: float
    passengers_per_h_high: float
    dependable_passengers_per_h_low: float
    dependable_passengers_per_h_high: float
    dependable_trains_per_h_low: float
    dependable_trains_per_h_high: float
    round_trip_low_s: float | None
    round_trip_high_s: float | None
    interval_level: float
    dependable_percentiles: tuple[float, ...]  # in passengers an hour, from the 1st to the 99th

    def chance_of(self, passengers_per_h: float) -> float:
        """That the dependable capacity is at least that."""
        return sum(each >= passengers_per_h for each in self.dependable_percentiles) / 99


class Contribution(NamedTuple):
    """A line's figures with one input at the two ends of its range."""

    route_id: str
    direction_id: str
    input: str
    passengers_per_h_low: float
    passengers_per_h_high: float
    dependable_passengers_per_h_low: float
    dependable_passengers_per_h_high: float
    round_trip_low_s: float | None
    round_trip_high_s: float | None
    share_of_doubt: float


class Reliable(NamedTuple):
    """Of a route, on its busiest link."""

    headway_s: float  # no shorter than the track allows at the given demand
    saturated_headway_s: float  # nor than it allows full trains
    is_track_limit: bool  # chance costs nothing, and the route's tighter direction sets it


@dataclass(frozen=True)
class Need:
    """The service that a route's demand needs, set by its busier direction."""

    needed_trains_per_h: int
    needed_headway_s: float
    needed_round_trip_s: float | None = None  # at that headway; the fleet is unknown where it is
    needed_trains: int | None = None
    spare_trains: int | None = None
    needed_cars: int | None = None


@dataclass(frozen=True)
class LineCapacity:
    """What the track allows one line, and apart from that, what its fleet allows."""

    route_id: str
    direction_id: str
    min_headway_s: float
    trains_per_h: float
    passengers_per_h: float
    limiting_constraint: str
    limiting_location: str
    limiting_cause: str
    shared_with: str | None
    runner_up_constraint: str | None
    runner_up_location: str | None
    runner_up_headway_s: float | None
    runner_up_gain_trains_per_h: float | None
    saturated_headway_s: float
    saturated_trains_per_h: float
    saturated_constraint: str
    saturated_location: str
    saturated_shared_with: str | None
    clock_headway_s: int
    clock_passengers_per_h: float
    practical_headway_s: float
    train_capacity: float
    peak_hour_factor: float
    design_passengers_per_h: float
    used_passengers_per_h: float | None
    spare_passengers_per_h: float | None
    unserved_passengers_per_h: float | None
    peak_section: str | None
    demand_source: str
    round_trip_s: float | None
    trains_available: int | None
    fleet_headway_s: float | None
    fleet_trains_per_h: float | None
    fleet_passengers_per_h: float | None
    reliable_trains_per_h: float | None
    reliable_passengers_per_h: float | None
    dependable_passengers_per_h: float
    dependable_limit: str
    dependable_trains_per_h: float
    is_lower_bound: bool
    tolerance_s: float | None
    is_train_known: bool
    evidence: str
    is_extrapolated: bool
    shortfall: Finding | None
    need: Need | None
    interval: Interval | None


@dataclass(frozen=True)
class Capacity:
    lines: tuple[LineCapacity, ...] = ()  # in the order of the scenario's lines
    headways: tuple[Headway, ...] = ()
    contributions: tuple[Contribution, ...] = ()
