"""Finds where trips begin and end, and where trains turn short. A stand there is no dwell."""

import polars as pl

from pipelines.assets.stop_visits.source_visits import COUNTS, LINE, STOOD_S, changes, has, key_of
from pipelines.assets.stop_visits.trains.runs import FOLLOWED_STOPS, IS_FIRST, IS_LAST, train_runs

_SURELY_FOLLOWED_STOPS = 5
_AT_ENDS = ("stop_sequence", "is_line_end", "trip_id", *COUNTS)
_SHORTEST_LAYOVER_S = 60
_LAYOVER_DWELLS = 3  # a stand of this many ordinary dwells is something else
_QUICKEST_RETURN_S = 120  # to run on to another stop, turn there and come back


def is_layover(journey: str) -> pl.Expr:
    """Whether a stand is far longer than the others of its journey."""
    usual_s = STOOD_S.quantile(0.5, "lower").over(journey)
    return (STOOD_S >= _SHORTEST_LAYOVER_S) & (_LAYOVER_DWELLS * usual_s < STOOD_S)


def with_terminals(visits: pl.DataFrame) -> pl.DataFrame:
    """Adds `is_terminal`, and `begins_trip` and `ends_trip` for the visits that do so."""
    step = pl.when(~IS_FIRST).then(pl.col("stop_sequence").diff())
    ends = visits.select(*LINE, *_AT_ENDS, "run", step=step, is_first=IS_FIRST, is_last=IS_LAST)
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
        begins_trip=IS_FIRST & runs["begins"], ends_trip=IS_LAST & runs["ends"]
    )
    is_terminal = pl.any_horizontal("is_line_end", "is_turning", "begins_trip", "ends_trip")
    return _with_layovers(visits.with_columns(is_terminal=is_terminal.fill_null(False)))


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


def _with_layovers(visits: pl.DataFrame) -> pl.DataFrame:
    """Adds to the terminals the ends of the runs that stop short, or begin part of the way."""
    is_open = (IS_FIRST & ~pl.col("begins_trip") | IS_LAST & ~pl.col("ends_trip")) & pl.col(
        "is_on_run"
    )
    if not visits.select(is_open.any()).item():
        return visits
    runs = train_runs(visits)
    is_next = pl.col("follows_on") & changes("direction_id")
    is_next &= (pl.col("gap_s") <= _QUICKEST_RETURN_S) | (pl.col("stop_sequence") <= 1)
    # One visit may serve as the end of a trip and the start of the next, which is then under way.
    is_next &= ~(pl.col("is_end").shift() & (pl.col("last_place").shift() != pl.col("place")))
    turned = runs.select("run", begun=is_next, ended=is_next.shift(-1))
    after, before = (turned.filter(name)["run"].implode() for name in ("begun", "ended"))
    platform = key_of([*LINE, "place"])
    is_followed = has("trip_id") & (pl.len().over("run") >= FOLLOWED_STOPS)
    # Where all runs end, the survey may end and not the trip.
    visits = visits.with_columns(platform=platform, is_first=IS_FIRST, is_last=IS_LAST)
    ends_short = is_followed & (~pl.col("is_last")).any().over("platform") & is_layover("run")
    begins_late = is_followed & (~pl.col("is_first")).any().over("platform") & is_layover("run")
    begins = (IS_FIRST & (pl.col("run").is_in(after) | begins_late)).fill_null(False)
    ends = (IS_LAST & (pl.col("run").is_in(before) | ends_short)).fill_null(False)
    return visits.with_columns(
        begins_trip=pl.col("begins_trip") | begins & (pl.col("alightings") == 0).fill_null(False),
        ends_trip=pl.col("ends_trip") | ends & (pl.col("boardings") == 0).fill_null(False),
        is_terminal=pl.col("is_terminal") | begins | ends,
    ).drop("platform", "is_first", "is_last")
