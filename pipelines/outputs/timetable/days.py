"""A service day's trips: at one headway, or at the one that each hour needs."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from calibration.capacity import sizing
from calibration.description.periods import HOUR_S
from calibration.errors import InputError
from calibration.operations.headways import (
    needed_headways_s,
    pattern_headways_s,
    planned_headways_s,
    route_ids,
    starting_headways_s,
)
from calibration.operations.hourly import Rates, trips_by_hour
from calibration.operations.runnable import cautions, runnable_timetable
from calibration.operations.timetable import Timetable, Trip
from calibration.railway.model import Railway
from pipelines.outputs.plain_text import table
from pipelines.outputs.simulation.case import Case
from pipelines.outputs.timetable.summary import need_text, timetable_text
from pipelines.workspace.network.scenarios import described_scenario
from warehouse.access import read_published

_LOADS = "FROM service_by_hour WHERE day_type = ? AND load_per_h > 0"


class Request(NamedTuple):
    headways_s: Mapping[str, float]  # by route, as chosen
    hours_s: tuple[int, int]
    recovery_s: int
    any_fleet: bool


class Day(NamedTuple):
    timetable: Timetable  # of its busiest hour
    trips: Sequence[Trip]
    text: str
    notes: Sequence[str]
    day_type: str | None = None  # None: every day


def needs_told(case: Case, asked: Request) -> Iterator[str]:
    """For the routes whose headway is left to demand."""
    scenario, needed_s = case.scenario, needed_headways_s(case.scenario)
    given = pattern_headways_s(scenario, asked.headways_s) | planned_headways_s(scenario)
    for route_id in route_ids(scenario):
        if route_id in needed_s.keys() - given.keys():
            yield need_text(scenario, route_id, needed_s[route_id])


def regular(case: Case, asked: Request) -> Day:
    scenario = case.scenario
    headways_s = starting_headways_s(scenario) | pattern_headways_s(scenario, asked.headways_s)
    timetable = runnable_timetable(
        scenario, case.law, headways_s, asked.recovery_s, asked.any_fleet
    )
    trips = timetable.service_day(*asked.hours_s)
    text = timetable_text(scenario, timetable, trips)
    return Day(timetable, trips, text, cautions(scenario, timetable))


def by_hour(case: Case, asked: Request, out: Path, day_type: str) -> Day:
    scenario, rates = (
        case.scenario,
        _needed_rates(case, out, day_type, asked.headways_s, asked.hours_s),
    )
    timetable, trips = trips_by_hour(scenario, case.law, rates, asked.hours_s, asked.recovery_s)
    faults = list(fleet_faults(scenario, trips))
    if faults and not asked.any_fleet:
        raise InputError(f"{faults[0]} Raise `fleet` or `crowding_pct`, or add --any-fleet.")
    return Day(
        timetable, trips, _by_hour_text(scenario, rates, trips, asked.hours_s), faults, day_type
    )


def _needed_rates(
    case: Case, out: Path, day_type: str, longest_s: Mapping[str, float], hours_s: Sequence[int]
) -> Rates:
    """Loads grow as the scenario's peak does. `longest_s` bounds the headways of some routes."""
    with read_published(out) as store:
        rows = store.rows(_LOADS, [day_type])
    network = described_scenario(case.study.network, case.scenario.name)
    lines = {line.key: line for line in case.study.scenario(case.scenario.name).lines}
    base = {line.key: line for line in case.study.scenario().lines}
    rates: dict[str, dict[int, int]] = defaultdict(dict)
    for row in rows:
        key = row["route_id"], row["direction_id"]
        if row["route_id"] in case.route_ids and (line := lines.get(key)) and line.is_train_known:
            growth = line.peak_load_per_h / base[key].peak_load_per_h if key in base else 1
            per_train = line.achievable_per_train * network.crowding_pct_at(row["hour"]) / 100
            needed = sizing.trains_needed_per_h(growth * row["load_per_h"], per_train)
            rates[key[0]][row["hour"]] = max(rates[key[0]].get(row["hour"], 0), needed)
    for route_id in (route_id for route_id in case.route_ids if route_id not in rates):
        raise InputError(
            f"Route {route_id}: service_by_hour has no trains needed for the day type {day_type}."
            " That takes loads through such a day, and the vehicle's `capacity`."
        )
    for route_id, own in rates.items():
        least = sizing.whole(HOUR_S / longest_s.get(route_id, math.inf))
        own |= {hour: max(own.get(hour, 0), least) for hour in range(24) if least}
        for hour in (hour for hour in _hours(hours_s) if hour not in own):
            raise InputError(
                f"Route {route_id}: no load is known at {hour:02}:00 on the day type {day_type}."
                " Choose other --hours, or give the longest wait with --headway."
            )
    return rates


def _hours(hours_s: Sequence[int]) -> list[int]:
    return [hour % 24 for hour in range(hours_s[0] // HOUR_S, math.ceil(hours_s[1] / HOUR_S))]


def fleet_faults(scenario: Railway, trips: Sequence[Trip]) -> Iterator[str]:
    for route_id, trains in _trains(scenario, trips).items():
        available = scenario.lines_of(route_id)[0].operation.trains_available
        if available and trains > available:
            yield f"Route {route_id}: the day takes {trains} trains, and the fleet has {available}."


def _by_hour_text(
    scenario: Railway, rates: Rates, trips: Sequence[Trip], hours_s: Sequence[int]
) -> str:
    rows = [
        (f"{hour:02}:00", *(own.get(hour) for own in rates.values())) for hour in _hours(hours_s)
    ]
    fleet = [
        (route_id, trains, trains * line.train.cars, line.operation.trains_available)
        for route_id, trains in _trains(scenario, trips).items()
        for line in scenario.lines_of(route_id)[:1]
    ]
    return (
        f"Trains an hour each way, at the fullest section:\n{table(('Hour', *rates), rows, '  ')}"
        "\n\nFleet in service, without spares:\n"
        + table(("Route", "Trains", "Cars", "Trains available"), fleet, "  ")
    )


def _trains(scenario: Railway, trips: Sequence[Trip]) -> Counter[str]:
    """Of the routes that were seen from end to end."""
    routes = {line.route_id: line.whole_id for line in scenario.lines if line.is_whole}
    trains = {trip.train_id: trip.schedule.course.route_id for trip in trips}
    return Counter(routes[name] for name in trains.values() if name in routes)
