"""Strings visits into runs: one train's journey one way, as far as its labels show it."""

import numpy as np
import polars as pl

from pipelines.assets.stop_visits.grouping import Groups, Numbers, order_by
from pipelines.assets.stop_visits.route_assignment import LONGEST_LINK_S
from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    LINE,
    TRIP,
    SourceVisits,
    added,
    changes,
    has,
    key_of,
    seconds,
    since_previous_s,
    with_merged,
)
from pipelines.assets.stop_visits.trains.shared_trip_ids import with_trains_untangled

_LONGEST_GAP_IN_TRIP_S = 3600  # after this a trip id has been used again
_LONGEST_TURN_S = 1800
FOLLOWED_STOPS = 3  # with fewer, the train was watched from a platform and not followed
_TIE = (*LINE, "stop_id", "stop_sequence", "dwell_s", "door_open_s", *COUNTS)
_USUAL_SHARE = 0.8  # of the trains between two stops, to tell where an unplaced halt was
IS_FIRST = changes("run")
IS_LAST = IS_FIRST.shift(-1, fill_value=True)

_LONGEST_STEP_S = 600  # from the last stop of one trip to the first of the next
_LONGEST_STAND_S = 180  # where both call at one stop; after that, the train has laid over
_UNNAMED_STAND_S = 10  # the same with no vehicle named: sooner than another train could come
_UNNAMED_LINKS = 2  # and to the next stop, in the run's own mean links
_GAP_S = seconds("left_at", "seen_at_next")
_IS_SAME_STOP = pl.col("last_place") == pl.col("place_next")


def in_runs(visits: pl.DataFrame) -> pl.DataFrame:
    """Sorts the visits, and adds `run` (rising from 0, for lone visits too) and `is_on_run`."""
    if 0 < visits["direction_id"].null_count() < visits.height:
        way, trip = pl.col("direction_id"), key_of([*LINE[:3], "trip_id"])
        only = pl.when(has("trip_id"), (way.min() == way.max()).over(trip)).then(
            way.min().over(trip)
        )
        visits = visits.with_columns(pl.coalesce(way, only))
    by_vehicle = key_of(["is_simulated", "service_date", "train_id"])
    train: pl.Expr = pl.when(has("trip_id")).then(key_of(TRIP))
    if visits["trip_id"].has_nulls():
        train = pl.coalesce(train, pl.when(has("train_id")).then(by_vehicle))
    keys = visits.select(train=train, turn=pl.when(has("trip_id")).then(_turn(visits)))
    order, turn = _order(visits, keys["train"], keys["turn"])
    visits = visits.with_columns(keys["train"], turn)[order]
    visits = visits.with_columns(is_on_run=has("train") & (has("turn") | has("seen_at")))
    starts = changes("train") | ~pl.col("is_on_run") | ~pl.col("is_on_run").shift(fill_value=False)
    if visits["turn"].has_nulls():
        starts |= ~has("turn") & _starts_afresh()
        visits = with_trains_untangled(visits, visits.select(starts).to_series())
    return (
        visits.with_columns(run=starts.cum_sum() - 1)
        .with_columns(previous_stop_id=pl.when(~changes("run")).then(pl.col("stop_id").shift()))
        .drop("train", "turn")
    )


