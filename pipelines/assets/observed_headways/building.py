"""Measures the service over the latest days, and stores it."""

from collections.abc import Iterator

import polars as pl

from calibration.service import running, stops
from calibration.service.completeness import (
    complete,
    coverage,
    with_completeness,
)
from calibration.service.cycles import cycles
from calibration.service.headways import gaps_at, headway_figures
from calibration.service.left_behind import left_behind
from calibration.service.orders import stop_orders
from calibration.service.patterns import stopping_patterns
from calibration.service.peak_hours import daily_peaks, hourly_flows
from calibration.service.peaks import typical_peaks, with_events
from calibration.service.platforms import Platforms, platforms_of
from calibration.service.record import LINE, Record, at_timing_points, record_of
from calibration.service.schemas import RoutePairs
from calibration.service.spacing import spacings
from calibration.service.track_sharing import route_pairs, sharing_of
from pipelines.assets.observed_headways.window import recent_visits
from pipelines.workspace.config import Config
from warehouse.declaration import Table
from warehouse.store import Store
from warehouse.tables import service as tables

Results = Iterator[tuple[Table, pl.DataFrame]]


def build_service(store: Store, config: Config) -> None:
    for table in tables.SERVICE_TABLES:
        store.execute(f"DELETE FROM {table.name}")
    for is_simulated in (False, True):
        for record, pairs, platforms in records(store, config, is_simulated):
            lost_s = running.lost_time_s(record, config.calibration.lost_time_s)
            results = (
                (tables.OBSERVED_TRACK_SHARING, pairs),
                *_headways(record, platforms, config),
                *_along_lines(record, config, lost_s),
                *_spacings(record, platforms, config, lost_s),
            )
            for table, rows in results:
                store.append(table, rows.with_columns(is_simulated=is_simulated))


def records(
    store: Store, config: Config, is_simulated: bool
) -> Iterator[tuple[Record, RoutePairs, Platforms]]:
    """The latest days, the routes that met, and their platforms. Nothing if no train served."""
    network, settings = config.network, config.visits.service
    visits = recent_visits(store, config, is_simulated=is_simulated)
    if not visits.is_empty() and visits["is_in_service"].any():
        record = with_completeness(record_of(visits, network), settings)
        pairs = route_pairs(record)
        yield record, pairs, platforms_of(record, network, settings, sharing_of(pairs))


def timed_records(store: Store, config: Config) -> Iterator[tuple[bool, Record, Platforms]]:
    """The days behind its tables, where dwells were timed: the real ones, then the simulated."""
    for row in store.rows("SELECT DISTINCT is_simulated FROM observed_dwells ORDER BY ALL"):
        for record, _, platforms in records(store, config, row["is_simulated"]):
            yield row["is_simulated"], record, platforms


def _headways(record: Record, platforms: Platforms, config: Config) -> Results:
    settings = config.visits.service
    is_served = pl.col("is_in_service") & pl.col("excluded_reason").ne_missing("skipped")
    own = gaps_at(complete(record.visits).filter(is_served), "call")
    headways = headway_figures(own, "call", settings)
    yield tables.SERVICE_COVERAGE, record.named(coverage(record.visits, own))
    yield tables.OBSERVED_HEADWAYS, record.named(headways)

    track = gaps_at(platforms.visits, "platform")
    shared = platforms.names.filter("is_shared")["platform"].implode()
    served = platforms.visits.filter(is_served, pl.col("platform").is_in(shared))
    figures = headway_figures(gaps_at(served, "platform"), "platform", settings)
    yield tables.OBSERVED_SHARED_HEADWAYS, platforms.named(figures)

    visit = ["service_date", "visit_number"]
    trains = own.select(*visit, "headway_s").join(
        track.select(*visit, track_headway_s="headway_s"), on=visit, how="full", coalesce=True
    )
    is_known = pl.coalesce("headway_s", "track_headway_s").is_not_null()
    yield tables.TRAIN_HEADWAYS, trains.filter(is_known).sort(visit)


def _spacings(record: Record, platforms: Platforms, config: Config, lost_s: float) -> Results:
    found = spacings(record, platforms, lost_s, config.visits.service)
    named = found.join(platforms.names.select("platform", "routes"), on="platform", how="left")
    yield (
        tables.OBSERVED_SEPARATIONS,
        record.named(named.drop("platform")),
    )


def _along_lines(record: Record, config: Config, lost_s: float) -> Results:
    visits, network = record.visits, config.network
    order = stop_orders(record)
    times = running.running_times(record, network, lost_s)
    timed, timed_order = at_timing_points(record), order
    if timed is not record:
        timed_order, spans = stop_orders(timed), running.running_times(timed, network, lost_s)
        link = ["line", "from_stop_id", "to_stop_id"]
        times = pl.concat([times, spans.join(times, on=link, how="anti")])
    yield tables.OBSERVED_ROUTE_STOPS, record.named(order).sort(*LINE, "stop_sequence")
    yield tables.OBSERVED_PATTERNS, record.named(stopping_patterns(record, order))
    yield tables.OBSERVED_RUNNING_TIMES, record.named(times)
    yield tables.OBSERVED_SPEEDS, record.named(running.speeds(record, order, times))
    yield tables.OBSERVED_CYCLES, record.named(cycles(timed, timed_order))
    yield tables.OBSERVED_DWELLS, record.named(stops.dwells(visits))
    yield (
        tables.OBSERVED_PUNCTUALITY,
        record.named(stops.punctuality(visits, config.visits.service)),
    )

    loads, hours = stops.loads(visits), hourly_flows(record, network.timezone)
    daily = with_events(daily_peaks(hours))
    peaks = typical_peaks(record, network, hours, daily, loads)
    yield tables.OBSERVED_LOADS, record.named(loads)
    yield tables.OBSERVED_LEFT_BEHIND, record.named(left_behind(visits))
    yield tables.OBSERVED_PEAK_HOURS, _with_peak_stop(daily.drop("start_s"), record)
    yield tables.OBSERVED_PEAKS, _with_peak_stop(peaks.lines, record)
    yield tables.OBSERVED_PEAK_DEMAND, record.named(peaks.demand)


def _with_peak_stop(rows: pl.DataFrame, record: Record) -> pl.DataFrame:
    stop_ids = record.calls["stop_id"].gather(rows["call"])
    return record.named(rows.with_columns(peak_stop_id=stop_ids).drop("call"))
