"""Makes one row of several that speak of the same thing, and records where they disagree.

Two sources may record one train under different trip ids, or on different clocks.
"""

from collections.abc import Sequence

import polars as pl

from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    DOOR_TIMES,
    FLOW_TIMES,
    LABELS,
    POLLED,
    SAME_MOMENT_S,
    SCHEDULE,
    SCHEMA,
    WHEEL_TIMES,
    has,
    is_blank,
    key_of,
    meetings,
    nothing_seen,
    problems_of,
    seconds,
    with_covariates_of,
)

MEASURES = (*WHEEL_TIMES, *DOOR_TIMES, *SCHEDULE, *FLOW_TIMES, *COUNTS)
COMPARED = (
    *(
        name
        for name in LABELS
        if name
        not in ("stop_name", "place", "recorded_stop_id", "has_performed_ids", "exclusion_note")
    ),
    *MEASURES,
)
_ONE_BY_ONE = (
    *LABELS,
    *SCHEDULE,
    *FLOW_TIMES,
    *POLLED,
    "seen_at",
    "reopenings",
    "last_sequence",
    "has_total",
)
_FROM_SURVEYS = ("left_behind", "crowding", "note")
_PLACES = 1 << 32  # more than there are rows

_LINE_DAY = ("is_simulated", "service_date", "route_id", "direction_id")
_ROUTE_DAY = list(_LINE_DAY[:3])
_LEAST_ROWS, _MOST_ROWS = 12, 60  # of a route and day, to find a clock's offset from
_AGREEING_SHARE = 0.7
_OFFSET = "The door log has these trains {} s {} than the counts do, so the counts were left out."
_OFFSET_REMEDY = (
    "Set `clock_offset_s` or `timezone` in the source.toml of the one that is wrong. If they are"
    " other trains, write clock_offset_s = 0 beside the counts."
)


def combine(
    rows: pl.DataFrame, by: Sequence[str], compared: Sequence[str] = COMPARED
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One row per `by`, and the conflicts in the `compared` columns.

    The later file wins, and earlier ones fill its blanks. A door log wins on times and a counts
    file on counts, whichever came later. Within a file the values decide, not their order.
    """
    key = rows.select(key_of(by) if len(by) > 1 else pl.col(by[0])).to_series()
    if key.n_unique() == rows.height:
        return rows, nothing_seen().problems
    is_doubled = key.is_duplicated()
    order = [pl.col("is_logged", "arrival_rank"), ~has("door_id"), pl.col(COUNTS), key_of(COMPARED)]
    doubled = (
        rows.with_columns(group=key)
        .filter(is_doubled)
        .sort("group", *order, descending=True, nulls_last=True)
        .with_columns(pl.col("group").rle_id(), place_in_order=pl.int_range(pl.len()))
    )
    merged = with_covariates_of(_merge(doubled), doubled, "group")
    conflicts = _conflicts(doubled, merged, [c for c in compared if not is_blank(doubled, c)])
    return pl.concat([rows.filter(~is_doubled), merged.select(SCHEMA.names())]), conflicts


def _merge(doubled: pl.DataFrame) -> pl.DataFrame:
    def best(demerit: pl.Expr) -> pl.Expr:
        return pl.col("place_in_order") + demerit.cast(pl.Int64) * _PLACES

    is_estimate = has("doors_counted")
    gappy = [
        c
        for c in (*_ONE_BY_ONE, *_FROM_SURVEYS)
        if doubled[c].has_nulls() and not is_blank(doubled, c)
    ]
    winners = (
        doubled.select(
            "group",
            *(best(~has(name)).alias(name) for name in gappy),
            *(best(~has(c) * 4 + is_estimate * 2 + pl.col("is_logged")).alias(c) for c in COUNTS),
            first="place_in_order",
            wheels=best(_incompleteness(*WHEEL_TIMES)),
            opening=best(_incompleteness(*DOOR_TIMES)),
            # One complete record of a train makes it part of the complete service.
            is_sample=best(pl.col("is_sample")),
        )
        .group_by("group")
        .min()
        .sort("group")
        .select(pl.exclude("group") % _PLACES)
    )
    merged = doubled[winners["first"]].with_columns(
        *(doubled[name][winners[name]] for name in (*gappy, *COUNTS, "is_sample")),
        *doubled.select(WHEEL_TIMES)[winners["wheels"]],
        *doubled.select(DOOR_TIMES)[winners["opening"]],
        doubled["doors_counted"][winners["boardings"]],
        counted_file_id=doubled["counted_file_id"].fill_null(doubled["file_id"])[
            winners["boardings"]
        ],
    )
    return _on_one_clock(merged, winners["wheels"] != winners["opening"])


def _incompleteness(start: str, end: str, duration: str) -> pl.Expr:
    """Two clocks must never make one duration, so these three are taken from one row."""
    return (
        pl.when(has(start) & has(end) | has(duration))
        .then(0)
        .when(has(start) | has(end))
        .then(1)
        .otherwise(2)
    )


def _on_one_clock(merged: pl.DataFrame, is_mixed: pl.Series) -> pl.DataFrame:
    """Keeps only the duration of wheel times that were read off another clock than the doors'."""
    brackets = (pl.col("arrival_at") <= pl.col("door_open_at")) & (
        pl.col("door_close_at") <= pl.col("departure_at")
    )
    is_apart = pl.lit(is_mixed) & has("door_open_at") & has("door_close_at")
    is_apart &= ~brackets.fill_null(False)
    stood_s = pl.coalesce("dwell_s", seconds("arrival_at", "departure_at"))
    is_long_enough = stood_s >= seconds("door_open_at", "door_close_at")
    return merged.with_columns(
        pl.when(~is_apart).then(pl.col("arrival_at", "departure_at")),
        dwell_s=pl.when(~is_apart).then("dwell_s").when(is_long_enough).then(stood_s),
    )


def _conflicts(doubled: pl.DataFrame, merged: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
    kept = merged.select(
        *(pl.col(name).alias(f"kept_{name}") for name in columns),
        kept_file_id=pl.when("is_logged").then("counted_file_id").otherwise("file_id"),
    )
    differences = [pl.col(name) != pl.col(f"kept_{name}") for name in columns]
    overruled = doubled.hstack(kept[doubled["group"]]).filter(
        pl.any_horizontal(False, *differences)
    )
    phrases = [
        pl.when(differs).then(
            pl.format(f"{name} {{}} gave way to {{}}", _shown(name), _shown(name, "kept_"))
        )
        for name, differs in zip(columns, differences, strict=True)
    ]
    door = pl.format("at door {}", "door_id")
    return problems_of(
        overruled, "conflict", pl.concat_str(*phrases, door, separator=", ", ignore_nulls=True)
    )


def _shown(name: str, prefix: str = "") -> pl.Expr:
    value = pl.col(prefix + name)
    if SCHEMA[name].is_temporal():
        return value.dt.strftime("%H:%M:%S%.f UTC")
    text = value.cast(pl.String)
    return text.str.strip_suffix(".0") if SCHEMA[name].is_float() else text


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
