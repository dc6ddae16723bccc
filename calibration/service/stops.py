"""What happens at each stop: dwell, load, delay and people left behind. A sample serves here."""

import polars as pl

from calibration.description.periods import HOUR_S
from calibration.service.record import by_period, percentile, ratio
from calibration.service.schemas import Dwells, LeftBehind, Loads, Punctuality, Visits
from calibration.service.settings import ServiceSettings

_REASON = pl.col("excluded_reason")
IS_ORDINARY = _REASON.is_null() | (_REASON == "counter_glitch")
IS_COUNTED = pl.coalesce("boardings", "alightings", "load").is_not_null()
_PARTS = ("lost_before_s", "door_open_s", "flow_time_s", "unused_time_s", "lost_after_s")
_PERCENTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9, "p975": 0.975}

_DAY = ["call", "service_date"]


def dwells(visits: Visits) -> Dwells:
    timed = visits.filter(IS_ORDINARY | (_REASON == "hold")).select(
        "call",
        "period",
        pl.when(IS_ORDINARY).then(pl.col("dwell_s", *_PARTS, "reopenings")),
        is_ordinary=IS_ORDINARY,
    )
    figures = by_period(
        timed,
        ["call"],
        n_visits=pl.col("is_ordinary").sum(),
        n_dwells=pl.col("dwell_s").count(),
        n_holds=(~pl.col("is_ordinary")).sum(),
        dwell_sd_s=pl.col("dwell_s").std(),
        **{f"mean_{name}": pl.col(name).mean() for name in ("dwell_s", *_PARTS)},
        **{f"dwell_{name}_s": percentile("dwell_s", p) for name, p in _PERCENTILES.items()},
        door_open_p50_s=percentile("door_open_s", 0.5),
        door_open_p90_s=percentile("door_open_s", 0.9),
        reopened_share=(pl.col("reopenings") > 0).mean(),
    )
    return figures.with_columns(dwell_cv=ratio(pl.col("dwell_sd_s"), pl.col("mean_dwell_s")))


def mean_counts() -> dict[str, pl.Expr]:
    means = {f"mean_{name}": pl.col(name).mean() for name in ("boardings", "alightings", "load")}
    return {"n_visits": IS_COUNTED.sum(), **means}


def loads(visits: Visits) -> Loads:
    load = pl.col("load")
    counted = visits.filter(IS_COUNTED).with_columns(
        places=pl.when(load.is_not_null()).then("train_capacity")
    )
    figures = by_period(
        counted,
        ["call"],
        **mean_counts(),
        load_p90=percentile("load", 0.9),
        max_load=load.max(),
        train_capacity=pl.coalesce(pl.col("places").mean(), pl.col("train_capacity").mean()),
        is_default=pl.col("is_capacity_default").any(),
        overloaded_share=(load > pl.col("places")).mean(),
    )
    origin = pl.when("is_default").then(pl.lit("default")).otherwise(pl.lit("configured"))
    return figures.with_columns(
        capacity_origin=origin, load_factor=ratio(pl.col("mean_load"), pl.col("train_capacity"))
    ).drop("is_default")


def punctuality(visits: Visits, settings: ServiceSettings) -> Punctuality:
    """By departures, and by arrivals at the end of a trip or where there is nothing else."""
    left_s = pl.coalesce("departure_s", "closing_s")
    came_s = pl.coalesce("arrival_s", "opening_s")
    due_out_s, due_in_s = pl.col("scheduled_departure_s"), pl.col("scheduled_arrival_s")
    leaving, coming = left_s - due_out_s, came_s - due_in_s
    delay_s = (
        pl.when("ends_trip")
        .then(pl.coalesce(coming, came_s - due_out_s, leaving))
        .otherwise(pl.coalesce(leaving, coming, came_s - due_out_s, left_s - due_in_s))
    )
    late_s = pl.col("delay_s")
    return by_period(
        visits.select("call", "period", delay_s=delay_s).drop_nulls("delay_s"),
        ["call"],
        n_visits=pl.len(),
        mean_delay_s=late_s.mean(),
        median_delay_s=late_s.median(),
        delay_p90_s=percentile("delay_s", 0.9),
        early_share=(late_s < -settings.early_s).mean(),
        on_time_share=late_s.is_between(-settings.early_s, settings.late_s).mean(),
        late_share=(late_s > settings.late_s).mean(),
    )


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
