"""The whole network description. Every part of it is optional."""

import difflib
from collections.abc import Collection, Iterator
from datetime import date
from itertools import combinations, pairwise
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from calibration.description.parts import (
    Demand,
    Link,
    Route,
    Service,
    Signalling,
    Stop,
    Track,
    Uncertainty,
    Vehicle,
)
from calibration.description.periods import DEFAULT_PERIODS, HOUR_S, OTHER_PERIOD, Period
from calibration.settings import Id, Settings
from calibration.time_zones import zone_names

LineKey = tuple[str, str]  # route and direction


UNSTATED = "unstated"  # the route or direction of observations that name none

Price = Annotated[float, Field(ge=0)] | None
Crowding = Annotated[float, Field(ge=5, le=200)]


def _default_periods() -> dict[str, Period]:
    return {name: Period(start=start, end=end) for name, (start, end) in DEFAULT_PERIODS.items()}


class Planning(Settings):
    target_year: Annotated[int, Field(ge=1900, le=2200)] | None = None  # None: today's demand
    reserve_pct: Annotated[float, Field(ge=0, le=1000)] = 0  # on top of that demand
    crowding_pct: Crowding = 100  # of the load that capacity counts as a full train
    crowding_by_period: dict[Id, Crowding] = Field(default_factory=dict)


class Costs(Settings):
    """In one unit of the user's choice. All but `car` are the names of levers."""

    car: Price = None
    more_trains: Price = None
    regular_headways: Price = None
    quicker_turn_round: Price = None
    off_train_fares: Price = None
    longer_trains: Price = None
    short_turn: Price = None
    door_channels: Price = None
    larger_vehicle: Price = None
    higher_speed: Price = None
    level_boarding: Price = None
    second_berth: Price = None
    flying_junction: Price = None
    lineside_signalling: Price = None
    cab_signalling: Price = None
    moving_block_signalling: Price = None


