"""A service day's trips: at one headway, or at the one that each hour needs."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from calibration.errors import InputError
from calibration.operations.headways import (
    needed_headways_s,
    pattern_headways_s,
    planned_headways_s,
    route_ids,
    starting_headways_s,
)
from calibration.operations.hourly import trips_by_hour
from calibration.operations.runnable import cautions, runnable_timetable
from calibration.operations.timetable import Timetable, Trip
from pipelines.outputs.simulation.case import Case
from pipelines.outputs.timetable.by_hour import by_hour_text, fleet_faults, needed_rates
from pipelines.outputs.timetable.summary import need_text, timetable_text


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
        needed_rates(case, out, day_type, asked.headways_s, asked.hours_s),
    )
    timetable, trips = trips_by_hour(scenario, case.law, rates, asked.hours_s, asked.recovery_s)
    faults = list(fleet_faults(scenario, trips))
    if faults and not asked.any_fleet:
        raise InputError(f"{faults[0]} Raise `fleet` or `crowding_pct`, or add --any-fleet.")
    return Day(
        timetable, trips, by_hour_text(scenario, rates, trips, asked.hours_s), faults, day_type
    )
