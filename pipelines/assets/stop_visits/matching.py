"""Joins what different sources saw of one stop: by trip, or else by the nearest time."""

from typing import NamedTuple

import polars as pl

from pipelines.assets.stop_visits.conflicts import clock_offsets, combine
from pipelines.assets.stop_visits.counts import has_several_sources
from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    SAME_MOMENT_S,
    SourceVisits,
    declaring,
    has,
    key_of,
    problems_of,
    seconds,
)

_LABELS = ("route_id", "direction_id", "trip_id", "stop_sequence", "place", "vehicle_id")
_BUCKET_S = 600
_LONGEST_STAY_S = 7200
_CLEAR_LEAD_S = 5  # a match is clear when the runner-up is twice as far, and this much more


class _Clue(NamedTuple):
    equal: tuple[str, ...]
    needs_time: bool


_CLUES = (
    _Clue(("service_date", "trip_id", "place"), needs_time=False),
    _Clue(("service_date", "trip_id", "stop_sequence"), needs_time=False),
    _Clue(("vehicle_id",), needs_time=True),
    _Clue(("trip_id",), needs_time=True),
    _Clue(("place",), needs_time=True),
)


def with_sources_joined(
    seen: SourceVisits, files: pl.DataFrame, tolerance_s: float
) -> SourceVisits:
    """Counts on another clock than the log would join the wrong trains, so they are left out."""
    joined, offsets = _joined(seen, tolerance_s)
    offsets = offsets.filter(~pl.col("file_id").is_in(declaring(files, "clock_offset_s")))
    if offsets.is_empty():
        return joined
    day = key_of(["is_simulated", "service_date", "route_id"])
    is_off = day.is_in(offsets.select(day).to_series().implode())
    kept = seen.trains.filter(pl.col("is_logged") | ~is_off)
    return _joined(seen.with_trains(kept, offsets), tolerance_s)[0]


def _joined(seen: SourceVisits, tolerance_s: float) -> tuple[SourceVisits, pl.DataFrame]:
    """Also gives the clock offsets. Visits with the same columns filled were merged before."""
    has_log = seen.trains["is_logged"]
    is_mixed = pl.repeat(True, len(has_log), eager=True)
    if has_log.all():
        return seen, seen.problems.clear()
    if not has_log.any():
        is_mixed = has_several_sources(seen.trains)
    shapes = _outlines(seen.trains.filter(is_mixed)).partition_by("shape", as_dict=True)
    if len(shapes) < 2:
        return seen, seen.problems.clear()
    known, *others = (shapes[shape] for shape in sorted(shapes, reverse=True))
    moves, doubts = [], []
    for outlines in others:
        pairs, doubtful = _match(outlines, known, tolerance_s)
        moves.append(pairs)
        doubts.append(doubtful)
        settled = pl.concat([pairs["visit"], doubtful]).implode()
        known = pl.concat(
            [_enriched(known, outlines, pairs), outlines.filter(~pl.col("visit").is_in(settled))]
        )
    is_doubtful = pl.col("visit").is_in(pl.concat(doubts).implode())
    ambiguous = problems_of(
        seen.trains.filter(is_doubtful),
        "ambiguous",
        "It fits two visits of another source about as well, or shares one with another row."
        " It was left out. Give its trip, vehicle and stop, or a more exact time.",
    )
    seen = seen.with_trains(seen.trains.filter(~is_doubtful), ambiguous)
    joined = pl.concat(moves)
    seen = seen.renumbered(joined)
    trains, conflicts = combine(seen.trains, ["visit"], COUNTS)
    unmatched, offsets = _unmatched(trains, joined["into"])
    return seen.with_trains(trains, conflicts, unmatched), offsets


def _outlines(trains: pl.DataFrame) -> pl.DataFrame:
    is_counted = has("boardings") | has("alightings")
    is_surveyed = pl.col("is_surveyed").fill_null(False)
    traits = [has("seen_at"), *map(has, _LABELS), is_counted]
    shape = pl.sum_horizontal(trait.cast(pl.Int32) * 2**n for n, trait in enumerate(traits[::-1]))
    start_s = pl.col("seen_at").dt.epoch("us") / 1e6
    stay_s = pl.max_horizontal(
        seconds("seen_at", "departure_at"), seconds("seen_at", "door_close_at"), 0
    )
    return trains.select(
        "visit",
        "is_simulated",
        "service_date",
        "is_logged",
        "file_id",
        *(name for name in _LABELS if name != "trip_id"),
        pl.when(~is_surveyed).then("trip_id"),  # a rider's phone makes its own up
        is_counted=is_counted,
        start_s=start_s,
        end_s=start_s + stay_s.clip(upper_bound=_LONGEST_STAY_S),
        shape=pl.when("is_logged")
        .then(2 ** len(traits))
        .when(has("polled_at"))
        .then(2 ** len(traits) - 0.5)
        .when(is_surveyed)
        .then(-1)
        .otherwise(shape),
    )


