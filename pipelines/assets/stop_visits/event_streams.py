"""Puts door events in order, one stream per train, with each event once."""

import math

import polars as pl

from pipelines.assets.stop_visits.event_segments import KINDS, Kind, differs, is_kind
from pipelines.assets.stop_visits.grouping import Groups, order_by, ranks
from pipelines.assets.stop_visits.source_visits import (
    changes,
    has,
    is_blank,
    key_of,
    nothing_seen,
    problems_of,
)
from pipelines.workspace.settings import VisitSettings

_CHANCE = 0.01
IS_PASSENGER = is_kind(Kind.ALIGHT, Kind.BOARD)


def event_streams(rows: pl.DataFrame, settings: VisitSettings) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The events as numbers, with `row` pointing into `rows`; and the problems found."""

    def key(*columns: str) -> pl.Expr:
        return key_of([name for name in columns if not is_blank(rows, name)] or columns[:1])

    trip = key("trip_id", "route_id", "direction_id")
    stream = key_of(["is_simulated", "vehicle_id"])
    if rows["vehicle_id"].has_nulls():
        # Failing a vehicle follow the trip, and failing that the platform.
        platform = key("stop_id", "route_id", "direction_id")
        other = pl.when(has("trip_id")).then(trip).otherwise(platform)
        stream = pl.when(has("vehicle_id")).then(stream).otherwise(key_of(["is_simulated", other]))
    events = rows.select(
        "count",
        stream=stream,
        time_us=pl.col("event_at").dt.epoch("us"),
        kind=pl.col("event").cast(pl.Enum(KINDS)).to_physical(),
        door=pl.Series(ranks(rows["door_id"])).cast(pl.UInt32),
        stop=pl.when(has("stop_id")).then(pl.col("place").hash()),
        trip=pl.when(has("trip_id") | has("direction_id")).then(trip),
        is_one_train=has("vehicle_id") | has("trip_id"),
    )
    events = events.with_columns(stream=pl.Series(Groups(events["stream"]).ids).cast(pl.UInt32))
    instant = ("stream", "time_us", "kind", "door")
    order = order_by(*events.select(instant))
    events = events[order].with_columns(
        row=pl.Series(order).cast(pl.UInt32),
        time_s=pl.col("time_us") / 1e6,
        instant=pl.any_horizontal(map(changes, instant)).cum_sum(),
    )
    problems = nothing_seen().problems
    if events["instant"][-1] < events.height:
        dropped, problems = _repeats(events, rows, settings)
        if len(dropped):
            events = events.filter(~pl.col("row").is_in(dropped.implode()))
    return _with_ends_first(events).drop("instant", "time_us"), problems


def _with_ends_first(events: pl.DataFrame) -> pl.DataFrame:
    """Where one trip or stop ends at the very instant that the next begins, the end comes first."""
    is_new = changes("stream") | changes("time_us")
    marked = events.select(
        "kind",
        "stop",
        "trip",
        moment=is_new.cum_sum(),
        is_mixed=~is_new & (differs("stop") | differs("trip")),
    )
    if not marked["is_mixed"].any():
        return events
    mixed = marked.with_row_index("position").filter(
        pl.col("moment").is_in(marked.filter("is_mixed")["moment"].implode())
    )
    begins = is_kind(Kind.ARRIVE, Kind.DOOR_OPEN).any().over("moment", "stop", "trip")
    moved = mixed.sort("moment", begins, "position")["position"]
    return events[pl.int_range(events.height, eager=True).scatter(mixed["position"], moved)]


def rows_of(events: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """The events with their rows' text."""
    own = [name for name in events.columns if name not in rows.columns]
    return rows[events["row"]].rename({"event_at": "seen_at"}).hstack(events.select(own))


def _repeats(
    events: pl.DataFrame, rows: pl.DataFrame, settings: VisitSettings
) -> tuple[pl.Series, pl.DataFrame]:
    """The rows that say again what another says of the same door and instant."""
    is_repeated = ~changes("instant") | ~changes("instant").shift(-1, fill_value=True)
    passengers = pl.when(IS_PASSENGER).then(pl.col("count").fill_null(1)).otherwise(0)
    repeated = events.filter(is_repeated)
    repeated = (
        repeated.hstack(rows.select("file_id", "arrival_rank", "service_date")[repeated["row"]])
        .with_columns(passengers=passengers)
        .sort("instant", "arrival_rank", "stop", "trip", descending=True, nulls_last=True)
        .with_columns(is_copy=~key_of(["instant", "file_id", "passengers"]).is_first_distinct())
    )
    is_person = IS_PASSENGER & _are_people(rows, repeated, settings)
    repeated = repeated.with_columns(is_copy=pl.col("is_copy") & ~is_person)
    latest = repeated.filter(~pl.col("is_copy")).with_columns(
        pl.col("passengers").sum().over("instant", "file_id")
    )
    latest = latest.with_columns(
        pl.when(changes("instant"))
        .then(pl.col("file_id", "passengers", "stop"))
        .forward_fill()
        .name.prefix("kept_")
    )
    earlier = latest.filter(pl.col("file_id") != pl.col("kept_file_id"))
    recounted = pl.col("passengers") != pl.col("kept_passengers")
    conflicts = problems_of(
        rows_of(earlier.filter(recounted | (pl.col("stop") != pl.col("kept_stop"))), rows),
        "conflict",
        pl.when(recounted)
        .then(pl.format("{} count {} gave way to {}", "event", "passengers", "kept_passengers"))
        .otherwise(pl.format("{} at stop {} gave way to another stop", "event", "stop_id"))
        .str.replace_all(r"\.0\b", ""),
    )
    copies = repeated.filter("is_copy")
    doubtful = problems_of(
        rows_of(copies.filter(IS_PASSENGER, _is_whole_second()), rows),
        "repeated_row",
        "The same passenger event twice in one second was counted once. If these are two people,"
        ' set repeated_passengers = "count_each" under [visits].',
    )
    return pl.concat([earlier["row"], copies["row"]]), pl.concat([conflicts, doubtful])


def _is_whole_second() -> pl.Expr:
    return pl.col("time_s") % 1 == 0


def _are_people(rows: pl.DataFrame, repeated: pl.DataFrame, settings: VisitSettings) -> pl.Expr:
    """Whether equal passenger rows in one file are people who passed in the same second.

    They are if its clock has no fractions, and copying at that rate would have copied a door event.
    """
    if settings.repeated_passengers != "auto":
        return pl.lit(settings.repeated_passengers == "count_each")
    log = key_of(["file_id", "service_date"]).alias("log")
    copies = (
        repeated.filter("is_copy")
        .group_by(log)
        .agg(copies=pl.len(), only_people=(IS_PASSENGER & _is_whole_second()).all())
        .filter("only_people")
    )
    if copies.is_empty():
        return pl.lit(False)
    is_person = pl.col("event").is_in(["alight", "board"])
    sizes = (
        rows.select(log, people=is_person, others=~is_person)
        .group_by("log")
        .agg(pl.col("people", "others").sum())
    )
    log_chance = pl.col("others") * (1 - pl.col("copies") / pl.col("people")).log()
    logs = copies.join(sizes, on="log").filter(log_chance < math.log(_CHANCE))
    return log.is_in(logs["log"].implode())
