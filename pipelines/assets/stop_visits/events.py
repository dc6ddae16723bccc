"""Door events to source visits, with the times and counts of each train and door."""

import numpy as np
import polars as pl

from pipelines.assets.stop_visits.event_segments import (
    KINDS,
    Kind,
    cut_into_visits,
    differs,
    is_kind,
    place_passengers,
)
from pipelines.assets.stop_visits.event_streams import IS_PASSENGER, event_streams, rows_of
from pipelines.assets.stop_visits.grouping import Groups
from pipelines.assets.stop_visits.source_visits import (
    LABELS,
    SAME_MOMENT_S,
    SourceVisits,
    changes,
    fitted,
    has,
    is_blank,
    key_of,
    nothing_seen,
    problems_of,
)
from pipelines.workspace.settings import VisitSettings

_ORIGIN = ("file_id", "line", "arrival_rank", "service_date", "is_simulated", "is_sample")
_MEMBER = ("visit", "row", "stream", "door", "kind", "time_s")
_REOPENINGS = pl.when(pl.col("openings") > 0).then(pl.col("openings") - 1)
_ENOUGH_TO_TELL = 50  # passengers one way and none the other: the log counts one way only

_FLOWS = {"alighting": "alight", "boarding": "board"}
_MOST_AT_ONCE = 2  # passengers through a double door


def source_visits_from_events(rows: pl.DataFrame, settings: VisitSettings) -> SourceVisits:
    if rows.is_empty():
        return nothing_seen()
    events, repeats = event_streams(rows, settings)
    events = events.with_row_index("order")
    marks = cut_into_visits(events.filter(~IS_PASSENGER), settings)
    visit = pl.repeat(None, events.height, dtype=pl.UInt32, eager=True)
    events = events.with_columns(visit=visit.scatter(marks["order"], marks["visit"]))
    if marks.height < events.height:
        events = place_passengers(events, settings)
    is_unknown = rows["status"].eq_missing("missing")[events["row"]]
    events = events.select(*_MEMBER, pl.col("count").fill_null(1), is_unknown=is_unknown)
    # Train and door events come first, so that a stray passenger never names the visit.
    members = pl.concat(
        [events.filter(~IS_PASSENGER), events.filter(IS_PASSENGER, has("visit"))], rechunk=True
    )
    visits = Groups(members["visit"])
    members = with_outside_s(members, visits)
    doors = _door_figures(members, visits)
    trains = _trains(rows, marks, members, visits, doors)
    trains = _without_unknown(trains, members)
    problems = [
        repeats,
        _strays(members, events.filter(~has("visit")), rows),
        *_unpaired(marks, rows),
    ]
    # Each frame numbers its visits from 1, which must not meet those of other sources.
    own_key = pl.when(has("visit")).then(key_of(["visit", pl.lit("logged")])).alias("visit")
    return SourceVisits(
        fitted(trains).with_columns(own_key),
        _doors(rows, doors, trains).with_columns(own_key),
        pl.concat(problems).with_columns(own_key),
    )


def _door_figures(members: pl.DataFrame, visits: Groups) -> pl.DataFrame:
    """With `train`, its row among the trains. Door 0 stands for the events that name none."""
    doors = Groups(members["visit"].cast(pl.Int64) * 2**32 + members["door"])
    return (
        members.select("visit", "door", "row")[doors.firsts]
        .hstack(figures_of(members, doors))
        .with_columns(train=visits.ids[doors.firsts])
    )