def _order(visits: pl.DataFrame, train: pl.Series, turn: pl.Series) -> tuple[Numbers, pl.Series]:
    """Day by day and train by train; and `turn`, kept only where it orders a whole trip."""
    keys = visits.select("is_simulated", "service_date", "seen_at", train=train, turn=turn)
    trains = Groups(keys.select(key_of(["is_simulated", "service_date", "train"])).to_series())
    named = visits.select(*TRIP, "train_id")[trains.firsts].with_row_index("number")
    # Only labels that all of a train's visits share may place it, or row order would matter.
    is_trip = has("trip_id")
    named = named.sort(
        "service_date",
        "is_simulated",
        *(pl.when(is_trip).then(name) for name in ("route_id", "direction_id", "trip_id")),
        pl.when(~is_trip).then("train_id"),
    )
    place = named["number"].arg_sort().to_numpy().astype(np.int64)[trains.ids]
    if not turn.has_nulls():
        order = order_by(place, turn)
        is_same = (np.diff(place[order]) == 0) & (np.diff(turn.to_numpy()[order]) == 0)
        if not is_same.any():
            return order, turn
    keys = keys.with_columns(place=place)
    unsure = keys.filter(~has("turn") | key_of(["place", "turn"]).is_duplicated())["place"]
    keys = keys.with_columns(turn=pl.when(~pl.col("place").is_in(unsure.implode())).then("turn"))
    moment = keys["seen_at"].to_physical().fill_null(strategy="min").fill_null(0)
    tie = visits.select(key_of(_TIE) // 4).to_series()
    return order_by(place, keys["turn"].fill_null(0), moment, tie), keys["turn"]


def _turn(visits: pl.DataFrame) -> pl.Expr:
    """The order within a trip, where a number gives it more surely than the clock."""
    if not visits["stop_sequence"].has_nulls():
        return pl.col("stop_sequence")
    trip = key_of(TRIP)
    return (
        pl.when(has("stop_sequence").all().over(trip))
        .then("stop_sequence")
        .when(~has("seen_at").all().over(trip))
        .then("position")
    )


def _starts_afresh() -> pl.Expr:
    """Where a train that is followed by the clock begins another run."""
    longest_s = pl.when(has("trip_id")).then(_LONGEST_GAP_IN_TRIP_S).otherwise(LONGEST_LINK_S)
    goes_back = (pl.col("stop_sequence").diff() <= 0) | (pl.col("position").diff() < 0)
    is_watched = ~has("trip_id") & (pl.col("stop_id") == pl.col("stop_id").shift())
    turns = changes("route_id") | changes("direction_id")
    return (goes_back | is_watched | turns | (since_previous_s() > longest_s)).fill_null(False)


def with_calls_placed(visits: pl.DataFrame) -> pl.DataFrame:
    """A halt that the counter could not place was at the stop where other trains make that call.

    The call is known by the stops before and after it, or failing those by its number.
    """
    is_unplaced = has("recorded_stop_id") & ~has("stop_id")
    if not visits.select(is_unplaced.any()).item():
        return visits
    place = pl.col("place")
    before = pl.when(IS_FIRST).then(pl.lit("")).otherwise(place.shift())
    after = pl.when(IS_LAST).then(pl.lit("")).otherwise(place.shift(-1))
    is_between = before.is_not_null() & after.is_not_null() & ~(IS_FIRST & IS_LAST)
    visits = visits.with_columns(
        between=pl.when(is_between).then(key_of([*LINE, before, after])),
        numbered=pl.when(has("stop_sequence")).then(key_of([*LINE, "stop_sequence"])),
        is_between=is_between,
    )
    for call, is_open in (("between", True), ("numbered", ~pl.col("is_between"))):
        usual = (
            visits.drop_nulls([call, "stop_id"])
            .group_by(call, "stop_id", "place")
            .agg(pl.col("stop_name").max(), n_trains=pl.len())
            .filter(pl.col("n_trains") >= _USUAL_SHARE * pl.col("n_trains").sum().over(call))
        )
        found = visits.select(call).join(usual, on=call, how="left", maintain_order="left")
        visits = visits.with_columns(
            pl.when(is_unplaced & is_open).then(found[name]).otherwise(name).alias(name)
            for name in ("stop_id", "place", "stop_name")
        )
    return visits.drop("between", "numbered", "is_between")


def _run_ends(visits: pl.DataFrame) -> pl.DataFrame:
    """A row for each run, with where and when it began, and `last_place` and `left_at`."""
    ends = visits.select(
        *("run", *LINE, "trip_id", "train_id", "stop_sequence", "place", "position", "seen_at"),
        previous_place=pl.when(~IS_FIRST).then(pl.col("place").shift()),
        left_at=pl.coalesce("departure_at", "door_close_at", "seen_at"),
        row=pl.int_range(pl.len()),
        is_first=IS_FIRST,
        is_last=IS_LAST,
        is_end=pl.any_horizontal("is_line_end", "is_turning").fill_null(False),
    )
    of_last = "left_at", "previous_place", "is_end"
    lasts = ends.filter("is_last").select(
        *of_last, pl.col("place", "position", "row").name.prefix("last_")
    )
    return (
        ends.filter("is_first")
        .drop(of_last)
        .hstack(lasts)
        .with_columns(n_stops=pl.col("last_row") - pl.col("row") + 1)
    )


def train_runs(visits: pl.DataFrame) -> pl.DataFrame:
    """Each train's runs in order. One `follows_on` if it soon begins where the last ended."""
    gap_s = seconds(pl.col("left_at").shift(), "seen_at")
    is_there = pl.any_horizontal(pl.col("last_place", "previous_place").shift() == pl.col("place"))
    follows_on = ~changes("train") & is_there & (gap_s <= _LONGEST_TURN_S)
    return (
        _run_ends(visits)
        .drop_nulls(["train_id", "seen_at"])
        .with_columns(train=key_of([*LINE[:2], "train_id"]))
        .sort("train", "seen_at", "run")
        .with_columns(gap_s=gap_s, follows_on=follows_on.fill_null(False))
    )


def with_runs_joined(seen: SourceVisits) -> SourceVisits:
    """A train that takes another trip id on its way makes one run."""
    visits = seen.trains
    runs = _run_ends(visits).drop_nulls(["trip_id", "direction_id", "seen_at", "place"])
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
