"""Count rows to source visits: overlapping exports count once, and doors add up to their train."""

import polars as pl

from pipelines.assets.stop_visits.conflicts import MEASURES, combine, with_one_id_per_trip
from pipelines.assets.stop_visits.parts import (
    with_halts_joined,
    with_kinds_added_up,
    with_total_doors,
)
from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    LABELS,
    SAME_MOMENT_S,
    SCHEDULE,
    TRIP,
    SourceVisits,
    changes,
    fitted,
    has,
    is_blank,
    key_of,
    nothing_seen,
    problems_of,
    since_previous_s,
    whole_sum,
    with_covariates_of,
)
from pipelines.assets.stop_visits.trains.consists import with_car_files, with_cars_coupled
from pipelines.workspace.settings import VisitSettings

_CALL = (*TRIP, "stop_sequence", "stop_id", "vehicle_id")
_RECURRING_CALLS = 3  # at as many times in one file, a trip id names a service and not a train
_SHORTEST_ROUND_S = 600  # to come back to a stop on the same trip, unseen at any other


def source_visits_from_counts(rows: pl.DataFrame, settings: VisitSettings) -> SourceVisits:
    if rows.is_empty():
        return nothing_seen()
    seen_at = pl.coalesce("arrival_at", "door_open_at", "door_close_at", "departure_at")
    rows, renamed = with_one_id_per_trip(rows.with_columns(seen_at=seen_at))
    rows = fitted(rows.with_columns(visit=key_of(_CALL), is_logged=False))
    rows = with_halts_joined(with_kinds_added_up(with_car_files(rows)))
    seen = nothing_seen().with_trains(rows, renamed)
    if rows["visit"].n_unique() < rows.height:
        rows, repeats = _told_apart(rows, settings.match_tolerance_s)
        rows, conflicts = combine(rows, ["visit", "door_id"])
        seen = seen.with_trains(rows, repeats, conflicts)
    return _with_corrections(
        with_cars_coupled(_with_doors_added_up(seen)), settings.match_tolerance_s
    )


def has_several_sources(trains: pl.DataFrame) -> pl.Series:
    """True for the source visits of each day that more than one file, or a log too, speaks of."""
    source = pl.when("is_logged").then(-1).otherwise("file_id")
    days = (
        trains.select("service_date", source=source)
        .group_by("service_date")
        .agg(is_mixed=pl.col("source").min() != pl.col("source").max())
    )
    return trains["service_date"].is_in(days.filter("is_mixed")["service_date"].implode())