class Network(Settings):
    name: str | None = None
    timezone: str = "UTC"
    gtfs_date: date | None = None  # the day that a feed was read for
    gtfs_notes: tuple[str, ...] = ()  # what was mended in it, or left out
    gtfs_buses: tuple[str, ...] = ()  # the names of its routes that take no track
    periods: dict[Id, Period] = Field(default_factory=_default_periods)
    stops: dict[Id, Stop] = Field(default_factory=dict)
    routes: dict[Id, Route] = Field(default_factory=dict)
    links: tuple[Link, ...] = ()
    vehicles: dict[Id, Vehicle] = Field(default_factory=dict)
    track: Track = Field(default_factory=Track)
    signalling: Signalling = Field(default_factory=Signalling)
    service: Service = Field(default_factory=Service)
    demand: Demand = Field(default_factory=Demand)
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    planning: Planning = Field(default_factory=Planning)
    costs: Costs = Field(default_factory=Costs)
    base_scenario: Id = "base"  # the name of the network as described above
    scenarios: dict[Id, dict[str, Any]] = Field(default_factory=dict)  # see scenarios.py

    def physical_stop(self, stop_id: str) -> str:
        """The one id that stands for all the ids of a stop."""
        while (stop := self.stops.get(stop_id)) and stop.same_as:
            stop_id = stop.same_as
        return stop_id

    def stop(self, stop_id: str) -> Stop:
        """What is said of a stop, under this id or under its physical one."""
        own = self.stops.get(stop_id) or Stop()
        if own.same_as is None:
            return own
        return self.stop(own.same_as).model_copy(update=own.model_dump(exclude_defaults=True))

    def stop_orders(self) -> Iterator[tuple[str, str, tuple[str, ...]]]:
        """Route, direction and stops in order, for the routes that list their stops."""
        for route_id, route in self.routes.items():
            ways = (route.stops, route.return_stops or route.stops[::-1]) if route.stops else ()
            for direction_id, stops in zip(route.directions, ways, strict=False):
                yield route_id, direction_id, stops

    def period_at(self, time_s: float) -> str:
        """The period that holds a local clock time, which may pass 24 h."""
        return next((name for name, p in self.periods.items() if p.holds(time_s)), OTHER_PERIOD)

    def crowding_pct_at(self, hour: int) -> float:
        period = self.period_at((hour + 0.5) * HOUR_S)
        return self.planning.crowding_by_period.get(period, self.planning.crowding_pct)

    @field_validator("timezone")
    @classmethod
    def _is_a_time_zone(cls, name: str) -> str:
        if name not in zone_names():
            close = difflib.get_close_matches(name, zone_names(), n=1, cutoff=0.5)
            example = close[0] if close else "Africa/Addis_Ababa"
            raise ValueError(f'{name!r} is not a time zone. Use an IANA name such as "{example}".')
        return name

    @field_validator("periods")
    @classmethod
    def _periods_are_apart(cls, periods: dict[str, Period]) -> dict[str, Period]:
        for (name, one), (other_name, other) in combinations(periods.items(), 2):
            if one.holds(other.start_s) or other.holds(one.start_s):
                raise ValueError(f"Periods {name} and {other_name} overlap. Shorten one.")
        return periods

    @model_validator(mode="after")
    def _stops_are_known(self) -> Self:
        listed = {stop for _, _, stops in self.stop_orders() for stop in stops}
        paths = (path for route in self.routes.values() for path in route.paths)
        known = listed.union(self.stops, *(path.stops + path.return_stops for path in paths))
        for stop_id, stop in self.stops.items():
            chain = [stop_id]
            while stop.same_as:
                _require(stop.same_as, known, f"`same_as` of stop {chain[-1]}", "stop")
                if stop.same_as in chain:
                    raise ValueError(f"`same_as` leads stop {stop_id} in a circle. Remove one.")
                chain.append(stop.same_as)
                stop = self.stops.get(stop.same_as) or Stop()
        # Where a route's stops are left to the observations, any id may yet turn up.
        if self.routes and all(route.stops for route in self.routes.values()):
            for link in self.links:
                for end in (link.from_stop, link.to_stop):
                    _require(end, known, f"The link {link.from_stop} to {link.to_stop}", "stop")
        return self

    @model_validator(mode="after")
    def _links_are_single(self) -> Self:
        seen = set()
        for link in self.links:
            if (ends := (link.from_stop, link.to_stop)) in seen:
                raise ValueError(f"The link {ends[0]} to {ends[1]} is given twice. Keep one.")
            seen.add(ends)
        for route_id, _, stops in self.stop_orders():
            for one, other in pairwise(stops):
                if self.physical_stop(one) == self.physical_stop(other):
                    raise ValueError(
                        f"Route {route_id} runs from {one} to {other}, which are one stop."
                        " Remove one, or their `same_as`."
                    )
        return self

    @model_validator(mode="after")
    def _periods_are_known(self) -> Self:
        for name in self.planning.crowding_by_period:
            _require(name, [*self.periods, OTHER_PERIOD], "`crowding_by_period`", "period")
        return self

    @model_validator(mode="after")
    def _vehicles_are_known(self) -> Self:
        users = {f"Route {route_id}": route for route_id, route in self.routes.items()}
        for user, service in {"[service]": self.service, **users}.items():
            if service.vehicle is not None:
                _require(service.vehicle, self.vehicles, user, "vehicle")
        return self


def _require(name: str, known: Collection[str], user: str, kind: str) -> None:
    if name not in known:
        raise ValueError(f"{user} names the unknown {kind} {name}. {suggest(name, known, kind)}")


def suggest(name: str, known: Collection[str], kind: str) -> str:
    """The remedy for a name that is not among the known ones."""
    if close := difflib.get_close_matches(name, sorted(known), n=1):
        return f"Did you mean {close[0]}?"
    if 0 < len(known) <= 20:
        return f"Use one of: {', '.join(sorted(known))}."
    return f"Correct it, or describe that {kind} in network.toml."
