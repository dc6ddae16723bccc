"""People whom full trains left on the platform."""

import polars as pl

from calibration.description.periods import HOUR_S
from calibration.service.record import by_period
from calibration.service.schemas import LeftBehind, Visits

_DAY = ["call", "service_date"]


def left_behind(visits: Visits) -> LeftBehind:
    """Per call and period, with the demand of an hour that was not carried in that hour.

    Those who let three trains pass are counted three times, and once more when they board. So the
    counts are not added up: the unmet demand is the most that the queue grew within an hour.
    """
    queue = pl.col("left_behind")
    trains = (
        visits.select(*_DAY, "period", "elapsed_s", "left_behind")
        .drop_nulls()
        .sort(*_DAY, "elapsed_s")
    )
    # The queue as the hour began was left by the last train before it, if that was seen.
    before = trains.select(*_DAY, elapsed_s=pl.col("elapsed_s") + HOUR_S, queue_before=queue)
    trains = trains.join_asof(
        before, on="elapsed_s", by=_DAY, tolerance=HOUR_S, check_sortedness=False
    ).with_columns(growth=(queue - pl.col("queue_before").fill_null(0)).clip(0))
    days = by_period(
        trains,
        _DAY,
        n_visits=pl.len(),
        n_full=(queue > 0).sum(),
        most=queue.max(),
        growth=pl.col("growth").max(),
    )
    return (
        days.group_by("call", "period", maintain_order=True)
        .agg(
            n_days=pl.len(),
            n_visits=pl.col("n_visits").sum(),
            n_full_trains=pl.col("n_full").sum(),
            max_left_behind=pl.col("most").max(),
            unmet_per_h=pl.col("growth").mean(),
        )
        .filter(pl.col("n_full_trains") > 0)
    )
