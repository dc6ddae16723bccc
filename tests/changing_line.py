"""A simulated line whose service and passengers can be set day by day."""

import math
import random
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

MONDAY = date(2025, 3, 3)
STOPS = ("Ash", "Birch", "Cedar", "Dale", "Elm", "Fir")
NETWORK = """timezone = "UTC"
[vehicles.tram]
capacity = 200
doors = 4
length_m = 30
"""
HEADER = (
    "service_date,route_id,direction_id,trip_id,stop_sequence,stop_id,"
    "arrival_time,departure_time,boardings,alightings,load,cars\n"
)
HOURS = 2


@dataclass(frozen=True)
class Service:
    """Everybody boards in the first half of the line, so the peak load is `load_per_h`."""

    route: str = "R"
    trains_per_h: float = 10
    cars: int = 1
    n_stops: int = 6
    run_s: float = 90
    dead_time_s: float = 14
    load_per_h: float = 600
    cancelled_share: float = 0
    offset_s: float = 0


def on(day):
    return MONDAY + timedelta(days=day)


def counts(day, *services):
    """A file for one day, counted from MONDAY."""
    draw, lines = random.Random(day), [HEADER]
    for service in services:
        for trip in range(math.ceil(HOURS * service.trains_per_h)):
            for direction in (0, 1):
                if draw.random() >= service.cancelled_share:
                    lines += _trip(draw, on(day), service, trip, direction)
    return "".join(lines)


def files(days, service_on):
    return {f"counts/day_{day}.csv": counts(day, *_listed(service_on(day))) for day in days}


def _listed(services):
    return services if isinstance(services, list) else [services]


def _trip(draw, day, service, trip, direction):
    stops = STOPS[: service.n_stops][:: -1 if direction else 1]
    start_s = service.offset_s + trip * 3600 / service.trains_per_h + draw.uniform(0, 20)
    at, load, half = datetime.combine(day, time(7)) + timedelta(seconds=start_s), 0, len(stops) // 2
    mean = service.load_per_h / service.trains_per_h / half
    for place, stop in enumerate(stops):
        ons = max(0, round(draw.gauss(mean, mean**0.5))) if place < half else 0
        offs = 0 if place < half else load // (len(stops) - place)
        load += ons - offs
        dwell_s = service.dead_time_s + (0.6 * ons + 0.4 * offs) / service.cars + draw.gauss(0, 1.5)
        leaves = at + timedelta(seconds=dwell_s)
        yield (
            f"{day},{service.route},{direction},{service.route}{direction}-{trip},{place + 1},"
            f"{stop},{at:%T},{leaves:%T},{ons},{offs},{load},{service.cars}\n"
        )
        at = leaves + timedelta(seconds=service.run_s + draw.uniform(-4, 4))
