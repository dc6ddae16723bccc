"""Door events to sightings, with the times and counts of each door."""

import polars as pl

from pipelines.visits.segments import Kind, cut_into_visits, is_kind, place_passengers
from pipelines.visits.settings import VisitSettings
from pipelines.visits.sightings import (
    LABELS,
    SAME_MOMENT_S,
    Sightings,
    changes,
    fitted,
    has,
    is_blank,
    key_of,
    nothing_seen,
    problems_of,
)
from pipelines.visits.streams import IS_PASSENGER, event_streams, rows_of

_ORIGIN = ("file_id", "line", "arrival_rank", "service_date", "is_simulated", "is_sample")
_ENOUGH_TO_TELL = 50  # passengers one way and none the other: the log counts one way only


def sightings_from_events(rows: pl.DataFrame, settings: VisitSettings) -> Sightings:
    if rows.is_empty():
        return nothing_seen()
    events, repeats = event_streams(rows, settings)
    events = events.drop("file_id", "arrival_rank").with_row_index("order")
    marks = cut_into_visits(events.filter(~IS_PASSENGER), settings)
    visit = pl.repeat(None, events.height, dtype=pl.UInt32, eager=True)
    events = events.with_columns(visit=visit.scatter(marks["order"], marks["visit"]))
    if marks.height < events.height:
        events = place_passengers(events, settings)
    times = _times(marks, ["visit"])
    people = _with_strays(events.filter(IS_PASSENGER), times)
    trains = _trains(rows, marks, people, times)
    doors = (
        nothing_seen().doors if is_blank(rows, "door_id") else _doors(rows, marks, people, trains)
    )
    problems = [repeats, _strays(people, rows), *_unpaired(marks, rows)]
    # Each frame numbers its visits from 1, which must not meet the keys of other sightings.
    own_key = pl.when(has("visit")).then(key_of(["visit", pl.lit("logged")])).alias("visit")
    return Sightings(
        fitted(trains).with_columns(own_key),
        doors.with_columns(own_key),
        pl.concat(problems).with_columns(own_key),
    )


def _at(*kinds: Kind) -> pl.Expr:
    return pl.when(is_kind(*kinds)).then("time_s")


