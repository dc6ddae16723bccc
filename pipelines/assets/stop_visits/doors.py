"""Counts by door: each visit's busiest door, and trains that were counted at only some."""

import polars as pl

from pipelines.assets.stop_visits.conflicts import combine
from pipelines.assets.stop_visits.source_visits import (
    FLOW_TIMES,
    SourceVisits,
    changes,
    has,
    key_of,
    nothing_seen,
    problems_of,
)
from pipelines.workspace.settings import VisitSettings

_LEAST_VISITS = 10
_STEADY_SHARE = 0.9
_FLOWS = ("boardings", "alightings")
_ALIKE = ("is_simulated", "service_date", "route_id", "vehicle_type", "doors")
_DETAIL = (
    "Passengers were counted at {} of the train's {} doors. Boardings and alightings are"
    " estimates: those counts times {}."
)
_REMEDY = (
    "If the trains have fewer doors, correct `doors` or `cars`;"
    ' if the counts hold every passenger, set uncounted_doors = "unused" under [visits];'
    ' if the column holds no door\'s id, write door_id = "" under [columns] in source.toml.'
)


def with_busiest_doors(seen: SourceVisits) -> SourceVisits:
    """Adds `doors_seen` and the `busiest_door_*` columns, and takes that door's flow times."""
    if seen.doors.is_empty():
        return seen.with_trains(
            seen.trains.with_columns(
                doors_seen=pl.lit(None, pl.Int32),
                busiest_door_id=pl.lit(None, pl.String),
                busiest_door_boardings=pl.lit(None, pl.Float64),
                busiest_door_alightings=pl.lit(None, pl.Float64),
            )
        )
    # Two sources may name the same doors differently, so each is counted alone.
    doors_seen = (
        seen.doors.group_by("visit", "is_logged")
        .agg(doors_seen=pl.col("door_id").n_unique())
        .group_by("visit")
        .agg(pl.col("doors_seen").max().cast(pl.Int32))
    )
    # Where doors disagree so do their trains, and that conflict is on record.
    doors, _ = combine(seen.doors, ["visit", "door_id"], ())
    people = pl.col("boardings") + pl.col("alightings")
    busiest = (
        doors.select("visit", "door_id", "boardings", "alightings", *FLOW_TIMES, people=people)
        .filter(has("people"))
        .filter(pl.col("people") == pl.col("people").max().over("visit"))
        .sort("visit", "flow_time_s", "door_id", descending=[False, True, False], nulls_last=True)
        .filter(changes("visit"))
        .select("visit", pl.exclude("visit").name.prefix("at_door_"))
    )
    # A corrected total may be smaller than what an older record put through one door.
    # Where only some doors were watched, the busiest may be another.
    is_known = (pl.col("at_door_people") <= people) & ~has("doors_counted")
    trains = (
        seen.trains.join(doors_seen, on="visit", how="left")
        .join(busiest, on="visit", how="left")
        .with_columns(
            *(
                pl.when(is_known & has("at_door_flow_time_s"))
                .then(f"at_door_{name}")
                .otherwise(name)
                .alias(name)
                for name in FLOW_TIMES
            ),
            busiest_door_id=pl.when(is_known & (people > 0)).then("at_door_door_id"),
            busiest_door_boardings=pl.when(is_known).then("at_door_boardings"),
            busiest_door_alightings=pl.when(is_known).then("at_door_alightings"),
        )
        .drop("^at_door_.*$")
    )
    return SourceVisits(trains, doors, seen.problems)


def with_uncounted_doors(
    visits: pl.DataFrame, doors: pl.DataFrame, settings: VisitSettings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Scales the counts that are a sum over some doors, with one problem per day and kind."""
    if doors.is_empty() or settings.uncounted_doors == "unused":
        return visits, nothing_seen().problems
    partial = _partly_counted(visits, doors)
    if partial.is_empty():
        return visits, nothing_seen().problems
    visits = visits.join(partial, on="visit", how="left", maintain_order="left")
    factor = pl.col("doors") / pl.col("counted")
    firsts = visits.filter(has("counted")).unique(_ALIKE, keep="first")
    detail = pl.format(_DETAIL, "counted", "doors", factor.round(2)).str.replace(r"\.0\.", ".")
    scaled = visits.with_columns(
        pl.col(_FLOWS) * factor.fill_null(1),
        doors_counted=pl.coalesce(pl.col("counted").cast(pl.Int32), "doors_counted"),
    ).drop("counted")
    return scaled, problems_of(firsts, "uncounted_doors", detail, _REMEDY)


def _partly_counted(visits: pl.DataFrame, doors: pl.DataFrame) -> pl.DataFrame:
    """`visit` and `counted`. Doors that open on demand differ from stop to stop, and are not."""
    people = pl.sum_horizontal(_FLOWS)
    trains = visits.filter(pl.col("doors_origin") != "default", ~has("has_total")).select(
        "visit", "doors", kind=key_of(_ALIKE), total=people
    )
    counted = (
        doors.filter(has("boardings") | has("alightings"))
        .select("visit", "door_id", "is_logged", people=people)
        .join(trains, on="visit")
    )
    # Two sources may name the same doors differently, so each is judged alone.
    source = ["kind", "is_logged"]
    # A log has no row for "nobody", so a door that is silent all day has no counter.
    named = (
        counted.filter(~pl.col("is_logged") | (pl.col("people") > 0))
        .group_by(source)
        .agg(n_named=pl.col("door_id").n_unique())
    )
    sums = counted.group_by(*source, "visit").agg(
        pl.col("doors", "total").first(), pl.col("people").sum(), n_doors=pl.len()
    )
    is_sum = (pl.col("people") - pl.col("total")).abs() < 1e-6  # and no total that a file states
    n_doors = pl.col("n_doors")
    kinds = (
        sums.group_by(source)
        .agg(
            most=n_doors.max(),
            is_steady=(n_doors == n_doors.max()).mean() >= _STEADY_SHARE,
            # On a quiet day a door may well go unused.
            is_telling=(pl.len() >= _LEAST_VISITS)
            & (is_sum.mean() >= _STEADY_SHARE)
            & (pl.col("people").mean() >= pl.col("doors").first()),
        )
        .filter("is_telling")
        .join(named, on=source)
        .select(*source, counted=pl.min_horizontal("n_named", pl.when("is_steady").then("most")))
    )
    return (
        sums.filter(is_sum)
        .join(kinds, on=source)
        .group_by("visit")
        .agg(pl.col("counted", "doors").max())
        .filter(pl.col("counted") < pl.col("doors"))
        .drop("doors")
    )
