"""Rows that are parts of one visit: its kinds of passenger, its halts, and a total among doors."""

import polars as pl

from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    STOOD_S,
    TRIP,
    added,
    changes,
    fitted,
    has,
    is_blank,
    key_of,
    seconds,
    with_covariates_of,
)

_FLOWS = COUNTS[:2]
# How long a train may move between two halts at one platform: under one stop_sequence, under none,
# and under two, which may also be two platforms of one stop.
_SAME_CALL_S, _UNNUMBERED_S, _RENUMBERED_S = 120, 60, 20
_LONGEST_VISIT_S = 600  # a trip id that is at one stop for longer is shared by several trains
_TOTAL_IDS = ("0", "00", "99", "999", "-1")
_LEAST_SUMS = 3  # to show that any other door is a total
_AGREEING_SHARE = 0.9


def with_kinds_added_up(rows: pl.DataFrame) -> pl.DataFrame:
    """One row for all kinds of passenger. A total in the same file stands in place of them."""
    if is_blank(rows, "passenger_type"):
        return rows
    is_blind = ~has("trip_id") & ~has("seen_at")
    same = ["visit", "door_id", "seen_at"]
    turn = pl.when(is_blind).then(pl.col("line").rank().over(*same, "file_id", "passenger_type"))
    rows = rows.with_columns(whole=key_of([*same, turn]))
    has_total = (~has("passenger_type")).any().over("whole", "file_id")
    kinds = (
        rows.filter(has("passenger_type"), ~has_total)
        .sort("arrival_rank", *COUNTS, descending=True, nulls_last=True)
        .unique(["whole", "passenger_type"], keep="first", maintain_order=True)
    )
    # A file gives each kind's own load, or repeats the train's.
    is_own_load = (pl.col("load").drop_nulls().n_unique() > 1).over("whole")
    summed = (
        kinds.with_columns(is_own_load=is_own_load)
        .with_columns(pl.col("is_own_load").any().over("file_id", "service_date"))
        .group_by("whole")
        .agg(
            *map(added, _FLOWS),
            pl.when(pl.col("is_own_load").any())
            .then(added("load"))
            .otherwise(pl.col("load").max()),
            pl.col("line").min(),
            pl.exclude(*COUNTS, "line", "passenger_type").drop_nulls().first(),
        )
    )
    return pl.concat([fitted(rows.filter(~has("passenger_type"))), fitted(summed)])


def with_halts_joined(rows: pl.DataFrame) -> pl.DataFrame:
    """A train that stops, draws forward and stops again has made one visit."""
    platform = key_of(["file_id", *TRIP, "stop_id", "vehicle_id", "door_id"])
    keys = rows.select(platform=platform).to_series()
    if keys.n_unique() == rows.height:
        return rows
    halts = _halts(rows.with_columns(keys).with_row_index("row").filter(keys.is_duplicated()))
    if halts.is_empty():
        return rows
    firsts = ("arrival_at", "door_open_at", "seen_at", "stop_sequence", "line", "visit")

    def last(start: str, end: str, duration: str) -> pl.Expr:
        stated = pl.col(start) + pl.duration(microseconds=pl.col(duration) * 1e6)
        return pl.coalesce(stated, end).max().alias(end)

    ends = (
        ("arrival_at", "departure_at", "dwell_s"),
        ("door_open_at", "door_close_at", "door_open_s"),
    )
    own = (*firsts, *COUNTS, "flow_time_s", "last_sequence", *(n for e in ends for n in e[1:]))
    joined = (
        halts.unique(["stay", "seen_at"], keep="last", maintain_order=True)
        .group_by("stay")
        .agg(
            pl.col(firsts).drop_nulls().first(),
            *(last(*names) for names in ends),
            *map(added, (*_FLOWS, "flow_time_s")),
            pl.col("load").drop_nulls().last(),
            pl.exclude(*own, "status").drop_nulls().first(),
            pl.when(has("status").all()).then(pl.col("status").first()),
            last_sequence=pl.col("stop_sequence").max(),
        )
    )
    rest = rows.filter(~pl.int_range(pl.len()).is_in(halts["row"].cast(pl.Int64).implode()))
    return pl.concat([rest, fitted(with_covariates_of(joined, halts, "stay"))])


def _halts(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows of visits that have several halts, in order, with the visit's `stay`."""
    span_s = seconds(pl.col("seen_at").min(), pl.col("seen_at").max()).over("platform")
    is_one_train = has("vehicle_id") | has("trip_id") & (span_s <= _LONGEST_VISIT_S)
    has_start = has("arrival_at") | has("door_open_at")
    step, stood_s = pl.col("stop_sequence").diff(), pl.col("stood_s")
    since_s = seconds(pl.col("seen_at").shift(), "seen_at")
    reach_s = (
        pl.when(step == 0)
        .then(_SAME_CALL_S)
        .when(step.is_null())
        .then(_UNNUMBERED_S)
        .when((step == 1) & (stood_s > 0) & (stood_s.shift() > 0))
        .then(_RENUMBERED_S)
    )
    is_next = (since_s > 0) & (since_s - stood_s.shift()).is_between(0, reach_s)
    return (
        rows.filter(is_one_train, has_start)
        .with_columns(stood_s=STOOD_S)
        .sort("platform", "seen_at", *COUNTS)
        .with_columns(is_next=(~changes("platform") & is_next).fill_null(False))
        .with_columns(
            stay=(changes("platform") | changes("seen_at") & ~pl.col("is_next")).cum_sum()
        )
        .filter(pl.col("is_next").any().over("stay"))
    )


def with_total_doors(rows: pl.DataFrame) -> pl.DataFrame:
    """A door whose counts are always the sum of the other doors' is the whole train."""
    door = ["file_id", "service_date", "door_id"]
    people = pl.sum_horizontal(_FLOWS)
    doors = rows.select("visit", *door, *_FLOWS).filter(has("door_id"))
    sums = doors.group_by("visit").agg(pl.col(_FLOWS).sum(), n_used=(people > 0).sum())
    is_sum = pl.all_horizontal(2 * pl.col(f).fill_null(0) == pl.col(f"{f}_right") for f in _FLOWS)
    least = pl.when(pl.col("door_id").is_in(_TOTAL_IDS)).then(1).otherwise(_LEAST_SUMS)
    totals = (
        doors.join(sums.filter(pl.col("n_used") > 2), on="visit")
        .group_by(door)
        .agg(share=is_sum.mean(), n_sums=is_sum.sum())
        .filter(pl.col("share") >= _AGREEING_SHARE, pl.col("n_sums") >= least)
        .select(*door, is_total=True)
    )
    if totals.is_empty():
        return rows
    rows = rows.join(totals, on=door, how="left", maintain_order="left")
    return rows.with_columns(door_id=pl.when(~has("is_total")).then("door_id")).drop("is_total")
