"""The trips of a stored day, or of a proposed timetable."""

from collections.abc import Iterator, Sequence
from datetime import date
from difflib import SequenceMatcher
from pathlib import Path

import polars as pl

from calibration.description.names import Names
from calibration.description.network import UNSTATED
from calibration.errors import InputError
from calibration.operations.backtest import told
from calibration.railway.model import Line, Railway
from calibration.service.clock import day_zero_s
from calibration.service.record import LINE
from pipelines.errors import UserError
from pipelines.outputs.answers import Row
from pipelines.outputs.formatting import routes_named
from pipelines.workspace.network.gtfs import read_timetable
from pipelines.workspace.network.gtfs_trips import starts_s
from warehouse.queries import sql
from warehouse.store import Store


def stored_trips(store: Store, day: date, scenario: Railway, timezone: str) -> pl.DataFrame:
    """Each with only its first times."""
    zero_s = pl.DataFrame({"service_date": [day]}).select(day_zero_s(timezone)).item()
    seen = store.frame(sql("service/trips_of_a_day"), {"day": day, "zero_s": zero_s})
    lines = pl.DataFrame([line.key for line in scenario.lines], LINE, orient="row")
    seen = seen.with_columns(pl.col(LINE).fill_null(UNSTATED))
    trips = told(seen.join(lines, on=LINE, how="semi", maintain_order="left"))
    if trips.is_empty():
        last = store.value("SELECT max(service_date) FROM stop_visits")
        remedy = f"The latest stored day is {last}." if last else "Add counts or door logs first."
        raise UserError("--replay", f"no trip of {day} is timed at three stops or more", remedy)
    return trips


def feed_trips(
    path: Path, day: date | None, scenario: Railway, names: Names, fallback: date
) -> tuple[pl.DataFrame, list[str]]:
    """With notes. A trip's direction is the one whose stops it follows best."""
    day, trips = read_timetable(path, day)
    rows: list[Row] = []
    strangers, number = [], 0
    routes = {line.route_id: line.whole_id for line in scenario.by_pattern.lines}
    for trip in trips:
        written = (
            own
            for name in (trip["route_id"], trip["route_name"])
            for own in (name, names.route(name))
        )
        if not (route_id := next((routes[own] for own in written if own in routes), None)):
            strangers.append(trip["route_id"])
            continue
        line, stops = max(
            ((line, list(_stops(trip, line, names))) for line in scenario.lines_of(route_id)),
            key=lambda each: _likeness(*each),
        )
        times_s = trip["departure_time"]
        if times_s[0] is None:
            raise InputError(
                f"{path}: trip {trip['trip_id']} has no time at its first stop. Give it one."
            )
        for start_s in starts_s(trip):
            number += 1
            ids = {
                "trip": number,
                "trip_id": trip["trip_id"],
                **dict(zip(LINE, line.key, strict=True)),
            }
            for place, (stop_id, due_s) in enumerate(zip(stops, times_s, strict=True)):
                due_s = None if due_s is None else float(due_s - times_s[0] + start_s)
                rows.append(
                    ids | {"stop_id": stop_id, "due_s": due_s, "time_s": None if place else due_s}
                )
    if not rows:
        remedy = f"Name them as here: {', '.join(dict.fromkeys(routes.values()))}."
        raise UserError(path, "none of its rail routes is one of this workspace", remedy)
    flags = dict.fromkeys(("is_judged", "is_under_way", "is_complete"), True)
    frame = pl.DataFrame(rows, infer_schema_length=None).with_columns(
        service_date=pl.lit(day or fallback), **flags
    )
    return frame, [
        f"The feed's {routes_named(strangers)} is not known here, and is left out."
    ] * bool(strangers)


def _stops(trip: Row, line: Line, names: Names) -> Iterator[str]:
    """By its id, or else by its station's name."""
    own = {call.stop_id for call in line.all_calls}
    for stop_id, name in zip(trip["stop_id"], trip["stop_names"], strict=True):
        meant = (names.resolve(*line.key, written, name).stop_id for written in (stop_id, name))
        yield next((each for each in meant if each in own), stop_id)


def _likeness(line: Line, stops: Sequence[str]) -> float:
    return SequenceMatcher(None, [call.stop_id for call in line.all_calls], stops, False).ratio()
