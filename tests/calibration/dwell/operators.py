"""Simulated operators whose true dwell is known, made without the product's own laws."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

FIRST_DAY = date(2025, 3, 3)  # a Monday
INTERCEPT_S, BOARDING_S, ALIGHTING_S = 12.0, 2.0, 1.2  # per passenger at the average door
LOST_BEFORE_S, LOST_AFTER_S = 2.0, 4.0


@dataclass(frozen=True)
class Operator:
    seed: int = 0
    stops: int = 8
    trips: int = 25  # a day, in each direction
    intercept_s: float = INTERCEPT_S
    power: float = 1.0  # of the passengers per door
    cv: float = 0.2
    stop_sd_s: float = 2.0
    day_sd_s: float = 0.4
    stop_day_sd_s: float = 0.3
    sunday_s: float = 0.0
    erratic_share: float = 0.0  # of the stops, where a signal holds a third of the trains
    doors: tuple[int, ...] = (4,)
    passengers: float = 8.0  # on, and off, per train of four doors

    def days(self, numbers, extra_s=0.0):
        return pl.concat(self.day(number, extra_s) for number in numbers)

    def day(self, number, extra_s=0.0):
        """`true_s` is the mean dwell of such a visit on an ordinary day."""
        line = np.random.default_rng([self.seed, 0])
        effects = line.normal(0, self.stop_sd_s, (2, self.stops))
        effects = (effects - effects.mean()).clip(-8, None)
        demand = line.uniform(0.3, 1.7, (2, 2, self.stops)) * self.passengers
        is_erratic = line.random((2, self.stops)) < self.erratic_share
        random = np.random.default_rng([self.seed, 1, number])
        direction, trip, stop = np.indices((2, self.trips, self.stops)).reshape(3, -1)
        count = len(stop)
        doors = random.choice(self.doors, (2, self.trips))[direction, trip]
        on, off = random.poisson(demand[:, direction, stop] * random.gamma(3, 1 / 3, (2, count)))
        true_s = (
            self.intercept_s
            + BOARDING_S * (on / doors) ** self.power
            + ALIGHTING_S * (off / doors) ** self.power
            + effects[direction, stop]
        )
        today_s = random.normal(0, self.day_sd_s) + (number % 7 == 6) * self.sunday_s + extra_s
        today_s += random.normal(0, self.stop_day_sd_s, (2, self.stops))[direction, stop]
        sigma = np.sqrt(np.log1p(self.cv**2))
        dwell_s = true_s * random.lognormal(-(sigma**2) / 2, sigma, count) + today_s
        waits = is_erratic[direction, stop]
        dwell_s += waits * (random.random(count) < 1 / 3) * random.exponential(21, count)
        return pl.DataFrame(
            {
                "service_date": FIRST_DAY + timedelta(number),
                "route_id": "A",
                "direction_id": direction.astype(str),
                "trip_id": (direction * self.trips + trip).astype(str),
                "stop_id": np.char.add("s", stop.astype(str)),
                "dwell_s": dwell_s.clip(1),
                "boardings": on.astype(float),
                "alightings": off.astype(float),
                "load": on + random.integers(0, 40, count) * doors.astype(float),
                "doors": doors,
                "seats": 15 * doors,
                "true_s": true_s + waits * 7.0,
            }
        )


def _door_open_only(visits):
    return visits.with_columns(door_open_s=(pl.col("dwell_s") - 5).clip(0.5), dwell_s=None)


def _few_counted(visits):
    is_counted = pl.col("trip_id").cast(int) % 10 == 0
    return visits.with_columns(pl.when(is_counted).then(pl.col("boardings", "alightings", "load")))


# Each unlike a tram in Zurich: the operator, its days of data, and what it records of a visit.
UNLIKE = {
    "metro": (Operator(intercept_s=35, doors=(24,), passengers=200, cv=0.12), 7, None),
    "commuter rail": (Operator(intercept_s=70, stop_sd_s=6, trips=8, cv=0.3), 14, None),
    "crush loads": (Operator(passengers=60, power=1.15), 7, None),
    "signals at stops": (Operator(erratic_share=0.3), 7, None),
    "one trip in ten counted": (Operator(), 7, _few_counted),
    "door-open time only": (Operator(), 7, _door_open_only),
    "one stop": (Operator(stops=1), 28, None),
    "one day": (Operator(), 1, None),
    "constant columns": (Operator(), 7, lambda v: v.with_columns(alightings=2.0, load=100.0)),
    "no counts": (Operator(), 7, lambda v: v.drop("boardings", "alightings", "load")),
}


def with_door_times(visits):
    """As a door log gives them: lost times, flow time, and a busiest door of 1.4 times."""
    random = np.random.default_rng(1)
    before, after = (
        pl.Series(mean * random.uniform(0.7, 1.3, visits.height))
        for mean in (LOST_BEFORE_S, LOST_AFTER_S)
    )
    busiest = {name: 1.4 * pl.col(name) / pl.col("doors") for name in ("boardings", "alightings")}
    pace = pl.Series(random.lognormal(0, 0.1, visits.height))
    return visits.with_columns(
        lost_before_s=before,
        lost_after_s=after,
        door_open_s=(pl.col("dwell_s") - before - after).clip(0.5),
        doors_seen="doors",
        busiest_door_boardings=busiest["boardings"],
        busiest_door_alightings=busiest["alightings"],
        flow_time_s=(busiest["boardings"] + busiest["alightings"]) * 1.1 * pace,
    )


def with_covariates(visits, seed=0):
    """A ramp takes 40 s at one stop in twelve, rain 3 s and snow 6 s, and a warm day less.

    The colour of the train does nothing.
    """
    random, count = np.random.default_rng(seed), visits.height
    extra_s = (
        40 * pl.col("ramp")
        + pl.col("weather").replace_strict({"dry": 0, "rain": 3, "snow": 6})
        - 0.2 * (pl.col("temperature") - 10)
    )
    return visits.with_columns(
        ramp=pl.Series(random.random(count) < 1 / 12).cast(int),
        weather=random.choice(["dry", "rain", "snow"], count, p=[0.6, 0.3, 0.1]),
        temperature=random.uniform(0, 20, count).round(1),
        colour=random.choice(["red", "blue"], count),
    ).with_columns(pl.col("dwell_s", "true_s") + extra_s)


def with_timetable(visits, holding, early_share=0.6, seed=0):
    """Some trains are due 40 to 140 s after they arrive, and wait for that where `holding` is true.

    The others are due up to two minutes before. `waiting_s` is the truth.
    """
    random, count = np.random.default_rng(seed), visits.height
    is_early = random.random(count) < early_share
    due_s = pl.Series(np.where(is_early, *random.uniform([40, -120], [140, 30], (count, 2)).T))
    arrival = pl.col("service_date").cast(pl.Datetime("us", "UTC")) + pl.duration(
        seconds=pl.Series(random.integers(6 * 3600, 20 * 3600, count))
    )
    waiting_s = (due_s + pl.Series(random.uniform(0, 4, count)) - pl.col("dwell_s")).clip(
        0
    ) * holding
    return visits.with_columns(
        pl.col("dwell_s") + waiting_s,
        waiting_s=waiting_s,
        arrival_at=arrival,
        scheduled_departure_at=arrival + pl.duration(seconds=due_s.round().cast(int)),
    )