def _told_apart(rows: pl.DataFrame, tolerance_s: float) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Rows with the same labels keep the same `visit` only where they are of one train."""
    is_blind = ~has("trip_id") & ~has("seen_at")
    blind = _by_position(rows.filter(is_blind))
    is_repeat = pl.col("arrival_rank") < pl.col("arrival_rank").max().over("visit")
    repeats = problems_of(
        blind.filter(is_repeat),
        "repeated_row",
        "A later file has the same values, with no trip or time to tell two trains apart."
        " It was counted once. Record a time.",
    )
    return pl.concat([_by_time(rows.filter(~is_blind), tolerance_s), blind]), repeats


def _by_time(rows: pl.DataFrame, tolerance_s: float) -> pl.DataFrame:
    is_named = has("trip_id") | has("vehicle_id")
    reach_s = pl.when(is_named).then(tolerance_s).otherwise(SAME_MOMENT_S)
    starts = changes("visit") | (since_previous_s() > reach_s).fill_null(False)
    rows = rows.sort("visit", "seen_at")
    call = rows["visit"]
    rows = rows.with_columns(visit=key_of(["visit", starts.cum_sum()]))
    is_doubled = key_of(["visit", "file_id", "door_id"]).is_duplicated()
    if not rows.select(is_doubled.any()).item():
        return rows
    # What one file lists twice with a difference is two calls, unless the trip's order forbids it.
    rows = rows.with_columns(call=call)
    recurs = pl.col("seen_at").n_unique().over("call", "file_id", "door_id") >= _RECURRING_CALLS
    rows = rows.with_columns(is_numbered=has("trip_id") & has("stop_sequence") & ~recurs)
    crowded = rows.filter(is_doubled)
    is_numbered = pl.col("is_numbered")
    moment = {
        "time": pl.when(~is_numbered).then("seen_at"),
        "values": pl.when(~is_numbered & ~(is_named & has("seen_at"))).then(key_of(MEASURES)),
    }
    is_twice = key_of(moment.values()).n_unique().over("visit", "file_id", "door_id") > 1
    is_crowded = pl.col("visit").is_in(crowded.filter(is_twice)["visit"].implode())
    turn = pl.struct(*moment).rank("dense").over("visit", "door_id")
    parted = rows.filter(is_crowded).with_columns(**moment)
    parted = parted.with_columns(turn=turn).with_columns(visit=key_of(["visit", "turn"]))
    return pl.concat([fitted(rows.filter(~is_crowded)), fitted(parted)])


def _by_position(rows: pl.DataFrame) -> pl.DataFrame:
    """With neither trip nor time, each line is a train, and so is each round of its doors."""
    sheet = ["visit", "file_id"]
    is_wide = (pl.col("door_id").n_unique().over(*sheet, "line") > 1).any().over(sheet)
    return fitted(
        rows.sort("line", maintain_order=True)
        .with_columns(shared_line=pl.when(is_wide).then("line"))
        .with_columns(turn=pl.int_range(pl.len()).over(*sheet, "shared_line", "door_id"))
        .with_columns(train=key_of(["shared_line", "turn"]), values=key_of(["door_id", *MEASURES]))
        .with_columns(pl.col("values").bitwise_xor().over(*sheet, "train"))
        .with_columns(copy=pl.col("train").rank("dense").over(*sheet, "values"))
        .with_columns(visit=key_of(["visit", "values", "copy"]))
    )


def _with_doors_added_up(seen: SourceVisits) -> SourceVisits:
    rows = seen.trains
    if is_blank(rows, "door_id"):
        return seen
    rows = with_total_doors(rows)
    doors = rows.filter(has("door_id"))
    is_counted = has("boardings") | has("alightings")
    sums = doors.filter(is_counted).group_by("visit").agg(map(whole_sum, COUNTS[:2]))
    earliest = ["arrival_at", "door_open_at", "seen_at", "line", "is_sample", *SCHEDULE]
    latest = ["departure_at", "door_close_at", "dwell_s", "door_open_s", "flow_time_s", "load"]
    latest += [
        "service_date",
        "is_simulated",
        "is_logged",
        "arrival_rank",
        *LABELS,
        "last_sequence",
        "is_of_car",
    ]
    filled = [name for name in (*earliest, *latest) if not is_blank(doors, name)]
    totals = (
        doors.group_by("visit")
        .agg(
            *(pl.col(c).min() if c in earliest else pl.col(c).max() for c in filled),
            pl.col("file_id").max_by("arrival_rank"),
            pl.col("door_id").first(),  # marks a sum, which ranks below a total in the same file
        )
        .join(sums, on="visit", how="left")
    )
    totals = with_covariates_of(totals, doors, "visit")
    stated = rows.filter(~has("door_id")).with_columns(has_total=pl.when(is_counted).then(True))
    trains, conflicts = combine(pl.concat([stated, fitted(totals)]), ["visit"], COUNTS)
    trains = trains.with_columns(door_id=pl.lit(None, pl.String))
    conflicts = conflicts.with_columns(pl.col("detail").str.replace(", at door .*", " (all doors)"))
    return SourceVisits(trains, doors, pl.concat([seen.problems, conflicts]))


def _with_corrections(seen: SourceVisits, tolerance_s: float) -> SourceVisits:
    """Merges a trip's call with its record in another file, though a label or time was changed."""
    is_mixed = has_several_sources(seen.trains)
    if not is_mixed.any():
        return seen
    gap_s = since_previous_s()
    is_other_train = pl.col("vehicle_id") != pl.col("vehicle_id").shift()
    is_numbered = has("stop_sequence") & has("stop_sequence").shift()
    was_away = (pl.col("turn").diff() > 1) | (gap_s > _SHORTEST_ROUND_S) | is_other_train
    is_return = (gap_s > tolerance_s) & was_away
    for label, is_apart in (
        ("stop_sequence", is_other_train & (gap_s > tolerance_s)),
        ("place", pl.when(is_numbered).then(gap_s.ne_missing(0)).otherwise(is_return)),
    ):
        moves = (
            seen.trains.lazy()
            .filter(has_several_sources(seen.trains), has("trip_id"), has(label))
            .with_columns(
                call=key_of([*TRIP, label]),
                turn=pl.col("seen_at").rank("dense").over(key_of(TRIP)).cast(pl.Int64),
            )
            .filter(pl.col("call").is_duplicated())
            .sort("call", "seen_at", "visit")
            .with_columns(call=(changes("call") | is_apart.fill_null(False)).cum_sum())
            .filter(pl.col("file_id").n_unique().over("call") == pl.len().over("call"))
            .select("visit", into=pl.col("visit").min().over("call"))
            .filter(pl.col("visit") != pl.col("into"))
            .collect()
        )
        if not moves.is_empty():
            seen = seen.renumbered(moves)
            seen = seen.with_trains(*combine(seen.trains, ["visit"]))
    return seen
