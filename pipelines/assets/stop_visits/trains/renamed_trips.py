"""A train that takes another trip id on its way makes one run."""

import numpy as np
import polars as pl

from pipelines.assets.stop_visits.grouping import order_by
from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    LINE,
    SourceVisits,
    added,
    changes,
    has,
    key_of,
    seconds,
    with_merged,
)
from pipelines.assets.stop_visits.trains.runs import IS_FIRST, run_ends

_LONGEST_STEP_S = 600  # from the last stop of one trip to the first of the next
_LONGEST_STAND_S = 180  # where both call at one stop; after that, the train has laid over
_UNNAMED_STAND_S = 10  # the same with no vehicle named: sooner than another train could come
_UNNAMED_LINKS = 2  # and to the next stop, in the run's own mean links
_GAP_S = seconds("left_at", "seen_at_next")
_IS_SAME_STOP = pl.col("last_place") == pl.col("place_next")


def with_runs_joined(seen: SourceVisits) -> SourceVisits:
    visits = seen.trains
    runs = run_ends(visits).drop_nulls(["trip_id", "direction_id", "seen_at", "place"])
    runs = runs.with_columns(line=key_of(LINE))
    pairs = pl.concat(
        [
            _of_one_train(runs.filter(has("train_id"))),
            _in_step(runs.filter(~has("train_id")), visits),
        ]
    )
    if pairs.is_empty() or (pairs := _going_on(pairs, visits)).is_empty():
        return seen
    run = visits["run"].to_numpy()
    first, turn = np.arange(run[-1] + 1), np.zeros(run[-1] + 1, np.int64)
    for one, other in pairs.sort("seen_at").select("run", "run_next").iter_rows():
        first[other], turn[other] = first[one], turn[one] + 1
    visits = visits.with_columns(part="run", run=first[run])[order_by(first[run], turn[run])]
    seen = _with_handovers_merged(seen.with_trains(_without_restarted_loads(visits)))
    before = pl.when(~IS_FIRST).then(pl.col("stop_id").shift())
    return seen.with_trains(
        seen.trains.with_columns(run=IS_FIRST.cum_sum() - 1, previous_stop_id=before).drop("part")
    )


def _of_one_train(runs: pl.DataFrame) -> pl.DataFrame:
    runs = runs.sort(key_of([*LINE[:3], "train_id"]), "seen_at", "run")
    longest_s = pl.when(_IS_SAME_STOP).then(_LONGEST_STAND_S).otherwise(_LONGEST_STEP_S)
    return (
        runs.with_columns(pl.all().shift(-1).name.suffix("_next"))
        .filter(
            *(pl.col(name) == pl.col(f"{name}_next") for name in ("line", "train_id")),
            pl.max_horizontal("n_stops", "n_stops_next") > 1,
            longest_s >= _GAP_S,
            (_GAP_S >= 0) | _IS_SAME_STOP & (pl.col("seen_at") < pl.col("seen_at_next")),
        )
        .select("run", "run_next", "seen_at")
    )


def _in_step(runs: pl.DataFrame, visits: pl.DataFrame) -> pl.DataFrame:
    """With no vehicle named: one trip ends, and just one begins where and when it would go on."""
    runs = runs.filter(pl.col("n_stops") > 1)
    links = visits.clear() if runs.is_empty() else visits
    onward = pl.when(~IS_FIRST.shift(-1)).then(pl.col("place").shift(-1))
    links = links.select(line=key_of(LINE), last_place="place", place_next=onward).unique()
    ends = runs.select("line", "last_place", "last_position").unique()
    starts = runs.select("line", place_next="place", last_position=pl.col("position") - 1).unique()
    steps = pl.concat(
        [
            links,
            ends.select("line", "last_place", place_next="last_place"),
            ends.join(starts, on=["line", "last_position"]).select(links.columns),
        ]
    ).unique()
    link_s = seconds("seen_at", "left_at") / (pl.col("n_stops") - 1)
    is_due = (
        pl.when(_IS_SAME_STOP)
        .then(_GAP_S.is_between(-_LONGEST_STAND_S, _UNNAMED_STAND_S))
        .otherwise(_GAP_S.is_between(0, _UNNAMED_LINKS * link_s))
    )
    following = runs.select("line", pl.col("run", "place", "seen_at").name.suffix("_next"))
    return (
        runs.join(steps, on=["line", "last_place"])
        .join(following, on=["line", "place_next"])
        .filter(is_due, pl.col("seen_at") < pl.col("seen_at_next"))
        .filter(pl.col("run").is_unique(), pl.col("run_next").is_unique())
        .select("run", "run_next", "seen_at")
    )


def _going_on(pairs: pl.DataFrame, visits: pl.DataFrame) -> pl.DataFrame:
    """A train that comes again to a stop that it has left has begun another journey."""
    wanted = pl.col("run").is_in(pl.concat([pairs["run"], pairs["run_next"]]).implode())
    places = visits.filter(wanted).group_by("run").agg(pl.col("place").drop_nulls())
    own, later = pl.col("place"), pl.col("place_next")
    is_handover = own.list.last() == later.list.first()
    return (
        pairs.join(places, on="run")
        .join(places, left_on="run_next", right_on="run", suffix="_next")
        .filter(own.list.set_intersection(later).list.len() <= is_handover.cast(pl.UInt32))
    )


def _without_restarted_loads(visits: pl.DataFrame) -> pl.DataFrame:
    """A counter that begins a new trip at zero has lost those on board. They are added up anew."""
    load, on, off = pl.col("load"), *(pl.col(name).fill_null(0) for name in COUNTS[:2])
    restarts = ~IS_FIRST & changes("part") & (load <= on) & (load.shift() > off)
    has_restarted = restarts.fill_null(False).cum_max().over("run")
    return visits.with_columns(pl.when(~has_restarted).then(load))


def _with_handovers_merged(seen: SourceVisits) -> SourceVisits:
    """Where one trip has the arrival at a stop and the other the departure, that is one visit."""
    is_second = ~IS_FIRST & changes("part") & ~changes("place")
    halves = seen.trains.with_columns(
        into=pl.when(is_second).then(pl.col("visit").shift()).otherwise("visit")
    ).filter(is_second | is_second.shift(-1))
    has_span = (has("arrival_at").first() & has("departure_at").last()).alias("dwell_s")
    return with_merged(
        seen,
        halves,
        pl.col("arrival_at", "door_open_at", "is_passing").min(),
        pl.col("departure_at", "door_close_at").max(),
        pl.when(~has_span).then(added("dwell_s")),
        *map(added, (*COUNTS[:2], "door_open_s", "flow_time_s")),
        pl.col("load").last(),
    )
