"""Simulated days as visits and door events, and their delay, bunching, crowding and claim."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import stdtrit

from calibration.operations.courses import LINK
from calibration.operations.engine import Day, Visit
from calibration.operations.schemas import (
    AnyMeasures,
    DoorEvents,
    RouteMeasures,
    SectionMeasures,
    ServedVisits,
    SimulatedVisits,
    StopMeasures,
)
from calibration.railway.occupation import arrival, departure
from calibration.simulation_settings import SimulationSettings

LEVEL = 0.95
ON_TIME_S = 180.0

ROUTE = ("route_id", "direction_id")
STOP = (*ROUTE, "stop_sequence", "stop_id", "stop_name")
SECTION = ("section_number", "section_type", "location", "used_by")

OPENING_S, CLOSING_S = 2.0, 4.0  # lost before the doors open, and after they close
ALIGHTING_S, BOARDING_S = 1.0, 1.4  # for one passenger, where the dwell leaves time for it
FRONT_DOOR_RATIO = 1.1  # the front door's use over the average, before chance


class Measures(NamedTuple):
    """One row per route and direction, per stop of those, and per section."""

    routes: RouteMeasures
    stops: StopMeasures
    sections: SectionMeasures


def measure_day(day: Day, settings: SimulationSettings) -> Measures:
    """Delay is lateness in arriving, or in leaving the first stop; being early counts as none."""
    passed_s = pl.when(pl.col("stop") == 0).then("departure_s").otherwise("arrival_s")
    gap_s = pl.col("passed_s").diff().over("course", "stop", order_by="passed_s")
    visits = (
        visit_frame(day)
        .with_columns(passed_s=passed_s)
        .with_columns(
            delay_s=(pl.col("passed_s") - pl.col("due_s")).clip(lower_bound=0),
            is_bunched=gap_s < settings.bunching_share * pl.col("headway_s"),
            trip_held_s=pl.col("held_s").sum().over("trip"),
        )
    )
    shared = (
        pl.col("is_bunched").mean().alias("bunched_share"),
        pl.col("boardings").sum(),
        pl.col("left_behind").sum(),
    )
    final_s = pl.col("delay_s").filter("is_last")
    trip_held_s = pl.col("trip_held_s").filter("is_last")
    routes = visits.group_by(ROUTE, maintain_order=True).agg(
        *shared,
        delay_s=final_s.mean(),
        delay_p95_s=final_s.quantile(0.95, "linear"),
        on_time_share=(final_s <= ON_TIME_S).mean(),
        held_s=trip_held_s.mean(),
        reliability=(trip_held_s <= settings.tolerance_s).mean(),
    )
    stops = visits.group_by(STOP, maintain_order=True).agg(
        *shared, pl.col("delay_s", "held_s", "dwell_s").mean()
    )
    return Measures(
        routes.join(_waits(day), on=ROUTE, maintain_order="left"), stops, _sections(day, settings)
    )


def over_days(days: Sequence[Measures]) -> Measures:
    """Each measure's mean, with `_low` and `_high` ends for it; those are null for one day."""
    return Measures(
        *(
            with_intervals(pl.concat(frames), keys)
            for frames, keys in zip(zip(*days, strict=True), (ROUTE, STOP, SECTION), strict=True)
        )
    )


def with_intervals(rows: AnyMeasures, keys: Sequence[str]) -> AnyMeasures:
    """Student's interval on the mean of every other column. Each key has one row a replication."""
    count = rows.height // rows.n_unique(list(keys))
    factor = float(stdtrit(max(count - 1, 1), (1 + LEVEL) / 2)) / count**0.5
    columns = []
    for name in (name for name in rows.columns if name not in keys):
        mean, half = pl.col(name).mean(), factor * pl.col(name).std()
        most = 1.0 if name.endswith(("_share", "reliability")) else None
        stem, unit = (name[:-2], "_s") if name.endswith("_s") else (name, "")
        columns += [
            mean,
            (mean - half).clip(0, most).alias(f"{stem}_low{unit}"),
            (mean + half).clip(0, most).alias(f"{stem}_high{unit}"),
        ]
    return rows.group_by(keys, maintain_order=True).agg(columns)


