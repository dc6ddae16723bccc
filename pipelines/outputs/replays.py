"""Replays a stored day, a proposed timetable or a user's frame of trips, and sums it up."""

from collections.abc import Iterator, Sequence
from datetime import date
from difflib import SequenceMatcher
from pathlib import Path

import polars as pl

from calibration.description.names import Names
from calibration.description.network import UNSTATED
from calibration.description.periods import DAY_S
from calibration.errors import InputError
from calibration.finding import routes_named
from calibration.operations.backtest import LEVEL, fullest_stops, measures, told, with_ranges
from calibration.operations.schemas import GivenTrips, Replayed, UserTrips
from calibration.railway.model import Line, Railway
from calibration.service.record import LINE, day_zero_s
from calibration.simulation_settings import SimulationSettings
from pipelines.assets import stop_visits
from pipelines.assets.line_capacity.replays import Replays
from pipelines.errors import UserError
from pipelines.outputs.answers import Row
from pipelines.outputs.plain_text import table, wrapped
from pipelines.outputs.simulation.case import Case
from pipelines.workspace.network.gtfs import read_timetable
from pipelines.workspace.network.gtfs_trips import starts_s
from warehouse.access import read_published
from warehouse.queries import sql
from warehouse.store import Store

_QUANTITIES = {  # each with its divisor and its format
    "bunched_share": ("Trains bunched", 1, ".1%"),
    "journey_s": ("Journey, min", 60, ".1f"),
    "wait_s": ("Mean wait, s", 1, ".0f"),
    "boarding_wait_s": ("Wait to board, s", 1, ".0f"),
    "load_p90": ("Load of a busy train", 1, ",.0f"),
    "left_behind": ("Left behind", 1, ",.0f"),
}

COLUMNS = (
    "service_date",
    "trip_id",
    "stop_sequence",
    "route_id",
    "direction_id",
    "stop_id",
    "arrival_at",
)
_TRIP = ("service_date", "route_id", "direction_id", "trip_id")


def replay_summary(
    case: Case, out: Path, settings: SimulationSettings, day: date | None, feed: Path | None
) -> Iterator[str]:
    """Of the feed's timetable, or else of the stored day."""
    scenario, config = case.study.scenario(case.scenario.name).only(case.route_ids), case.config
    with read_published(out) as store:
        replays, notes = Replays(store, config, case.study), list(case.notes)
        if feed:
            names = stop_visits.load_names(store, config.network)
            trips, more = _feed_trips(feed, day, scenario, names, case.day(None))
            notes += more
        else:
            trips = _stored_trips(store, day or case.day(None), scenario, config.network.timezone)
    runs = replays.run(
        trips, scenario, settings, case.dwell_source, is_timetable=bool(feed), is_checked=bool(feed)
    )
    replayed = pl.concat(runs).with_columns(is_judged=True)
    peak = fullest_stops(replayed)
    rows = with_ranges(measures(replayed, settings.bunching_share, peak))
    if not feed:
        as_seen = replayed.filter(replication=1).with_columns(
            time_s="seen_s", load="seen_load", waiting=pl.lit(None, pl.Float64)
        )
        seen = measures(as_seen, settings.bunching_share, peak)
        rows = rows.join(seen, on=[*LINE, "quantity"], how="left", maintain_order="left")
    is_made_up = not feed and trips["is_simulated"].any()
    what = (
        f"the timetable of {feed.name} for"
        if feed
        else "the simulated day"
        if is_made_up
        else "the day"
    )
    yield f"Replay of {what} {trips['service_date'][0]}, in {case.title}"
    yield f"Means of {settings.replications} replications, with the range of {LEVEL:.0%} of them:"
    unlimited = {line.key for line in scenario.lines if not line.train.places.is_stated}
    yield table(
        ("Route", "Dir.", "Figure", "Replayed", *["Seen"] * (not feed)),
        (
            (*key, name, "{} ({} to {})".format(*shown[:3]), *shown[3:])
            for key, own in rows.partition_by(LINE, as_dict=True).items()
            for quantity, (name, unit, form) in _QUANTITIES.items()
            if not (quantity in ("left_behind", "boarding_wait_s") and key in unlimited)
            for row in own.filter(quantity=quantity).select("^(predicted.*|value)$").iter_rows()
            for shown in [["" if value is None else f"{value / unit:{form}}" for value in row]]
        ),
        "  ",
    )
    yield from wrapped(
        f"A bunched train comes within {settings.bunching_share:.0%} of the mean headway of the one"
        " ahead. One train in ten is fuller than a busy one, at the fullest stop in its peak."
        " The mean wait is for the next train; the wait to board adds that of people left behind."
        + " To count those left behind, state the vehicle's `capacity`."
        * bool(unlimited)
    )
    yield from (line for note in notes for line in wrapped(f"Note: {note}", ""))


