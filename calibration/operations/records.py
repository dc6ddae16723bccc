"""A simulated day as a frame of visits, and as what a door logger would have recorded."""

import numpy as np
import polars as pl

from calibration.operations.engine import Day, Visit
from calibration.operations.schemas import DoorEvents, ServedVisits, SimulatedVisits
from calibration.railway.occupation import arrival, departure

OPENING_S, CLOSING_S = 2.0, 4.0  # lost before the doors open, and after they close
ALIGHTING_S, BOARDING_S = 1.0, 1.4  # for one passenger, where the dwell leaves time for it
FRONT_DOOR_RATIO = 1.1  # the front door's use over the average, before chance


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
