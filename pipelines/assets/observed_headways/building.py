"""Measures the service over the latest days of each line's spell, and stores it."""

from collections.abc import Iterator
from itertools import chain

import polars as pl

from calibration.days.day_types import DAY_TYPES
from calibration.description.network import Network
from calibration.description.trains import train_in_service
from calibration.service import running, stops
from calibration.service.completeness import (
    complete,
    coverage,
    with_completeness,
)
from calibration.service.cycles import cycles
from calibration.service.dynamics import dynamics
from calibration.service.headways import gaps_at, headway_figures, with_bunching
from calibration.service.hours import daily_peaks, hourly_flows, hours
from calibration.service.patterns import stop_orders, stopping_patterns
from calibration.service.peaks import Peaks, typical_peaks, with_events
from calibration.service.platforms import Platforms, platforms_of
from calibration.service.record import LINE, Record, at_timing_points, record_of
from calibration.service.schemas import DailyPeaks, Gaps, RoutePairs, SizingDays, StopOrders
from calibration.service.sizing_days import by_day_type, is_on, sizing_days
from calibration.service.spacing import spacings
from calibration.service.stops import left_behind
from calibration.service.track_sharing import route_pairs, sharing_of
from pipelines.workspace.config import Config
from warehouse.declaration import Table
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables import service as tables
from warehouse.tables.dynamics import OBSERVED

Results = Iterator[tuple[Table, pl.DataFrame]]
_IS_SERVED = pl.col("is_in_service") & pl.col("excluded_reason").ne_missing("skipped")

FORGOTTEN_AFTER_DAYS = 365  # a line missing from this many later days with data no longer runs


def build_service(store: Store, config: Config) -> None:
    for table in tables.SERVICE_TABLES:
        store.execute(f"DELETE FROM {table.name}")
    for is_simulated in (False, True):
        for record, pairs, platforms in _records(store, config, is_simulated):
            results = chain(
                [(tables.OBSERVED_TRACK_SHARING, pairs)],
                _measured(record, platforms, config),
                _busiest_demand(store, config, is_simulated),
            )
            for table, rows in results:
                store.append(table, rows.with_columns(is_simulated=is_simulated))


def _records(
    store: Store, config: Config, is_simulated: bool
) -> Iterator[tuple[Record, RoutePairs, Platforms]]:
    """The latest days, the routes that met, and their platforms. Nothing if no train served."""
    if record := latest_record(store, config, is_simulated):
        pairs = route_pairs(record)
        sharing = sharing_of(pairs)
        yield record, pairs, platforms_of(record, config.network, config.visits.service, sharing)


def latest_record(store: Store, config: Config, is_simulated: bool) -> Record | None:
    visits = _recent_visits(store, config, is_simulated=is_simulated)
    if visits.is_empty() or not visits["is_in_service"].any():
        return None
    return with_completeness(record_of(visits, config.network), config.visits.service)


def timed_records(store: Store, config: Config) -> Iterator[tuple[bool, Record, Platforms]]:
    """The days behind its tables, where dwells were timed: the real ones, then the simulated."""
    for row in store.rows("SELECT DISTINCT is_simulated FROM observed_dwells ORDER BY ALL"):
        for record, _, platforms in _records(store, config, row["is_simulated"]):
            yield row["is_simulated"], record, platforms


def _measured(record: Record, platforms: Platforms, config: Config) -> Results:
    """The stops, the peak and the separations are those of the days that a line is sized for."""
    settings = config.visits.service
    lost_s = running.lost_time_s(record, config.calibration.lost_time_s)
    own = gaps_at(complete(record.visits).filter(_IS_SERVED), "call")
    daily, sizing, peaks = _peaks(record, config)
    order = stop_orders(record.on(is_on(sizing)))
    types = record.visits.select("line", "service_date", "day_type").unique()
    daily = daily.drop("start_s").join(types, on=["line", "service_date"], maintain_order="left")
    # With the trains of every route on the track, whichever day that is sized for.
    platform = pl.col("call").replace_strict(platforms.calls["call"], platforms.calls["platform"])
    found = spacings(
        record.on(is_on(sizing).any().over(platform, "day_type")), platforms, lost_s, settings
    )
    named = found.join(platforms.names.select("platform", "routes"), on="platform", how="left")
    yield (
        tables.SERVICE_COVERAGE,
        record.named(coverage(record.visits, own).join(sizing, on="line")),
    )
    yield tables.OBSERVED_ROUTE_STOPS, record.named(order).sort(*LINE, "stop_sequence")
    yield tables.OBSERVED_SEPARATIONS, record.named(named.drop("platform"))
    yield tables.OBSERVED_PEAK_HOURS, _with_peak_stop(daily, record)
    yield tables.OBSERVED_PEAKS, _with_peak_stop(peaks.lines.join(sizing, on="line"), record)
    demand = record.named(peaks.demand)
    yield tables.OBSERVED_PEAK_DEMAND, demand.join(record.named(sizing), on=LINE, nulls_equal=True)

    timed = at_timing_points(record)
    timed_order = order if timed is record else stop_orders(timed.on(is_on(sizing)))
    shared = platforms.names.filter("is_shared")["platform"].implode()
    on_shared = platforms.visits.filter(_IS_SERVED, pl.col("platform").is_in(shared))
    for day_type, is_its in by_day_type(record):
        figures = headway_figures(
            gaps_at(on_shared.filter(is_its), "platform"), "platform", settings
        )
        yield (
            tables.OBSERVED_SHARED_HEADWAYS,
            platforms.named(figures).with_columns(day_type=pl.lit(day_type)),
        )
        days = record.on(is_its)
        gaps = own.join(
            types.filter(is_its), on=["line", "service_date"], how="semi", maintain_order="left"
        )
        track = gaps_at(platforms.visits.filter(is_its), "platform")
        yield tables.TRAIN_HEADWAYS, _train_headways(with_bunching(gaps, "call", settings), track)
        timed_days = days if timed is record else timed.on(is_its)
        for table, rows in zip(OBSERVED, dynamics(timed_days), strict=True):
            yield table, rows.with_columns(day_type=pl.lit(day_type))
        sized = record.named(sizing.select("line", is_sizing=is_its))
        for table, rows in (
            (tables.OBSERVED_HEADWAYS, headway_figures(gaps, "call", settings)),
            *_along_lines(days, order, timed_days, timed_order, config, lost_s),
        ):
            rows = record.named(rows).join(sized, on=LINE, nulls_equal=True, maintain_order="left")
            yield table, rows.with_columns(day_type=pl.lit(day_type))


