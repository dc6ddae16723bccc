"""Keeps the table backtests: the latest days, replayed from the days before them."""

from datetime import date

import polars as pl

from calibration.description.network import UNSTATED
from calibration.description.periods import HOUR_S
from calibration.operations.backtest import compared, told
from calibration.railway.model import Railway
from calibration.service.dynamics import Dynamics, dynamics
from calibration.service.record import LINE, Record, at_timing_points
from calibration.simulation_settings import SimulationSettings
from pipelines.assets import observed_headways
from pipelines.assets.line_capacity.replays import Replays
from pipelines.assets.line_capacity.study import Study
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.dynamics import BACKTESTS

LEAST_EARLIER_DAYS, MOST_LEFT_OUT = 3, 2
MOST_VISITS = 40_000  # a larger network has its busiest routes replayed
REPLICATIONS = 20
MOVED_SHARE, DAYS_APART = 0.05, 7


def store_backtests(
    store: Store, config: Config, study: Study, base: Railway, computation_id: int
) -> None:
    """Once the computation is stored."""
    values = {"computation_id": computation_id, "moved": MOVED_SHARE, "days": DAYS_APART}
    if store.value(sql("capacity/is_backtest_current"), values):
        return
    store.replace(BACKTESTS, [])
    enough = store.rows(sql("capacity/backtest_days"), {"least": LEAST_EARLIER_DAYS + 1})
    for row in enough[:1] if base.lines else ():
        if record := observed_headways.latest_record(store, config, row["is_simulated"]):
            own = at_timing_points(record.on(pl.col("day_type") == row["day_type"]))
            if (found := _backtest(Replays(store, config, study), own, base, config)) is not None:
                labels = {"computation_id": computation_id, "is_simulated": row["is_simulated"]}
                store.append(BACKTESTS, found.with_columns(**labels))


def _backtest(
    replays: Replays, record: Record, base: Railway, config: Config
) -> pl.DataFrame | None:
    days: list[date] = record.visits["service_date"].unique().sort().to_list()
    left_out = days[max(LEAST_EARLIER_DAYS, len(days) - MOST_LEFT_OUT) :]
    is_left_out = pl.col("service_date").is_in(left_out)
    earlier = dynamics(record.on(~is_left_out))
    trips = _trips(record.on(is_left_out), base, earlier)
    if trips.is_empty():
        return None
    settings = SimulationSettings(replications=REPLICATIONS)
    replayed = pl.concat(replays.run(trips, base, settings, dynamics=earlier, is_checked=False))
    found = compared(replayed, config.visits.service.bunching_share)
    return found.with_columns(first_date=pl.lit(left_out[0]), last_date=pl.lit(left_out[-1]))


def _trips(record: Record, base: Railway, earlier: Dynamics) -> pl.DataFrame:
    """Of the lines and hours that the earlier days showed enough of."""
    seen = (
        record.visits.join(
            record.calls.select("call", *LINE, "stop_id"), on="call", maintain_order="left"
        )
        .join(earlier.spreads, on=LINE, how="semi", nulls_equal=True)
        .select(
            pl.col(LINE).fill_null(UNSTATED),
            *("service_date", "stop_id", "load"),
            trip="train",
            time_s=pl.col("elapsed_s").cast(pl.Float64),
            due_s=pl.col("scheduled_departure_s")
            - pl.coalesce("arrival_s", "departure_s")
            + pl.col("elapsed_s"),
            is_complete=pl.col("doubt").is_null(),
        )
        .join(
            pl.DataFrame([line.key for line in base.lines], LINE, orient="row"), on=LINE, how="semi"
        )
    )
    hours = earlier.links.select(pl.col(LINE).fill_null(UNSTATED), "hour", is_shown=True).unique()
    hour = (pl.col("time_s") // HOUR_S).cast(pl.Int32)
    seen = seen.with_columns(hour=hour).join(
        hours, on=[*LINE, "hour"], how="left", maintain_order="left"
    )
    seen = seen.filter((pl.col("is_shown").count() == pl.col("hour").count()).over("trip")).drop(
        "hour", "is_shown"
    )
    sizes = seen.group_by("route_id").len().sort("len", "route_id", descending=True)
    kept = sizes.filter(pl.col("len").cum_sum() - pl.col("len") < MOST_VISITS)
    return told(seen.join(kept, on="route_id", how="semi").sort("trip", maintain_order=True))
