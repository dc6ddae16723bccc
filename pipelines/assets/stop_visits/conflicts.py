"""Makes one row of several that speak of the same thing, and records where they disagree."""

from collections.abc import Sequence

import polars as pl

from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    DOOR_TIMES,
    FLOW_TIMES,
    LABELS,
    POLLED,
    SCHEDULE,
    SCHEMA,
    WHEEL_TIMES,
    has,
    is_blank,
    key_of,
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
