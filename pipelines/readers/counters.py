"""Turns what counters report into what happened at each stop, over a whole table."""

import numpy as np
import polars as pl

from calibration.description.periods import DAY_S
from pipelines.readers import fields
from pipelines.readers.demand import GATE
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.observations import LOAD_ON_ARRIVAL
from pipelines.readers.source_settings import SourceSettings

_TRIP = ("service_date", *fields.TRIP_IDS)
_LEAST_STEPS = 20
_FIRST_STOP_TIMES = 3  # the most that a later stop or period adds
_IS_PASSENGER = pl.col("event").is_in(["board", "alight"])


def depends_on_other_rows(rows: pl.DataFrame) -> bool:
    return "is_filtered" in rows.columns or LOAD_ON_ARRIVAL in rows.columns


def corrected(rows: pl.DataFrame, lost_lines: pl.Series, findings: Findings) -> pl.DataFrame:
    """`lost_lines` could not be read, and may have held a reading of any counter."""
    settings = findings.settings
    is_events = "event" in rows.columns
    flows = [name for name in (("count",) if is_events else fields.FLOWS) if name in rows.columns]
    if settings.cumulative and flows:
        lost = np.searchsorted(np.sort(lost_lines.to_numpy()), rows["line"].to_numpy())
        rows = _differences(rows.with_columns(lost=lost), flows, settings).drop("lost")
        findings.tally(
            "unknown_totals",
            "Running totals with no reading just before them, and so an unknown count: {:,}.",
            int(rows["is_unknown"].sum()),
            "If the counters start at zero, set `cumulative` to trip or day.",
        )
        # An event without a count stands for one passenger, which an unknown count must not.
        rows = (rows.filter(~pl.col("is_unknown")) if is_events else rows).drop("is_unknown")
    if "period_start_s" in rows.columns:
        rows = _as_rates(rows, flows)
    elif settings.counts_lag and is_events:
        rows = _to_previous_cycle(rows)
    elif settings.counts_lag and flows:
        rows = _from_next_stop(rows, flows)
    if "is_filtered" in rows.columns:
        rows = rows.filter(~pl.col("is_filtered")).drop("is_filtered")
    return _with_departure_load(rows) if LOAD_ON_ARRIVAL in rows.columns else rows


def _counter_and_order(rows: pl.DataFrame, setting: str) -> tuple[list[str], pl.Expr]:
    """The columns that tell one counter from another, and the order of its readings."""
    if "period_start_s" in rows.columns:
        gate = [name for name in (*GATE, "forecast_year") if name in rows.columns]
        day_s = pl.col("service_date").cast(pl.Int64).fill_null(0) * DAY_S
        return gate, pl.coalesce(day_s + pl.col("period_start_s"), "line")
    times = [name for name in ("event_at", *fields.VISIT_TIMES.values()) if name in rows.columns]
    has_trips = "trip_id" in rows.columns and not rows["trip_id"].is_null().all()
    has_vehicles = "vehicle_id" in rows.columns and not rows["vehicle_id"].is_null().all()
    if not has_trips and not has_vehicles:
        raise RefusalError(
            f"`{setting}` needs a vehicle or a trip, to tell one counter from another",
            "Map vehicle_id or trip_id under [columns], or give vehicle_id under [constants].",
        )
    counter = ["vehicle_id"] if has_vehicles else list(_TRIP)
    order = pl.col("line")
    if times and not rows.select(pl.coalesce(times).has_nulls()).item():
        order = pl.coalesce(times)
    elif "stop_sequence" in rows.columns and has_trips:
        counter, order = [*counter, *_TRIP], pl.col("stop_sequence")
    return [name for name in (*counter, *fields.PARTS, "event") if name in rows.columns], order


def _differences(rows: pl.DataFrame, flows: list[str], settings: SourceSettings) -> pl.DataFrame:
    counter, order = _counter_and_order(rows, "cumulative")
    span = {"trip": _TRIP, "day": ("service_date",)}.get(settings.cumulative or "", ())
    counter = list(dict.fromkeys([*counter, *(name for name in span if name in rows.columns)]))
    rows = rows.with_columns(order=order)
    key = [*counter, "order", *flows]
    # A row that is written twice is one reading, not a reading and a stop with nobody.
    readings = rows.sort("order", *flows, "line").unique(key, keep="first", maintain_order=True)
    is_first = pl.int_range(pl.len()) == 0
    is_broken = (pl.col("lost").diff() != 0).fill_null(False)

    starts_at_zero = pl.lit(bool(span))
    for flow in flows if span else ():
        # A file may begin when its counters have long been running. Few alight at a first stop.
        steps = readings.select(pl.col(flow).diff().over(counter)).to_series().drop_nulls()
        times = 1 if flow == "alightings" else _FIRST_STOP_TIMES if len(span) == 1 else None
        if times and len(steps) >= _LEAST_STEPS:
            starts_at_zero &= (pl.col(flow) <= times * steps.to_numpy().max()).fill_null(True)

    def count(flow: str) -> pl.Expr:
        total, step = pl.col(flow), pl.col(flow).diff()
        after_fall = step + settings.counter_wraps_at if settings.counter_wraps_at else total
        return (
            pl.when(is_first)
            .then(pl.when((total == 0) | starts_at_zero).then(total))
            .when(~is_broken)
            .then(pl.when(step < 0).then(after_fall).otherwise(step))
            .over(counter)
            .alias(f"{flow}_counted")
        )

    since = pl.when(is_first & starts_at_zero).then(pl.lit(str(settings.cumulative))).over(counter)
    counts = readings.select(*key, *map(count, flows), counts_since=since)
    rows = rows.join(counts, on=key, how="left", nulls_equal=True, maintain_order="left")
    lacks = (pl.col(flow).is_not_null() & pl.col(f"{flow}_counted").is_null() for flow in flows)
    return (
        rows.with_columns(is_unknown=pl.any_horizontal(lacks))
        .drop("order", *flows)
        .rename({f"{flow}_counted": flow for flow in flows})
    )


