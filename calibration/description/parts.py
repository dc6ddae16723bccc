"""The tables of network.toml. None means "not stated": the mode's default then applies."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from calibration.settings import (
    Allowance,
    AtLeastOne,
    Clearance,
    Count,
    Factor,
    FarePayment,
    Grade,
    Id,
    Interval,
    Metres,
    Mode,
    Rate,
    Ratio,
    Seconds,
    Settings,
    Share,
    Speed,
    System,
)

SHORTEST_LINK_M = 20  # a shorter one is in kilometres, or has lost its thousands
Area = Annotated[float, Field(gt=0, le=1000)]
Observable = Literal[
    "peak_hour_factor",
    "demand",
    "running_times",
    "busiest_door_ratio",
    "dwell_spread",
    "layovers",
    "separation",
    "margin",
    "patterns",
]


class Track(Settings):
    """Holds everywhere, unless a stop or a link says otherwise."""

    platform_length_m: Metres | None = None
    berths: Literal[1, 2] | None = None  # trains that can stand at a platform together
    stop_spacing_m: Metres | None = None  # for links whose length is unknown
    track_spacing_m: Metres | None = None
    turnout_number: Literal[6, 7, 8, 10] | None = None
    turnout_speed_kmh: Speed | None = None
    crossing_speed_kmh: Speed | None = None
    switch_s: Seconds | None = None
    side_friction: Share | None = None
    link_allowance_s: Seconds | None = None
    junction: Literal["flat", "grade_separated"] | None = None
    terminal: Literal["two_track", "one_track", "loop"] | None = None
    crossover_distance_m: Clearance | None = None
    single_track_speed_margin: Ratio | None = None
    street_block_m: Metres | None = None  # from one road junction to the next
    street_failure_rate: Annotated[float, Field(ge=0.001, le=0.5)] | None = None


class Stop(Settings):
    name: str | None = None
    aliases: tuple[Id, ...] = ()
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None
    station: Id | None = None  # that this platform is in; files may name either
    same_as: Id | None = None  # another id of the same physical stop
    platform_length_m: Metres | None = None
    berths: Literal[1, 2] | None = None
    dwell_s: Seconds | None = None  # replaces every dwell model here
    junction: Literal["flat", "grade_separated"] | None = None
    terminal: Literal["two_track", "one_track", "loop"] | None = None
    crossover_distance_m: Clearance | None = None
    layover_s: Seconds | None = None
    passing_loop: bool = False  # trains can meet here, between two single-track links
    off_line: bool = False  # the platform lies on a siding, clear of the running line


class Link(Settings):
    """From one stop to the next. It serves both ways, unless the way back has its own entry."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    from_stop: Id = Field(alias="from")
    to_stop: Id = Field(alias="to")
    length_m: Annotated[float, Field(le=1e6)] | None = None
    speed_limit_kmh: Speed | None = None
    approach_speed_kmh: Speed | None = None
    grade_pct: Grade | None = None
    exit_grade_pct: Grade | None = None
    approach_grade_pct: Grade | None = None
    curve_radius_m: Annotated[float, Field(ge=5, le=1e6)] | None = None
    superelevation: Annotated[float, Field(ge=0, le=0.2)] | None = None
    turnouts: Count = 0
    level_crossings: Count = 0
    crossing_length_m: Clearance = 0.0
    run_s: Interval | None = None
    allowance_s: Seconds | None = None
    single_track: bool = False
    traffic_signals: Count | None = None
    cycle_s: Interval | None = None
    green_share: Share | None = None
    street_block_m: Metres | None = None
    design_headway_s: Interval | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        place = f"The link from {self.from_stop} to {self.to_stop}"
        if self.from_stop == self.to_stop:
            raise ValueError(f"{place} leads nowhere. Name two different stops.")
        if self.length_m is not None:
            _check_length(self.from_stop, self.to_stop, self.length_m)
        if self.cycle_s is None and (self.green_share or self.traffic_signals):
            raise ValueError(f"{place} has traffic signals without a cycle. Add `cycle_s`.")
        if self.length_m and self.crossing_length_m > self.length_m:
            raise ValueError(f"{place} is shorter than its crossings. Correct either length.")
        return self


class CarSection(Settings):
    """A part of a car's floor. Its seats are counted, or follow from the free wall."""

    floor_m2: Area | None = None
    length_m: Metres | None = None
    width_m: Metres | None = None
    seats: Count | None = None
    seats_abreast: Count = 0
    seating: Literal["transverse", "longitudinal"] = "transverse"
    doors: Count = 0
    door_width_m: Metres = 1.3
    seat_pitch_m: Metres | None = None
    seat_area_m2: Area | None = None
    half_usable: bool = False  # an articulation or a step well

    @model_validator(mode="after")
    def _has_size(self) -> Self:
        if self.floor_m2 is None and not (self.length_m and self.width_m):
            raise ValueError("The section has no size. Give `floor_m2`, or length and width.")
        if self.seats_abreast and self.seats is None and self.length_m is None:
            raise ValueError("Seats abreast need a wall to stand along. Add `length_m`.")
        return self


