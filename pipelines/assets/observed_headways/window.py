"""Reads the latest days of each line's current spell, so that the cost does not grow."""

import polars as pl

from calibration.days.day_types import DAY_TYPES
from calibration.description.network import Network
from calibration.description.trains import train_in_service
from calibration.service.record import LINE
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store

FORGOTTEN_AFTER_DAYS = 365  # a line missing from this many later days with data no longer runs


def recent_visits(store: Store, config: Config, *, is_simulated: bool) -> pl.DataFrame:
    days = store.frame(
        sql("service/window"),
        {
            "is_simulated": is_simulated,
            "window_days": config.visits.service.window_days,
            "forgotten_after_days": FORGOTTEN_AFTER_DAYS,
        },
    )
    return _visits_of(store, config, days, is_simulated)


def busiest_visits(store: Store, config: Config, *, is_simulated: bool) -> pl.DataFrame:
    days = store.frame(sql("service/busiest_days"), {"is_simulated": is_simulated})
    return _visits_of(store, config, days, is_simulated)


def _visits_of(
    store: Store, config: Config, days: pl.DataFrame, is_simulated: bool
) -> pl.DataFrame:
    if days.is_empty():
        return days
    days = days.with_columns(pl.col("day_type").cast(pl.Enum(DAY_TYPES)))
    date = pl.col("service_date")
    spans = (
        days.select(date.unique().sort())
        .group_by(span=(date.cast(pl.Int32) - pl.int_range(pl.len())))
        .agg(first=date.min(), last=date.max())
        .drop("span")
    )
    visits = pl.concat(
        store.frame(sql("service/visits"), {**span, "is_simulated": is_simulated}).join(
            days, on=["service_date", *LINE], nulls_equal=True
        )
        for span in spans.iter_rows(named=True)
    )
    doubled = store.frame(sql("service/doubled_days"), {"is_simulated": is_simulated})
    return _with_capacity_origin(_with_doubled_days(visits, days, doubled), config.network)


def _with_doubled_days(
    visits: pl.DataFrame, days: pl.DataFrame, doubled: pl.DataFrame
) -> pl.DataFrame:
    """Adds `is_doubled`: two sources hold that day's trains, and could not be joined."""
    if doubled.is_empty():
        return visits.with_columns(is_doubled=False)
    is_same_route = (pl.col("route_id") == pl.col("doubled_route_id")).fill_null(True)
    key = ["service_date", "route_id"]
    routes = days.join(doubled, on="service_date").filter(is_same_route).select(key).unique()
    marked = visits.join(routes.with_columns(is_doubled=True), on=key, how="left", nulls_equal=True)
    return marked.with_columns(pl.col("is_doubled").fill_null(False))


def _with_capacity_origin(visits: pl.DataFrame, network: Network) -> pl.DataFrame:
    kinds = visits.select("route_id", "vehicle_type").unique()
    are_default = [
        train_in_service(network, route_id, None, vehicle_type).places.is_assumed
        for route_id, vehicle_type in kinds.iter_rows()
    ]
    known = kinds.with_columns(is_capacity_default=pl.Series(are_default, dtype=pl.Boolean))
    return visits.join(known, on=kinds.columns, nulls_equal=True).drop("vehicle_type")
