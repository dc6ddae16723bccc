"""A timetable's trips as one row per train and stop."""

from collections.abc import Sequence

import polars as pl

from calibration.operations.timetable import Trip
from calibration.railway.occupation import arrival, departure

_SCHEMA = {
    "route_id": pl.String,
    "direction_id": pl.String,
    "trip_id": pl.String,
    "train_id": pl.String,
    "stop_sequence": pl.Int64,
    "stop_id": pl.String,
    "stop_name": pl.String,
    "arrival_time": pl.String,
    "departure_time": pl.String,
    "distance_m": pl.Int64,
    "platform": pl.Int64,
}


def stop_times(trips: Sequence[Trip]) -> pl.DataFrame:
    """Stops that trains run through are left out. Time at a terminal belongs to no trip."""
    rows = []
    for trip in trips:
        course, times_s = trip.schedule.course, trip.schedule.times_s
        last = len(course.halts) - 1
        served = ((stop, halt) for stop, halt in enumerate(course.halts) if not halt.is_skipped)
        for sequence, (stop, halt) in enumerate(served, 1):
            arrives = arrival(stop) if stop else departure(stop)
            departs = departure(stop) if stop < last else arrival(stop)
            clocks = (clock(times_s[point] + trip.shift_s) for point in (arrives, departs))
            ids = *course.key, trip.trip_id, trip.train_id, sequence, halt.stop_id, halt.name
            rows.append((*ids, *clocks, round(halt.distance_m), halt.platform))
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def clock(time_s: float) -> str:
    """As in GTFS, the hours go on past 24."""
    minutes, seconds = divmod(round(time_s + 1e-3), 60)  # so that all trips round halves alike
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