def _waits(day: Day) -> pl.DataFrame:
    rows = []
    for course, queues in day.queues.items():
        arrived = sum(queue.arrived for queue in queues)
        rows.append((*course.key, sum(q.waited_s for q in queues) / arrived if arrived else None))
    schema = {"route_id": pl.String, "direction_id": pl.String, "wait_s": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


def _sections(day: Day, settings: SimulationSettings) -> pl.DataFrame:
    """Links are left out: they only hold queues, and the sections ahead cause those."""
    rows, users = [], defaultdict(list)
    for course in day.queues:
        for section in {claim.section for claim in course.claims}:
            users[section].append(f"{course.route_id}/{course.direction_id}")
    for number, track in enumerate((t for t in day.tracks if t.section.kind != LINK), 1):
        span_s = max(settings.end_s - settings.start_s, track.last_s - track.first_s)
        rows.append(
            {
                "section_number": number,
                "section_type": track.section.kind,
                "location": track.section.location,
                "used_by": ", ".join(users[track.section]),
                "occupied_share": track.busy_s / span_s / track.section.trains,
                "held_s": track.waited_s / track.trains,
            }
        )
    return pl.DataFrame(rows)


def visit_frame(day: Day) -> SimulatedVisits:
    """The fields of `Visit`, with ids and timetabled times. Times are seconds after midnight."""
    schema = {name: pl.Int64 if name in ("trip", "stop") else pl.Float64 for name in Visit._fields}
    visits = pl.DataFrame(np.array(day.visits).reshape(-1, len(schema)), list(schema)).cast(schema)  # type: ignore[arg-type]
    schedules = list(dict.fromkeys(trip.schedule for trip in day.trips))
    number_of = {id(schedule): number for number, schedule in enumerate(schedules)}
    trips = pl.DataFrame(
        {
            "trip": number,
            "course": number_of[id(trip.schedule)],
            "trip_id": trip.trip_id,
            "vehicle_id": trip.train_id,
            "shift_s": trip.shift_s,
        }
        for number, trip in enumerate(day.trips)
    )
    halts = pl.DataFrame(
        [
            {
                "course": number,
                "stop": stop,
                "route_id": schedule.course.route_id,
                "direction_id": schedule.course.direction_id,
                "stop_sequence": stop + 1,
                "stop_id": halt.stop_id,
                "stop_name": halt.name,
                "is_skipped": halt.is_skipped,
                "is_last": stop == len(schedule.course.halts) - 1,
                "headway_s": schedule.course.headway_s,
                "doors": schedule.course.doors,
                "due_s": schedule.times_s[arrival(stop) if stop else departure(0)],
            }
            for number, schedule in enumerate(schedules)
            for stop, halt in enumerate(schedule.course.halts)
        ],
        schema_overrides={"stop_name": pl.String},
    )
    return (
        visits.join(trips, on="trip")
        .join(halts, on=["course", "stop"])
        .with_columns(pl.col("due_s") + pl.col("shift_s"))
        .drop("shift_s")
        .sort("trip", "stop")
    )


def with_door_times(visits: SimulatedVisits) -> ServedVisits:
    """The stops that are served, with `door_open_s` and `door_close_s` as times of day."""
    haste = (pl.col("dwell_s") / (2 * (OPENING_S + CLOSING_S))).clip(upper_bound=1)
    return visits.filter(~pl.col("is_skipped")).with_columns(
        door_open_s=pl.col("arrival_s") + OPENING_S * haste,
        door_close_s=pl.col("arrival_s") + pl.col("dwell_s") - CLOSING_S * haste,
        boardings=pl.col("boardings").round().cast(pl.Int64),
        alightings=pl.col("alightings").round().cast(pl.Int64),
        load=pl.col("load").round().cast(pl.Int64),
    )


def door_events(visits: ServedVisits, rng: np.random.Generator) -> DoorEvents:
    """From `with_door_times`: `time_s`, `event`, `door_id` and `count`, with the visit's ids.

    At each door the first passenger each way is one event and all the others a second one, which
    keeps the flow times and makes the log several times smaller.
    """
    ids = ["trip", "stop", "vehicle_id", "route_id", "direction_id", "trip_id", "stop_id"]
    doors = pl.concat(_at_doors(part, rng) for part in visits.partition_by("doors"))
    off, on = pl.col("alightings"), pl.col("boardings")
    needed_s = off * ALIGHTING_S + on * BOARDING_S
    open_s = pl.col("door_close_s") - pl.col("door_open_s")
    pace = (0.9 * open_s / needed_s.max().over("trip", "stop")).clip(upper_bound=1)
    doors = doors.with_columns(off_s=ALIGHTING_S * pace, on_s=BOARDING_S * pace)
    first_off_s = pl.col("door_open_s") + pl.col("off_s")
    last_off_s = pl.col("door_open_s") + pl.col("off_s") * off
    trains = visits.with_columns(door_id=pl.lit(None, pl.Int64))
    kinds = (
        (trains, "arrive", pl.col("arrival_s"), None),
        (doors, "door_open", pl.col("door_open_s"), None),
        (doors.filter(off > 0), "alight", first_off_s, 1),
        (doors.filter(off > 1), "alight", last_off_s, off - 1),
        (doors.filter(on > 0), "board", last_off_s + pl.col("on_s"), 1),
        (doors.filter(on > 1), "board", last_off_s + pl.col("on_s") * on, on - 1),
        (doors, "door_close", pl.col("door_close_s"), None),
        (trains, "depart", pl.col("departure_s"), None),
    )
    events = pl.concat(
        rows.with_columns(time_s=time_s, event=pl.lit(event), count=count).select(
            *ids, "time_s", "event", "door_id", pl.col("count").cast(pl.Int64)
        )
        for rows, event, time_s, count in kinds
    )
    return events.sort("trip", "stop", "time_s", maintain_order=True)


def _at_doors(visits: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
    """One row per door, for trains with the same number of doors."""
    count = visits["doors"][0]
    weights = np.linspace(FRONT_DOOR_RATIO, 2 - FRONT_DOOR_RATIO, count)
    shared_out = (
        pl.Series(name, rng.multinomial(visits[name].to_numpy(), weights / weights.sum()).ravel())
        for name in ("alightings", "boardings")
    )
    door_ids = pl.Series("door_id", np.tile(np.arange(1, count + 1), visits.height))
    return visits[np.repeat(np.arange(visits.height), count)].with_columns(*shared_out, door_ids)