def _train_headways(own: Gaps, on_track: Gaps) -> pl.DataFrame:
    visit = ["service_date", "visit_number"]
    track = on_track.select(*visit, track_headway_s="headway_s")
    trains = own.select(*visit, "headway_s", "is_bunched").join(
        track, on=visit, how="full", coalesce=True
    )
    return trains.filter(pl.coalesce("headway_s", "track_headway_s").is_not_null()).sort(visit)


def _along_lines(
    record: Record,
    order: StopOrders,
    timed: Record,
    timed_order: StopOrders,
    config: Config,
    lost_s: float,
) -> Results:
    visits, network, settings = record.visits, config.network, config.visits.service
    times = running.running_times(record, network, lost_s)
    if timed is not record:
        spans = running.running_times(timed, network, lost_s)
        link = ["line", "from_stop_id", "to_stop_id"]
        times = pl.concat([times, spans.join(times, on=link, how="anti")])
    yield tables.OBSERVED_PATTERNS, stopping_patterns(record, order)
    yield tables.OBSERVED_RUNNING_TIMES, times
    yield tables.OBSERVED_SPEEDS, running.speeds(record, order, times)
    yield tables.OBSERVED_CYCLES, cycles(timed, timed_order)
    yield tables.OBSERVED_DWELLS, stops.dwells(visits)
    yield tables.OBSERVED_PUNCTUALITY, stops.punctuality(visits, settings)
    yield tables.OBSERVED_HOURS, hours(visits)
    yield tables.OBSERVED_LOADS, stops.loads(visits)
    yield tables.OBSERVED_LEFT_BEHIND, left_behind(visits)


def _peaks(record: Record, config: Config) -> tuple[DailyPeaks, SizingDays, Peaks]:
    flows = hourly_flows(record, config.network.timezone)
    daily = with_events(daily_peaks(flows))
    sizing = sizing_days(record, daily)
    sized = record.on(is_on(sizing))
    days = sized.visits.select("line", "service_date").unique()
    own = daily.join(days, on=days.columns, how="semi")
    return (
        daily,
        sizing,
        typical_peaks(sized, config.network, flows, own, stops.loads(sized.visits)),
    )


def _busiest_demand(store: Store, config: Config, is_simulated: bool) -> Results:
    visits = _busiest_visits(store, config, is_simulated=is_simulated)
    if not visits.is_empty() and visits["is_in_service"].any():
        record = with_completeness(record_of(visits, config.network), config.visits.service)
        _, sizing, peaks = _peaks(record, config)
        demand = record.named(peaks.demand)
        latest = store.read(tables.OBSERVED_PEAK_DEMAND).filter(is_simulated=is_simulated)
        most = pl.coalesce("load_per_h", "boardings_per_h", "mean_load", "mean_boardings").max()
        # A day can be busier while its peak is not.
        then, now = (rows.group_by("route_id").agg(most=most) for rows in (demand, latest))
        both = then.join(now, on="route_id", nulls_equal=True, suffix="_now")
        busier = both.filter(pl.col("most") > pl.col("most_now"))
        demand = demand.join(busier, on="route_id", how="semi", nulls_equal=True)
        lines = sizing.join(peaks.lines.select("line", "peak_hour_factor"), on="line")
        yield (
            tables.BUSIEST_PEAK_DEMAND,
            demand.join(record.named(lines), on=LINE, nulls_equal=True),
        )


def _with_peak_stop(rows: pl.DataFrame, record: Record) -> pl.DataFrame:
    stop_ids = record.calls["stop_id"].gather(rows["call"])
    return record.named(rows.with_columns(peak_stop_id=stop_ids).drop("call"))


def _recent_visits(store: Store, config: Config, *, is_simulated: bool) -> pl.DataFrame:
    days = store.frame(
        sql("service/window"),
        {
            "is_simulated": is_simulated,
            "window_days": config.visits.service.window_days,
            "forgotten_after_days": FORGOTTEN_AFTER_DAYS,
        },
    )
    return _visits_of(store, config, days, is_simulated)


def _busiest_visits(store: Store, config: Config, *, is_simulated: bool) -> pl.DataFrame:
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
