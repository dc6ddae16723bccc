"""A timetable as people read it: on the terminal, and as one row per train and stop."""

from collections.abc import Iterator, Sequence

import polars as pl

from calibration.finding import listed
from calibration.operations.courses import Halt
from calibration.operations.headways import own_needs_s
from calibration.operations.runnable import known_trains
from calibration.operations.timetable import Timetable, Trip, shared_tracks
from calibration.railway.model import Railway
from calibration.railway.occupation import arrival, departure
from pipelines.outputs.plain_text import table
from pipelines.outputs.timetable.feed import unplaced_stops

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


def timetable_text(scenario: Railway, timetable: Timetable, trips: Sequence[Trip]) -> str:
    parts = _fleet(scenario, timetable), _trips(timetable, trips), *_shared(timetable)
    return "\n\n".join(parts)


def need_text(scenario: Railway, route_id: str, headway_s: float) -> str:
    own_s = own_needs_s(scenario).get(route_id)
    if own_s and own_s < 1.02 * headway_s:  # but for rounding
        return f"Demand needs a train every {headway_s:g} s on route {route_id}."
    own = f"Its own demand needs one every {own_s:.0f} s" if own_s else "Its own demand is unknown"
    return (
        f"Route {route_id} gets a train every {headway_s:g} s, to keep its planned share of the"
        f" track beside a busier route. {own}; choose with --headway {route_id}=SECONDS."
    )


def missing_feed_notes(timetable: Timetable) -> Iterator[str]:
    if unplaced := unplaced_stops(timetable):
        yield (
            f"No GTFS feed was written, as there are no coordinates for stop {listed(unplaced, 4)}."
            " Give each stop `lat` and `lon`."
        )


def _fleet(scenario: Railway, timetable: Timetable) -> str:
    rows = []
    for route_id in timetable.route_ids:
        line, headway_s = (
            scenario.lines_of(route_id)[0],
            timetable.of_route(route_id)[0].course.headway_s,
        )
        fleet: tuple[object, ...] = ("unknown",) * 3
        if trains := known_trains(scenario, timetable, route_id):
            fleet = f"{timetable.cycle_s(route_id) / 60:.1f}", trains, trains * line.train.cars
        rows.append((route_id, f"{headway_s:g}", *fleet, line.operation.trains_available))
    header = "Route", "Headway s", "Cycle min", "Trains", "Cars", "Trains available"
    return f"Fleet in service, without spares:\n{table(header, rows, '  ')}"


def _trips(timetable: Timetable, trips: Sequence[Trip]) -> str:
    rows = []
    for schedule in timetable.schedules:
        course = schedule.course
        own = [trip.departs_s for trip in trips if trip.schedule is schedule]
        times = f"{schedule.trip_s / 60:.1f}", f"{timetable.layover_s(schedule):.0f}"
        ends = _between(course.halts[0], course.halts[-1])
        rows.append((*course.key, ends, len(own), clock(own[0]), clock(own[-1]), *times))
    header = "Route", "Dir.", "Runs", "Trips", "First", "Last", "Trip min", "Then lays over s"
    return f"Trips:\n{table(header, rows, '  ')}"


def _shared(timetable: Timetable) -> Iterator[str]:
    rows = [
        (
            _between(track.first, track.last),
            ", ".join("/".join(course.key) for course in track.courses),
            f"{track.shortest_gap_s:.0f}",
            f"{track.longest_gap_s:.0f}",
        )
        for track in shared_tracks(timetable)
    ]
    if rows:
        header = "Where", "Route/direction", "Shortest gap s", "Longest gap s"
        yield f"Shared track:\n{table(header, rows, '  ')}"


def _between(first: Halt, last: Halt) -> str:
    return f"{first.name or first.stop_id} to {last.name or last.stop_id}"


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