def _times(marks: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    """When the train or door stopped, opened, closed and left, in seconds of the epoch."""
    spans = (
        marks.with_columns(opens=_at(Kind.DOOR_OPEN), closes=_at(Kind.DOOR_CLOSE))
        .with_columns(arrives=_at(Kind.ARRIVE), departs=_at(Kind.DEPART))
        .group_by(by)
        .agg(
            arrival=pl.col("arrives").min(),
            departure=pl.col("departs").max(),
            first_opening=pl.col("opens").min(),
            last_opening=pl.col("opens").max(),
            first_closing=pl.col("closes").min(),
            last_closing=pl.col("closes").max(),
        )
    )
    # A closing before any opening shows that the first opening was lost, and so at the other end.
    lost_first = (pl.col("first_closing") < pl.col("first_opening")).fill_null(False)
    lost_last = (pl.col("last_opening") > pl.col("last_closing")).fill_null(False)
    return spans.select(
        *by,
        "arrival",
        "departure",
        door_open=pl.when(~lost_first).then("first_opening"),
        door_close=pl.when(~lost_last).then("last_closing"),
        has_doors=has("first_opening") | has("first_closing"),
    )


def _with_strays(people: pl.DataFrame, times: pl.DataFrame) -> pl.DataFrame:
    """Adds `outside_s`: how long before the doors opened, or after they closed, each was seen."""
    window = times.select(
        "visit",
        start=pl.coalesce("door_open", "arrival"),
        end=pl.coalesce("door_close", "departure"),
    )
    time_s = pl.col("time_s")
    return people.join(window, on="visit", how="left", maintain_order="left").with_columns(
        pl.col("count").fill_null(1),
        outside_s=pl.max_horizontal(pl.col("start") - time_s, time_s - pl.col("end"), 0),
    )


def _flows(people: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    is_timed = (pl.col("outside_s") == 0) & (pl.col("count") > 0)
    kinds = {"alighting": Kind.ALIGHT, "boarding": Kind.BOARD}
    flows = (
        people.select(
            *by,
            *(pl.when(is_timed).then(_at(kind)).alias(name) for name, kind in kinds.items()),
            *((is_kind(kind) * pl.col("count")).alias(f"{name}s") for name, kind in kinds.items()),
        )
        .group_by(by)
        .agg(
            pl.col("alightings", "boardings").sum(),
            pl.col(list(kinds)).min().name.prefix("first_"),
            pl.col(list(kinds)).max().name.prefix("last_"),
        )
    )
    spans = {name: pl.col(f"last_{name}") - pl.col(f"first_{name}") for name in kinds}
    # A counter that reports a crowd in one message does not say how long it took.
    batches = {name: (spans[name] == 0) & (pl.col(f"{name}s") > 2) for name in kinds}
    flow_s = pl.max_horizontal(f"last_{n}" for n in kinds) - pl.min_horizontal(
        f"first_{n}" for n in kinds
    )
    is_timed_somewhere = pl.any_horizontal(span > 0 for span in spans.values()).fill_null(False)
    is_batch = pl.any_horizontal(batches.values()).fill_null(False) & ~is_timed_somewhere
    return flows.select(
        *by,
        "alightings",
        "boardings",
        *(pl.when(~batches[name]).then(spans[name]).alias(f"{name}_time_s") for name in kinds),
        flow_time_s=pl.when(~is_batch).then(flow_s),
    )


def _trains(
    rows: pl.DataFrame, marks: pl.DataFrame, people: pl.DataFrame, times: pl.DataFrame
) -> pl.DataFrame:
    placed = people.drop_nulls("visit")
    columns = ["visit", "row", "stream", "time_s"]
    # Train and door events come first, so that a stray passenger never names the visit.
    members = pl.concat([marks.select(columns), placed.select(columns)])
    firsts = members.filter(pl.col("visit").is_first_distinct())
    trains = rows.select(*_ORIGIN, *LABELS)[firsts["row"]].hstack(firsts.drop("row"))
    for name in LABELS:
        if trains[name].has_nulls() and not is_blank(rows, name):
            said = members.select("visit", rows[name][members["row"]]).drop_nulls()
            said = said.filter(pl.col("visit").is_first_distinct())
            trains = trains.drop(name).join(said, on="visit", how="left")
    turning = marks.filter(~changes("visit"), pl.col("trip") != pl.col("trip").shift())["visit"]
    reopenings = _reopenings(marks).group_by("visit").agg(pl.col("reopenings").max())
    trains = (
        trains.join(times, on="visit", how="left")
        .join(_flows(placed, ["visit"]), on="visit", how="left")
        .join(reopenings, on="visit", how="left")
    )
    has_doors = pl.col("has_doors").fill_null(False)
    log = ["stream", "service_date"]
    return _with_zero_counts(trains).with_columns(
        *_timestamps("arrival", "door_open", "door_close", "departure"),
        seen_at=_timestamp(pl.col("time_s")),
        is_logged=True,
        is_turning=pl.col("visit").is_in(turning.implode()),
        is_passing=has_doors.any().over(log)
        & ~has_doors
        & (pl.sum_horizontal("boardings", "alightings") == 0),
    )


def _with_zero_counts(trains: pl.DataFrame) -> pl.DataFrame:
    """No passenger event means nobody, but only in a log that counts passengers."""
    counts_people = has("boardings").any().over("stream", "service_date")
    day = ["is_simulated", "service_date"]

    def counted(name: str, other: str) -> pl.Expr:
        is_one_way = (pl.col(name).sum() == 0) & (pl.col(other).sum() >= _ENOUGH_TO_TELL)
        return pl.when(counts_people & ~is_one_way.over(day)).then(pl.col(name).fill_null(0))

    trains = trains.with_columns(
        counted("boardings", "alightings"), counted("alightings", "boardings")
    )
    return trains.with_columns(_no_flow_without_people())


def _no_flow_without_people() -> pl.Expr:
    nobody = pl.col("boardings") + pl.col("alightings") == 0
    return pl.when(nobody).then(0.0).otherwise("flow_time_s").alias("flow_time_s")


def _reopenings(marks: pl.DataFrame) -> pl.DataFrame:
    openings = marks.filter(is_kind(Kind.DOOR_OPEN))
    return openings.group_by("visit", "door").agg(reopenings=pl.len() - 1)


def _doors(
    rows: pl.DataFrame, marks: pl.DataFrame, people: pl.DataFrame, trains: pl.DataFrame
) -> pl.DataFrame:
    key = ["visit", "door"]
    marks = marks.filter(pl.col("door") != 0, is_kind(Kind.DOOR_OPEN, Kind.DOOR_CLOSE))
    people = people.filter(pl.col("door") != 0, has("visit"))
    members = pl.concat([marks.select(*key, "row"), people.select(*key, "row")])
    firsts = members.filter(key_of(key).is_first_distinct())
    named = rows.select(*_ORIGIN, "vehicle_id", "door_id")[firsts["row"]].hstack(firsts.drop("row"))
    doors = (
        named.join(_times(marks, key), on=key, how="left")
        .join(_flows(people, key), on=key, how="left")
        .join(_reopenings(marks), on=key, how="left")
        .join(trains.select("visit", "boardings", "alightings"), on="visit", suffix="_of_train")
    )

    def counted(name: str) -> pl.Expr:
        # Where the train's passengers were not put down to doors, no door's count is known.
        is_whole = pl.col(name).sum().over("visit") == pl.col(f"{name}_of_train")
        return pl.when(is_whole).then(pl.col(name).fill_null(0))

    doors = doors.with_columns(counted("boardings"), counted("alightings"), is_logged=True)
    return fitted(
        doors.with_columns(*_timestamps("door_open", "door_close"), _no_flow_without_people())
    )


def _timestamp(time_s: pl.Expr) -> pl.Expr:
    return (time_s * 1e6).round().cast(pl.Int64).cast(pl.Datetime("us", "UTC"))


def _timestamps(*names: str) -> list[pl.Expr]:
    return [_timestamp(pl.col(name)).alias(f"{name}_at") for name in names]


def _strays(people: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    # A counter sends a door's total just after it closes.
    grace_s = pl.when(pl.col("count") > 1).then(SAME_MOMENT_S).otherwise(0)
    is_stray = (pl.col("outside_s") > grace_s) | ~has("visit")
    detail = (
        pl.when(has("visit"))
        .then(
            pl.format(
                "{} event {} s {}. It is counted, but left out of the flow times.",
                "event",
                pl.col("outside_s").round(3),
                pl.when(pl.col("time_s") < pl.col("start"))
                .then(pl.lit("before the doors opened"))
                .otherwise(pl.lit("after the doors closed")),
            )
        )
        .otherwise(pl.format("{} event far from any stop. It is not counted.", "event"))
    )
    strays = people.filter(is_stray, pl.col("count") > 0)
    return problems_of(rows_of(strays, rows), "stray_event", detail)


def _unpaired(marks: pl.DataFrame, rows: pl.DataFrame) -> list[pl.DataFrame]:
    # One command often opens or closes all the doors, whose other events are logged one by one.
    lone = marks.filter("is_unpaired")
    is_command = pl.col("door") == 0
    is_answered = (pl.col("kind").n_unique() == 2) & (is_command.n_unique() == 2)
    lone = rows_of(lone.filter(~is_answered.over("visit")), rows)
    return [
        problems_of(lone.filter(is_kind(kind)), problem, detail)
        for kind, problem, detail in (
            (Kind.DOOR_OPEN, "unpaired_opening", "The door was not seen to close at this stop."),
            (Kind.DOOR_CLOSE, "unpaired_closing", "The door was not seen to open at this stop."),
        )
    ]