def _enriched(known: pl.DataFrame, outlines: pl.DataFrame, pairs: pl.DataFrame) -> pl.DataFrame:
    """With the labels that their matches brought, for the next source to be matched on."""
    brought = pairs.join(outlines, on="visit").select(*_LABELS, visit="into")
    return (
        known.join(brought, on="visit", how="left")
        .with_columns(pl.coalesce(name, f"{name}_right") for name in _LABELS)
        .select(known.columns)
    )


def _match(
    new: pl.DataFrame, known: pl.DataFrame, tolerance_s: float
) -> tuple[pl.DataFrame, pl.Series]:
    """One-to-one pairs of `visit` and `into`, and the new visits that are ambiguous."""
    pairs = new.select("visit", into="visit").clear()
    doubtful = new["visit"].clear()
    for clue in _CLUES:
        needed = [*clue.equal, *(["start_s"] if clue.needs_time else [])]
        open_ = new.drop_nulls(needed).join(pairs, on="visit", how="anti")
        if open_.is_empty():
            continue
        free = known.drop_nulls(needed).join(pairs, left_on="visit", right_on="into", how="anti")
        nearest, torn = _nearest(_candidates(open_, free, clue, tolerance_s), "visit")
        clear, rivalled = _nearest(nearest, "into")
        pairs = pl.concat([pairs, clear.select("visit", "into")])
        doubtful = pl.concat([doubtful, torn["visit"], rivalled["visit"]])
    return pairs, doubtful.filter(~doubtful.is_in(pairs["visit"].implode())).unique()


def _candidates(
    new: pl.DataFrame, known: pl.DataFrame, clue: _Clue, tolerance_s: float
) -> pl.DataFrame:
    def keyed(outlines: pl.DataFrame, reach_s: float) -> pl.DataFrame:
        columns = ["is_simulated", *clue.equal]
        if not clue.needs_time:
            return outlines.with_columns(key=key_of(columns))
        first = ((pl.col("start_s") - reach_s) // _BUCKET_S).cast(pl.Int64)
        last = ((pl.col("end_s") + reach_s) // _BUCKET_S).cast(pl.Int64)
        buckets = outlines.with_columns(bucket=pl.int_ranges(first, last + 1)).explode("bucket")
        return buckets.with_columns(key=key_of([*columns, "bucket"]))

    def clash(*names: str) -> pl.Expr:
        return pl.any_horizontal(
            (pl.col(n) != pl.col(f"{n}_right")).fill_null(False) for n in names
        )

    apart_s = pl.max_horizontal(
        pl.col("start_s") - pl.col("end_s_right"), pl.col("start_s_right") - pl.col("end_s"), 0
    )
    is_log = pl.col("is_logged_right")
    is_near = apart_s <= tolerance_s
    is_possible = ~clash("place") & (is_log | (clash("file_id") & ~clash("stop_sequence")))
    if clue.equal == ("vehicle_id",):
        # A surveyor's trip numbers are often their own.
        is_possible &= is_near & (is_log | ~clash("route_id", "direction_id", "trip_id"))
    elif clue.equal == ("place",):
        is_complement = is_log | clash("is_counted")
        is_possible &= is_near & (is_complement | (apart_s <= SAME_MOMENT_S))
        is_its_car = pl.col("vehicle_id_right").str.split("+").list.contains(pl.col("vehicle_id"))
        is_possible &= ~clash("route_id", "direction_id", "trip_id")
        is_possible &= ~clash("vehicle_id") | is_its_car
    else:
        is_possible &= ~clash("route_id", "direction_id")
        is_possible &= is_near if clue.needs_time else is_near | ~clash("vehicle_id")
    doubt_s = clash("stop_sequence", "direction_id", "trip_id") * 2 * _CLEAR_LEAD_S
    return (
        keyed(new, tolerance_s)
        .join(keyed(known, 0), on="key")
        .filter(is_possible)
        .select("visit", into="visit_right", apart_s=apart_s + doubt_s)
        .unique()
    )


def _nearest(candidates: pl.DataFrame, side: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The clearly nearest candidate of each `side`, and the candidates that are level."""
    is_contested = pl.col(side).is_duplicated()
    limit_s = 2 * pl.col("apart_s").min().over(side) + _CLEAR_LEAD_S
    level = candidates.filter(is_contested).filter(pl.col("apart_s") < limit_s)
    clear = pl.concat([candidates.filter(~is_contested), level.filter(~is_contested)])
    return clear, level.filter(is_contested)


def _unmatched(trains: pl.DataFrame, joined: pl.Series) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Count rows left alone on a day and route that a door log covers, and any clock offset."""
    day = ["is_simulated", "service_date"]
    logs = trains.filter("is_logged").select(*day, logged_route="route_id").unique()
    is_covered = (pl.col("route_id") == pl.col("logged_route")).fill_null(True)
    alone = trains.filter(~pl.col("is_logged")).join(logs, on=day).filter(is_covered)
    alone = alone.unique("visit")
    unmatched = problems_of(
        alone,
        "unmatched",
        "No visit in that day's door log has its trip and stop, or its vehicle and time."
        " It is a visit of its own.",
    )
    if alone.is_empty():
        return unmatched, unmatched
    free = trains.filter("is_logged", ~pl.col("visit").is_in(joined.implode()))
    return unmatched, clock_offsets(alone, free)