class Vehicle(Settings):
    """One car: the unit that is coupled into trains."""

    ids: tuple[Id, ...] = ()  # the vehicle ids, as in the counts, that are of this type
    length_m: Metres | None = None
    doors: AtLeastOne | None = None  # on one side
    seats: Count | None = None
    capacity: AtLeastOne | None = None
    sections: tuple[CarSection, ...] = ()
    standing_per_m2: Annotated[float, Field(ge=0, le=12)] | None = None
    passengers_per_m: Annotated[float, Field(ge=0.1, le=40)] | None = None
    max_speed_kmh: Speed | None = None
    acceleration_m_s2: Rate | None = None
    braking_m_s2: Rate | None = None

    @model_validator(mode="after")
    def _seats_fit(self) -> Self:
        if self.capacity and self.seats and self.seats > self.capacity:
            raise ValueError("There are more seats than places. `capacity` includes the seats.")
        return self


class Signalling(Settings):
    system: System | None = None
    design_headway_s: Interval | None = None  # of the signalling or the power supply
    separation_s: Interval | None = None  # replaces the computed separation
    safety_factor: Annotated[float, Field(ge=0, le=10)] | None = None
    braking_share: Share | None = None
    line_voltage: Share | None = None
    overspeed_s: Seconds | None = None
    jerk_s: Seconds | None = None
    brake_reaction_s: Seconds | None = None
    exit_distance_m: Clearance | None = None
    position_error_m: Clearance | None = None
    safety_distance_m: Clearance | None = None
    driver_reaction_s: Seconds | None = None
    braking_allowance: Allowance | None = None
    block_dwells: Literal[1, 2] | None = None
    block_running: Literal["timed", "steady"] | None = None
    merging_s: Seconds | None = None


class Service(Settings):
    """How trains are run. Each key may also stand under one route."""

    mode: Mode | None = None
    vehicle: Id | None = None
    cars: Annotated[int, Field(ge=1, le=100)] | None = None
    fleet: AtLeastOne | None = None  # cars in service on the route
    spare_share: Allowance | None = None
    planned_headway_s: Interval | None = None
    speed_limit_kmh: Speed | None = None
    layover_s: Seconds | None = None
    cycle_percentile: Annotated[float, Field(ge=50, le=99)] | None = None
    tolerance_s: Annotated[float, Field(ge=1, le=3600)] | None = None
    peak_hour_factor: Annotated[float, Field(ge=0.25, le=1)] | None = None
    busiest_door_ratio: Ratio | None = None
    level_boarding: bool | None = None
    fare_payment: FarePayment | None = None
    door_channels: Annotated[int, Field(ge=1, le=6)] | None = None  # people abreast in one door
    assigned_dwell_s: Seconds | None = None
    dwell_s: Seconds | None = None  # replaces every dwell model
    extra_dwell_s: Annotated[float, Field(ge=-600, le=3600)] | None = None
    controlling_dwell: Literal["margin", "mean_plus_2sd", "percentile"] | None = None
    operating_margin_s: Seconds | None = None
    dwell_percentile: Annotated[float, Field(ge=50, le=99.9)] | None = None
    dwell_cv: Annotated[float, Field(ge=0, le=3)] | None = None
    uic_buffer: Allowance | None = None
    uic_sections: Count | None = None
    skip_stops: tuple[Id, ...] | None = None
    platoon_trains: Annotated[int, Field(ge=1, le=4)] | None = None  # together over single track
    holding: Literal["none", "timetable", "headway"] | None = None
    holding_stops: tuple[Id, ...] | None = None
    holding_s: Annotated[float, Field(ge=0, le=900)] | None = None  # allowed at each of those
    covariates: dict[str, bool | float | str] = Field(default_factory=dict)  # others as observed


class Ropeway(Settings):
    kind: Literal["reversible", "circulating"]
    speed_m_s: Annotated[float, Field(ge=0.1, le=30)]
    carriers: AtLeastOne = 2  # reversible
    carrier_spacing_m: Metres | None = None  # circulating

    @model_validator(mode="after")
    def _has_spacing(self) -> Self:
        if self.kind == "circulating" and self.carrier_spacing_m is None:
            raise ValueError("A circulating ropeway needs a spacing. Add `carrier_spacing_m`.")
        return self


