"""Strings visits into runs, one train's journey one way, and finds where runs begin and end."""

import numpy as np
import polars as pl

from pipelines.assets.stop_visits.grouping import Groups, Numbers, order_by
from pipelines.assets.stop_visits.route_assignment import LONGEST_LINK_S
from pipelines.assets.stop_visits.shared_trip_ids import with_trains_untangled
from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    LINE,
    TRIP,
    changes,
    has,
    key_of,
    since_previous_s,
)

_LONGEST_GAP_IN_TRIP_S = 3600  # after this a trip id has been used again
FOLLOWED_STOPS = 3  # with fewer, the train was watched from a platform and not followed
_SURELY_FOLLOWED_STOPS = 5
_TIE = (*LINE, "stop_id", "stop_sequence", "dwell_s", "door_open_s", *COUNTS)
_AT_ENDS = ("stop_sequence", "is_line_end", "trip_id", *COUNTS)


def in_runs(visits: pl.DataFrame) -> pl.DataFrame:
    """Sorts the visits, and adds `run` (rising from 0, for lone visits too) and `is_on_run`."""
    by_vehicle = key_of(["is_simulated", "service_date", "vehicle_id"])
    train: pl.Expr = pl.when(has("trip_id")).then(key_of(TRIP))
    if visits["trip_id"].has_nulls():
        train = pl.coalesce(train, pl.when(has("vehicle_id")).then(by_vehicle))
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
    named = visits.select(*TRIP, "vehicle_id")[trains.firsts].with_row_index("number")
    # Only labels that all of a train's visits share may place it, or row order would matter.
    is_trip = has("trip_id")
    named = named.sort(
        "service_date",
        "is_simulated",
        *(pl.when(is_trip).then(name) for name in ("route_id", "direction_id", "trip_id")),
        pl.when(~is_trip).then("vehicle_id"),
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


def with_terminals(visits: pl.DataFrame) -> pl.DataFrame:
    """Adds `is_terminal`, and `begins_trip` and `ends_trip` for the visits that do so."""
    is_first = changes("run")
    is_last = is_first.shift(-1, fill_value=True)
    step = pl.when(~is_first).then(pl.col("stop_sequence").diff())
    ends = visits.select(*LINE, *_AT_ENDS, "run", step=step, is_first=is_first, is_last=is_last)
    sizes = ends.group_by("run").agg(pl.col("step").min(), stops=pl.len()).sort("run").drop("run")
    runs = pl.concat(
        [
            ends.filter("is_first").select(
                pl.col(_AT_ENDS).name.prefix("first_"),
                line=key_of(LINE),
                has_direction=has("direction_id"),
            ),
            ends.filter("is_last").select(pl.col(_AT_ENDS).name.prefix("last_")),
            sizes,
        ],
        how="horizontal",
    )
    runs = runs.with_columns(begins=_begins()).select("begins", ends=_ends())[visits["run"]]
    visits = visits.with_columns(
        begins_trip=is_first & runs["begins"], ends_trip=is_last & runs["ends"]
    )
    is_terminal = pl.any_horizontal("is_line_end", "is_turning", "begins_trip", "ends_trip")
    return visits.with_columns(is_terminal=is_terminal.fill_null(False))


def _is_followed() -> pl.Expr:
    """Without a trip or a direction, a vehicle's whole day is one run, and its ends say nothing."""
    return (pl.col("stops") >= FOLLOWED_STOPS) & (has("first_trip_id") | pl.col("has_direction"))


def _begins() -> pl.Expr:
    """Whether the first stop seen of a run is where the trip began."""
    sequence = pl.col("first_stop_sequence")
    nobody_came = pl.col("first_alightings") == 0
    is_lowest = sequence == sequence.min().over("line")
    # Timetables often count stops in tens, and then the lowest number may be anything.
    is_numbered_first = (sequence <= 1) | ((pl.col("step") > 1) & is_lowest & (sequence % 5 == 0))
    is_followed_line = _is_followed().any().over("line")
    is_long = pl.col("stops") >= _SURELY_FOLLOWED_STOPS
    return (
        pl.when(has("first_is_line_end"))
        .then(pl.col("first_is_line_end") | (_is_followed() & (sequence <= 1) & nobody_came))
        .when(has("first_stop_sequence"))
        .then(is_numbered_first & is_followed_line)
        .otherwise(_is_followed() & (is_long | nobody_came.fill_null(True)))
        .fill_null(False)
    )


def _ends() -> pl.Expr:
    """Whether the last stop seen of a run is where the trip ended."""
    sequence = pl.col("last_stop_sequence")
    nobody_left = pl.col("last_boardings") == 0
    empties = _is_followed() & (pl.col("last_load") == 0) & nobody_left
    is_whole = pl.col("begins") & _is_followed()
    is_furthest = sequence >= pl.when(is_whole).then(sequence).max().over("line")
    is_long = pl.col("stops") >= _SURELY_FOLLOWED_STOPS
    return (
        pl.when(has("last_is_line_end"))
        .then(pl.col("last_is_line_end") | empties)
        .when(has("last_stop_sequence"))
        .then(is_whole | is_furthest | empties)
        .otherwise(_is_followed() & (is_long | nobody_left.fill_null(True)))
        .fill_null(False)
    )