def _stored_trips(store: Store, day: date, scenario: Railway, timezone: str) -> pl.DataFrame:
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


def _feed_trips(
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


def given_trips(rows: UserTrips, timezone: str) -> GivenTrips:
    """With `row`, their place in `rows`. Times without a zone are on the line's clock."""
    if missing := [name for name in COLUMNS if name not in rows.columns]:
        raise InputError(f"The trips have no column {missing[0]}. Give them {', '.join(COLUMNS)}.")
    if rows.is_empty():
        raise InputError("There are no trips to replay. Give at least one.")
    try:
        trips = rows.select(
            *(_text(rows[name]) for name in (*_TRIP[1:], "stop_id")),
            service_date=_dates(rows["service_date"]),
            stop_sequence=rows["stop_sequence"].cast(pl.Float64),
            at=_instants(rows["arrival_at"], timezone),
        ).with_row_index("row")
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"The trips cannot be read: {str(error).splitlines()[0]} Give service_date as dates,"
            " stop_sequence as numbers and arrival_at as dates with times."
        ) from None
    for name in ("service_date", "trip_id", "stop_sequence"):
        for row in trips.filter(pl.col(name).is_null())["row"].head(1):
            raise InputError(f"Row {row + 1} of the trips has no {name}. Fill it in.")
    trips = trips.sort(*_TRIP, "stop_sequence", "row").with_columns(
        trip=pl.struct(_TRIP).rle_id(),
        time_s=pl.col("at").dt.epoch("us") / 1e6 - day_zero_s(timezone),
        due_s=pl.lit(None, pl.Float64),
    )
    for stray in (
        trips.filter(~pl.col("time_s").is_between(-DAY_S / 4, 2 * DAY_S)).head(1).to_dicts()
    ):
        raise InputError(
            f"Trip {stray['trip_id']} arrives at {stray['at']:%Y-%m-%d %H:%M}, which is not on its"
            f" service_date {stray['service_date']}. Correct either."
        )
    return trips.drop("at")


def with_arrivals(rows: UserTrips, replayed: Replayed, timezone: str) -> UserTrips:
    """`rows` for each replication. Arrivals keep the zone that they came in, or its lack."""
    found = replayed.sort("replication", "row")
    micros = ((pl.col("time_s") + day_zero_s(timezone)) * 1e6).round().cast(pl.Int64)
    at = found.select(micros.cast(pl.Datetime("us", "UTC"))).to_series()
    kind = rows.schema["arrival_at"]
    if isinstance(kind, pl.Datetime) and kind.time_zone:
        at = at.dt.convert_time_zone(kind.time_zone)
    else:
        at = at.dt.convert_time_zone(timezone).dt.replace_time_zone(None)
    return rows[found["row"]].with_columns(
        replication=found["replication"], arrival_at=at, load=found["load"].cast(pl.Float64)
    )


def _text(ids: pl.Series) -> pl.Series:
    """pandas turns whole numbers into fractions where one is missing."""
    return (ids.cast(pl.Int64) if ids.dtype.is_float() else ids).cast(pl.String)


def _dates(days: pl.Series) -> pl.Series:
    return days.str.to_date() if days.dtype == pl.String else days.cast(pl.Date)


def _instants(times: pl.Series, timezone: str) -> pl.Series:
    if times.dtype == pl.String:
        times = times.str.to_datetime()
    elif not isinstance(times.dtype, pl.Datetime):
        if times.count():
            raise pl.exceptions.InvalidOperationError(f"arrival_at holds {times.dtype}.")
        times = times.cast(pl.Datetime)
    is_naive = getattr(times.dtype, "time_zone", None) is None
    return times.dt.replace_time_zone(timezone, ambiguous="earliest") if is_naive else times
