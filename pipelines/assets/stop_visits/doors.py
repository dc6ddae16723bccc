"""Finds each visit's busiest door."""

import polars as pl

from pipelines.assets.stop_visits.conflicts import combine
from pipelines.assets.stop_visits.source_visits import FLOW_TIMES, SourceVisits, changes, has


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