class Path(Settings):
    """Stops in order, with what is known of the way between them."""

    stops: tuple[Id, ...] = ()  # in the first direction; none means as observed
    distances_m: tuple[Metres, ...] = ()  # from each stop to the next
    return_stops: tuple[Id, ...] = ()  # where the way back is not simply the reverse
    return_distances_m: tuple[Metres, ...] = ()
    scheduled_s: tuple[Seconds, ...] = ()  # by the timetable, from each departure to the next
    return_scheduled_s: tuple[Seconds, ...] = ()

    @model_validator(mode="after")
    def _has_a_value_for_each_link(self) -> Self:
        _check_stops(self.stops, self.distances_m, "")
        _check_stops(self.return_stops, self.return_distances_m, "return_")
        for key, stops in (("", self.stops), ("return_", self.return_stops or self.stops)):
            if (count := len(getattr(self, f"{key}scheduled_s"))) not in (0, len(stops) - 1):
                raise ValueError(
                    f"`{key}scheduled_s` has {count} values for {len(stops)} stops."
                    " Give one from each stop to the next."
                )
        return self


class Pattern(Path):
    """Some of a route's trains. With no `stops`, they take the route's own."""

    share: Share  # of the route's trains
    skip_stops: tuple[Id, ...] = ()
    directions: Annotated[tuple[Id, ...], Field(min_length=1, max_length=2)] | None = None


class Route(Service, Path):
    name: str | None = None
    aliases: tuple[Id, ...] = ()  # other spellings in the files
    closed: bool = False  # lets a scenario take the route away
    track_group: Id | None = None  # routes of different groups never share track
    timing_points: tuple[Id, ...] = ()  # stops at which early trains wait
    directions: Annotated[tuple[Id, ...], Field(min_length=1, max_length=2)] = ("0", "1")
    signalling: Signalling = Field(default_factory=Signalling)
    ropeway: Ropeway | None = None
    patterns: dict[Id, Pattern] = Field(default_factory=dict)

    @property
    def paths(self) -> "tuple[Route | Pattern, ...]":
        return self, *self.patterns.values()

    @model_validator(mode="after")
    def _is_a_line(self) -> Self:
        if len(set(self.directions)) < len(self.directions):
            raise ValueError("Both directions have the same id. Give each its own.")
        if self.return_stops and not (self.stops and len(self.directions) == 2):
            raise ValueError("`return_stops` needs a way out. Give `stops` and two directions.")
        for name, pattern in self.patterns.items():
            if not self.stops:
                raise ValueError("`patterns` are those of a described route. List its `stops` too.")
            if unknown := set(pattern.directions or ()) - set(self.directions):
                raise ValueError(
                    f"Pattern {name} runs in direction {min(unknown)}, which the route lacks."
                    f" Use one of: {', '.join(self.directions)}."
                )
        for direction in self.directions:
            own = (
                p for p in self.patterns.values() if direction in (p.directions or self.directions)
            )
            if sum(pattern.share for pattern in own) > 1.02:
                raise ValueError("The patterns' shares add up to more than 1. Lower one `share`.")
        return self


def _check_stops(stops: tuple[str, ...], distances_m: tuple[float, ...], prefix: str) -> None:
    if len(stops) == 1:
        raise ValueError(f"`{prefix}stops` lists only {stops[0]}. List at least two stops.")
    for stop, following in pairwise(stops):
        if stop == following:
            raise ValueError(f"`{prefix}stops` lists {stop} twice running. Remove one.")
    if distances_m and len(distances_m) != len(stops) - 1:
        raise ValueError(
            f"`{prefix}distances_m` has {len(distances_m)} values for {len(stops)} stops."
            " Give one from each stop to the next."
        )
    for (stop, following), distance_m in zip(pairwise(stops), distances_m, strict=False):
        _check_length(stop, following, distance_m)


def _check_length(from_stop: str, to_stop: str, length_m: float) -> None:
    if length_m < SHORTEST_LINK_M:
        raise ValueError(
            f"The link from {from_stop} to {to_stop} has a length of {length_m:g} m."
            f" Give it in metres, and at least {SHORTEST_LINK_M}."
        )


class Demand(Settings):
    source: Literal["observed", "counted", "forecast"] | None = None  # None: the first there is
    forecast_year: int | None = None
    period: Id | None = None
    scale: Factor | None = None
    growth_pct: Annotated[float, Field(ge=-50, le=100)] | None = None  # a year
    base_year: Annotated[int, Field(ge=1900, le=2200)] | None = None  # of the counted demand
    ticket_correction: Factor | None = None
    ignore_observed: tuple[Observable, ...] = ()


class Uncertainty(Settings):
    level: Annotated[float, Field(ge=0.5, le=0.99)] = 0.9
    draws: Annotated[int, Field(ge=0, le=10_000)] = 100
    seed: Annotated[int, Field(ge=0)] = 1
