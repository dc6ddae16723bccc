"""Finds trains that two sources record under different trip ids, or on different clocks."""

import polars as pl

from pipelines.assets.stop_visits.source_visits import (
    SAME_MOMENT_S,
    has,
    key_of,
    meetings,
    nothing_seen,
    problems_of,
    seconds,
)

_LINE_DAY = ("is_simulated", "service_date", "route_id", "direction_id")
_ROUTE_DAY = list(_LINE_DAY[:3])
_LEAST_ROWS, _MOST_ROWS = 12, 60  # of a route and day, to find a clock's offset from
_AGREEING_SHARE = 0.7
_OFFSET = "The door log has these trains {} s {} than the counts do, so the counts were left out."
_OFFSET_REMEDY = (
    "Set `clock_offset_s` or `timezone` in the source.toml of the one that is wrong. If they are"
    " other trains, write clock_offset_s = 0 beside the counts."
)


def with_one_id_per_trip(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Trips of two files that call at the same stops at the same moments take the later id."""
    files = rows.group_by(_LINE_DAY).agg(is_mixed=pl.col("file_id").min() < pl.col("file_id").max())
    if not files["is_mixed"].any():
        return rows, nothing_seen().problems
    trip = key_of([*_LINE_DAY, "trip_id"])
    calls = (
        rows.join(files.filter("is_mixed"), on=_LINE_DAY, how="semi", nulls_equal=True)
        .filter(has("trip_id"), has("seen_at"))
        .select(
            *("trip_id", "vehicle_id", "file_id", "arrival_rank", "seen_at"),
            trip=trip,
            platform=key_of([*_LINE_DAY, "place"]),
            has_direction=has("direction_id"),
        )
    )
    twins = _twins(calls)
    if twins.is_empty():
        return rows, nothing_seen().problems
    rows = rows.with_columns(trip=trip).join(twins, on="trip", how="left", maintain_order="left")
    detail = pl.format(
        "trip_id {} gave way to {}, which has the same stops and times", "trip_id", "kept_trip_id"
    )
    renamed = rows.filter(has("kept_trip_id")).sort("line").unique("trip", keep="first")
    rows = rows.with_columns(trip_id=pl.coalesce("kept_trip_id", "trip_id"))
    return rows.drop(twins.columns), problems_of(renamed, "conflict", detail)


def _twins(calls: pl.DataFrame) -> pl.DataFrame:
    """`trip`, `kept_trip_id` and `kept_file_id`."""
    together = meetings(calls, pl.col("platform"), SAME_MOMENT_S)
    sizes = calls.group_by("trip").agg(n_stops=pl.col("platform").n_unique())
    shared = pl.col("n_shared")
    # Without a direction, trains that meet at one stop may be passing each other.
    is_one_train = (2 * shared > pl.min_horizontal("n_stops", "n_stops_kept")) & (
        (shared > 1) | pl.col("has_direction")
    )
    return (
        together.join(together, on="moment", suffix="_kept")
        .filter(
            pl.col("trip") != pl.col("trip_kept"),
            pl.col("arrival_rank") < pl.col("arrival_rank_kept"),
            (pl.col("vehicle_id") == pl.col("vehicle_id_kept")).fill_null(True),
        )
        .group_by("trip", "trip_kept", "trip_id_kept", "file_id_kept", "arrival_rank_kept")
        .agg(pl.col("has_direction").first(), n_shared=pl.col("platform").n_unique())
        .join(sizes, on="trip")
        .join(sizes, left_on="trip_kept", right_on="trip", suffix="_kept")
        .filter(is_one_train)
        .sort("arrival_rank_kept", "n_shared", "trip_id_kept")
        .unique("trip", keep="last")
        .select("trip", kept_trip_id="trip_id_kept", kept_file_id="file_id_kept")
    )


def clock_offsets(counts: pl.DataFrame, logged: pl.DataFrame) -> pl.DataFrame:
    """One problem per route and day on which the unmatched rows fit the log at a steady offset."""
    turn = pl.int_range(pl.len())
    tried = (
        counts.filter(has("seen_at"))
        .sort("seen_at", "place", "vehicle_id")
        .filter(
            ((pl.len() >= _LEAST_ROWS) & (turn % (pl.len() // _MOST_ROWS + 1) == 0)).over(
                _ROUTE_DAY
            )
        )
        .with_columns(n_tried=pl.len().over(_ROUTE_DAY))
    )
    ids = ("route_id", "direction_id", "vehicle_id")
    day = _ROUTE_DAY[:2]
    offset_s = pl.col("offset_s")
    pairs = (
        tried.select(*day, *ids, "place", "seen_at", "visit", "n_tried")
        .join(logged.select(*day, *ids, "place", "seen_at"), on=[*day, "place"])
        .filter((pl.col(name) == pl.col(f"{name}_right")).fill_null(True) for name in ids)
        .with_columns(offset_s=seconds("seen_at", "seen_at_right"))
    )
    # Bins that overlap by half, so that no offset is lost on an edge.
    binned = pl.concat(pairs.with_columns(bin=offset_s // SAME_MOMENT_S + n) for n in (0, 1))
    found = (
        binned.group_by(*_ROUTE_DAY, "bin")
        .agg(
            offset_s.median().round().cast(pl.Int64),
            share=pl.col("visit").n_unique() / pl.col("n_tried").first(),
        )
        .filter(pl.col("share") >= _AGREEING_SHARE)
        .sort("share", offset_s.abs(), offset_s, descending=[True, False, False])
        .unique(_ROUTE_DAY, keep="first")
    )
    firsts = tried.unique(_ROUTE_DAY, keep="first").join(found, on=_ROUTE_DAY, nulls_equal=True)
    side = pl.when(offset_s > 0).then(pl.lit("later")).otherwise(pl.lit("earlier"))
    return problems_of(
        firsts, "clock_offset", pl.format(_OFFSET, offset_s.abs(), side), _OFFSET_REMEDY
    )