def _as_rates(rows: pl.DataFrame, flows: list[str]) -> pl.DataFrame:
    """Of a gate's differences. A reading without a period covers the time since the last."""
    gate, at_s = _counter_and_order(rows, "cumulative")
    rows = rows.with_columns(at_s=at_s).unique([*gate, "at_s"], keep="last").sort("at_s")
    if rows["period_end_s"].is_null().all():
        since_s = pl.col("at_s").diff().over(gate)
        rows = rows.with_columns(
            pl.col("service_date", "period_start_s").shift().over(gate),
            period_end_s=(pl.col("period_start_s").shift().over(gate) + since_s).cast(pl.Int32),
        )
    hours = (pl.col("period_end_s") - pl.col("period_start_s")) / 3600
    rates = {f"{flow}_per_h": pl.col(flow) / hours for flow in flows}
    is_known = pl.any_horizontal(not flows, *(rate.is_not_null() for rate in rates.values()))
    return rows.filter(is_known).with_columns(**rates).drop("at_s", *flows).sort("line")


def _from_next_stop(rows: pl.DataFrame, flows: list[str]) -> pl.DataFrame:
    """Each row takes the counts of the same counter's next row; the last has none."""
    counter, order = _counter_and_order(rows, "counts_lag")
    rows = rows.with_columns(order=order)
    key = [*counter, "order"]
    readings = rows.sort("order", "line").unique(key, keep="last", maintain_order=True)
    later = readings.select(*key, pl.col(flows).shift(-1).over(counter))
    joined = rows.drop(flows).join(
        later, on=key, how="left", nulls_equal=True, maintain_order="left"
    )
    return joined.drop("order")


def _to_previous_cycle(rows: pl.DataFrame) -> pl.DataFrame:
    """Passengers move to the opening before the one that they are logged after."""
    counter, _ = _counter_and_order(rows, "counts_lag")
    counter.remove("event")
    openings = rows.filter(pl.col("event") == "door_open")
    if "door_id" in counter and openings["door_id"].has_nulls():
        counter.remove("door_id")
    own = {*counter, "door_id", "line", "event", "count", "is_filtered"}
    moved = [name for name in rows.columns if name not in own]
    previous = (
        openings.unique([*counter, "event_at"])
        .sort("event_at")
        .select(*counter, pl.col(moved).shift().over(counter), opened_at="event_at")
    )
    passengers = rows.filter(_IS_PASSENGER).with_columns(opened_at="event_at").drop(moved)
    passengers = passengers.sort("opened_at").join_asof(
        previous, on="opened_at", by=counter, check_sortedness=False
    )
    kept = passengers.drop_nulls("event_at").select(rows.columns)
    return pl.concat([rows.filter(~_IS_PASSENGER), kept]).sort("line", maintain_order=True)


def _with_departure_load(rows: pl.DataFrame) -> pl.DataFrame:
    def given(name: str) -> pl.Expr:
        return pl.col(name) if name in rows.columns else pl.lit(None, pl.Float64)

    change = given("boardings") - given("alightings")
    if "door_id" in rows.columns:
        told_by = (*_TRIP, *fields.STOP_IDS, "stop_sequence", "vehicle_id", "arrival_at")
        visit = [name for name in told_by if name in rows.columns]
        is_door = pl.col("door_id").is_not_null()
        is_once = pl.struct(*visit, "door_id").is_first_distinct()
        rows = rows.with_columns(change=change, is_added=is_door & is_once)
        of_doors = pl.col("change").filter("is_added")
        whole = pl.col("change").filter(~is_door).first()
        change = whole.fill_null(
            pl.when(~of_doors.has_nulls() & is_door.any()).then(of_doors.sum())
        )
        change = change.over(visit)
    departing = pl.col(LOAD_ON_ARRIVAL) + change
    load = given("load").fill_null(pl.when(departing >= 0).then(departing))
    return rows.with_columns(load=load).drop(LOAD_ON_ARRIVAL, "change", "is_added", strict=False)