def _trains(
    rows: pl.DataFrame,
    marks: pl.DataFrame,
    members: pl.DataFrame,
    visits: Groups,
    doors: pl.DataFrame,
) -> pl.DataFrame:
    firsts = members.select("visit", "row", "stream", "time_s")[visits.firsts]
    trains = rows.select(*_ORIGIN, *LABELS)[firsts["row"]].hstack(firsts.drop("row"))
    for name in LABELS:
        if trains[name].has_nulls() and not is_blank(rows, name):
            said = members.select("visit", rows[name][members["row"]]).drop_nulls()
            said = said.filter(pl.col("visit").is_first_distinct())
            trains = trains.drop(name).join(said, on="visit", how="left", maintain_order="left")
    turning = marks.filter(~changes("visit"), differs("trip"))["visit"]
    openings = np.zeros(visits.size, dtype=np.int32)
    np.maximum.at(openings, doors["train"].to_numpy(), doors["openings"].to_numpy())
    trains = trains.hstack(figures_of(members, visits)).with_columns(openings=openings)
    has_doors = pl.col("has_doors")
    log = ["stream", "service_date"]
    return _with_zero_counts(trains).with_columns(
        *_timestamps("arrival", "door_open", "door_close", "departure"),
        seen_at=_timestamp(pl.col("time_s")),
        reopenings=_REOPENINGS,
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


def _without_unknown(trains: pl.DataFrame, members: pl.DataFrame) -> pl.DataFrame:
    """One event of an unknown number of people leaves the train's count unknown."""
    unknown = members.filter("is_unknown")
    return trains.with_columns(
        pl.when(~pl.col("visit").is_in(unknown.filter(is_kind(kind))["visit"].implode())).then(name)
        for name, kind in (("boardings", Kind.BOARD), ("alightings", Kind.ALIGHT))
    )


def _no_flow_without_people() -> pl.Expr:
    nobody = pl.col("boardings") + pl.col("alightings") == 0
    return pl.when(nobody).then(0.0).otherwise("flow_time_s").alias("flow_time_s")


def _doors(rows: pl.DataFrame, doors: pl.DataFrame, trains: pl.DataFrame) -> pl.DataFrame:
    doors = doors.filter(pl.col("door") != 0, pl.col("has_doors") | has("boardings"))
    if doors.is_empty():
        return nothing_seen().doors
    train = doors["train"].to_numpy()

    def counted(name: str) -> pl.Expr:
        # Where the train's passengers were not put down to doors, no door's count is known.
        counts = doors[name].fill_null(0)
        totals = np.bincount(train, counts.to_numpy(), trains.height)
        return pl.when(((trains[name] - pl.Series(totals)).abs() < 1e-6)[train]).then(counts)

    named = rows.select(*_ORIGIN, "vehicle_id", "door_id")[doors["row"]]
    doors = named.hstack(doors.drop("arrival", "departure")).with_columns(
        counted("boardings"), counted("alightings"), reopenings=_REOPENINGS, is_logged=True
    )
    return fitted(
        doors.with_columns(*_timestamps("door_open", "door_close"), _no_flow_without_people())
    )


def _timestamp(time_s: pl.Expr) -> pl.Expr:
    return (time_s * 1e6).round().cast(pl.Int64).cast(pl.Datetime("us", "UTC"))


def _timestamps(*names: str) -> list[pl.Expr]:
    return [_timestamp(pl.col(name)).alias(f"{name}_at") for name in names]


def _strays(members: pl.DataFrame, loose: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    # A counter sends a door's total just after it closes.
    grace_s = pl.when(pl.col("count") > 1).then(SAME_MOMENT_S).otherwise(0)
    late = members.filter(IS_PASSENGER, pl.col("outside_s") > grace_s)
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
    strays = pl.concat([late, loose], how="diagonal").filter(pl.col("count") > 0)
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


def with_outside_s(events: pl.DataFrame, visits: Groups) -> pl.DataFrame:
    """Adds how long before the doors opened, or after they closed, each event was seen."""
    times = _spans(events["time_s"], events["kind"], visits).select(**_times())
    window = times.select(
        start=pl.coalesce("door_open", "arrival"), end=pl.coalesce("door_close", "departure")
    )
    time_s = pl.col("time_s")
    return events.hstack(window[visits.ids]).with_columns(
        outside_s=pl.max_horizontal(pl.col("start") - time_s, time_s - pl.col("end"), 0)
    )


def figures_of(events: pl.DataFrame, groups: Groups) -> pl.DataFrame:
    """Per group, its times, flow times, counts and `openings`. Events have `outside_s`."""
    is_passenger = is_kind(Kind.ALIGHT, Kind.BOARD)
    is_timed = ~is_passenger | ((pl.col("outside_s") == 0) & (pl.col("count") > 0))
    time_s, amount = events.select(
        pl.when(is_timed).then("time_s"), pl.when(is_passenger).then("count").otherwise(1)
    )
    sums = groups.tabulate(np.add, amount, events["kind"], KINDS)
    is_counted = np.zeros(groups.size, dtype=bool)
    is_counted[groups.ids[events.select(is_passenger).to_series().to_numpy()]] = True
    return (
        _spans(time_s, events["kind"], groups)
        .with_columns(
            *(
                pl.when(pl.Series(is_counted)).then(sums[kind]).alias(f"{name}s")
                for name, kind in _FLOWS.items()
            ),
            openings=sums["door_open"].cast(pl.Int32),
        )
        .select("alightings", "boardings", "openings", **_times(), **_flow_times())
    )


def _spans(time_s: pl.Series, kind: pl.Series, groups: Groups) -> pl.DataFrame:
    firsts = groups.tabulate(np.fmin, time_s, kind, [f"first_{name}" for name in KINDS])
    return firsts.hstack(groups.tabulate(np.fmax, time_s, kind, [f"last_{name}" for name in KINDS]))


def _times() -> dict[str, pl.Expr]:
    # A closing before any opening shows that the first opening was lost, and so at the other end.
    lost_first = (pl.col("first_door_close") < pl.col("first_door_open")).fill_null(False)
    lost_last = (pl.col("last_door_open") > pl.col("last_door_close")).fill_null(False)
    return {
        "arrival": pl.col("first_arrive"),
        "departure": pl.col("last_depart"),
        "door_open": pl.when(~lost_first).then("first_door_open"),
        "door_close": pl.when(~lost_last).then("last_door_close"),
        "has_doors": has("first_door_open") | has("first_door_close"),
    }


def _flow_times() -> dict[str, pl.Expr]:
    spans = {name: pl.col(f"last_{k}") - pl.col(f"first_{k}") for name, k in _FLOWS.items()}
    # A counter that reports a crowd in one message does not say how long it took.
    batches = {name: (spans[name] == 0) & (pl.col(f"{name}s") > _MOST_AT_ONCE) for name in _FLOWS}
    flow_s = pl.max_horizontal("last_alight", "last_board") - pl.min_horizontal(
        "first_alight", "first_board"
    )
    is_timed_somewhere = pl.any_horizontal(span > 0 for span in spans.values()).fill_null(False)
    is_batch = pl.any_horizontal(batches.values()).fill_null(False) & ~is_timed_somewhere
    return {
        **{f"{name}_time_s": pl.when(~batches[name]).then(spans[name]) for name in _FLOWS},
        "flow_time_s": pl.when(~is_batch).then(flow_s),
    }
