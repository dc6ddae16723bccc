"""Completes the route, direction, vehicle and stop of each row."""

from collections.abc import Sequence

import polars as pl

from pipelines.assets.stop_visits.source_visits import has

_FROM_TRIPS = ("route_id", "direction_id", "vehicle_id", "scheduled_trip_id")


def with_trip_details(rows: pl.DataFrame, trips: pl.DataFrame) -> pl.DataFrame:
    """Fills what a row leaves blank from its trip: that day's entry first, then an undated one."""
    dated, undated = trips.filter(has("service_date")), trips.filter(~has("service_date"))
    for entries, key in (
        (dated, ["is_simulated", "service_date", "trip_id"]),
        (undated, ["is_simulated", "trip_id"]),
    ):
        is_wanted = any(rows[name].has_nulls() for name in _FROM_TRIPS)
        if entries.is_empty() or not (is_wanted or entries["status"].count()):
            continue
        latest = (
            entries.filter(pl.col("arrival_rank") == pl.col("arrival_rank").max().over(key))
            .group_by(key)
            .agg(_only_value(name) for name in (*_FROM_TRIPS, "status"))
        )
        is_same_route = (pl.col("route_id") == pl.col("route_id_right")).fill_null(True)
        rows = (
            rows.join(latest, on=key, how="left", maintain_order="left")
            .with_columns(
                *(
                    pl.coalesce(name, pl.when(is_same_route).then(f"{name}_right"))
                    for name in _FROM_TRIPS
                ),
                status=pl.coalesce(pl.when(is_same_route).then("status_right"), "status"),
            )
            .select(rows.columns)
        )
    return rows


def _only_value(column: str) -> pl.Expr:
    return pl.when(pl.col(column).min() == pl.col(column).max()).then(pl.col(column).min())


def with_stop_ids(tables: Sequence[pl.DataFrame]) -> list[pl.DataFrame]:
    """A row with only a name takes the id that other rows of its day give that name."""
    if not any(rows.select((has("stop_name") & ~has("stop_id")).any()).item() for rows in tables):
        return list(tables)
    key = ["is_simulated", "service_date", "stop_name"]
    ids = (
        pl.concat(rows.select(*key, "stop_id") for rows in tables)
        .group_by(key)
        .agg(_only_value("stop_id").alias("named_id"))
    )
    return [
        rows.join(ids, on=key, how="left", maintain_order="left")
        .with_columns(pl.coalesce("stop_id", "named_id", "stop_name"))
        .drop("named_id")
        for rows in tables
    ]
