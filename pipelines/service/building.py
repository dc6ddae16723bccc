"""Measures the service over the latest days, and stores it."""

import polars as pl

from pipelines.config import Config
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables import service as tables

LINE = ["is_simulated", "route_id", "direction_id"]


def build_service(store: Store, config: Config) -> None:
    window = sql("service/window")
    visits = store.frame(
        f"FROM stop_visits SEMI JOIN ({window}) USING (service_date, is_simulated)"
        " WHERE stop_id IS NOT NULL",
        [config.visits.service.window_days],
    )
    stops = (
        visits.group_by(*LINE, "stop_id")
        .agg(pl.col("stop_name").max(), pl.col("stop_sequence").median(), n_visits=pl.len())
        .sort(*LINE, "stop_sequence", "stop_id")
        .with_columns(stop_sequence=pl.int_range(1, pl.len() + 1).over(LINE))
    )
    store.replace(tables.OBSERVED_ROUTE_STOPS, stops.drop_nulls("route_id"))
    periods = [config.network.period_at(minute * 60) for minute in range(1440)]
    headway_s = pl.col("at").diff().over(*LINE, "stop_id", "service_date").dt.total_seconds()
    headways = (
        visits.filter(~pl.col("is_sample"))
        .with_columns(at=pl.coalesce("departure_at", "door_close_at", "arrival_at"))
        .drop_nulls("at")
        .sort("at")
        .with_columns(
            headway_s=headway_s,
            period=pl.lit(pl.Series(periods)).gather(pl.col("service_time_s") // 60 % 1440),
        )
        .drop_nulls("headway_s")
        .group_by(*LINE, "stop_id", "period")
        .agg(
            n_headways=pl.len(),
            mean_headway_s=pl.col("headway_s").mean(),
            headway_cv=(pl.col("headway_s").std() / pl.col("headway_s").mean()).fill_nan(None),
        )
    )
    store.replace(tables.OBSERVED_HEADWAYS, headways)
