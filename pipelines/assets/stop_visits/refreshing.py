"""Rebuilds the visits of the service days whose rows or settings changed, some days at a time."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import partial

import polars as pl

from calibration.description.network import Network
from pipelines.assets.stop_visits.background import Background, background_of
from pipelines.assets.stop_visits.building import build_visits
from pipelines.assets.stop_visits.covariates import with_named_covariates
from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import claim_stale_days, fingerprint, source_day_fingerprints
from pipelines.workspace.settings import VisitSettings
from pipelines.workspace.workers import workers
from warehouse.declaration import Table
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.observations import (
    COUNT_ROWS,
    DEMAND_ROWS,
    EVENT_ROWS,
    FLEET_ROWS,
    POSITION_ROWS,
    STOP_ROWS,
    TRIP_ROWS,
)
from warehouse.tables.visits import (
    DAILY_TABLES,
    DOOR_VISITS,
    NAMES,
    STOP_VISITS,
    VISIT_DAYS,
    VISIT_PROBLEMS,
)

CHUNK_ROWS = 400_000
_TABLES = STOP_VISITS, DOOR_VISITS, VISIT_PROBLEMS, VISIT_DAYS
_DAY = timedelta(days=1)
_MARGIN = timedelta(hours=2)  # longer than a visit, and than the tolerance of a match
_TIME_OF = {
    COUNT_ROWS: "coalesce(arrival_at, door_open_at, door_close_at, departure_at)",
    EVENT_ROWS: "event_at",
    POSITION_ROWS: "reported_at",
}
_MODES = """
    SELECT route_id, status, min(trip_id) AS trip_id FROM internal.trip_rows
    GROUP BY route_id, status, trip_id IS NULL
"""
# The range lets DuckDB skip whole row groups.
_ROWS_ON_DAYS = """
    FROM {table}
    WHERE service_date BETWEEN ? AND ? AND list_contains(?::DATE[], service_date) AND {condition}
"""


def refresh_visits(store: Store, config: Config, basis: object) -> None:
    """`basis` is all that every day depends on, besides its rows and whether it is excluded."""
    network, settings = config.network, config.visits
    sources = source_day_fingerprints(store)
    background = _background(store, network)
    store.replace(NAMES, (name._asdict() for name in background.names.all))
    common = fingerprint(basis, sources.get(None), background.basis)
    logged = {row["service_date"] for row in store.rows(sql("visits/logged_days"))}
    wanted = {
        day: fingerprint(
            common,
            settings.excludes(day),
            [sources.get(other) for other in (day, *_neighbours(day, logged)) if other in sources],
        )
        for day in sources
        if day is not None
    }
    stale = claim_stale_days(store, STOP_VISITS.name, wanted)
    for table in DAILY_TABLES:
        store.delete_days(table, stale)
    files = store.frame(sql("visits/files"))
    chunks = list(_chunks(store, [day for day in stale if day in wanted]))
    pieces = (
        (
            days,
            partial(
                build_days,
                days,
                _rows(store, days, logged, config),
                files,
                network,
                settings,
                background,
            ),
        )
        for days in chunks
    )
    with workers(config.cluster if chunks else None, 1) as pool:
        for _, built in pool.in_order(pieces, lambda started: len(started) > pool.slots):
            for table, rows in zip(_TABLES, built(), strict=True):
                store.append(table, rows)


def _background(store: Store, network: Network) -> Background:
    days = store.frame(sql("visits/telling_days"))["service_date"].to_list()
    rows = {DEMAND_ROWS.name: store.read(DEMAND_ROWS)}
    for table in (COUNT_ROWS, EVENT_ROWS) if days else ():
        spellings = store.frame(sql("visits/spellings").format(table=table.name))
        rows[table.name] = pl.concat([_rows_on(store, table, days), spellings], how="diagonal")
    if days:
        rows[POSITION_ROWS.name] = _rows_on(store, POSITION_ROWS, days)
    rows |= {TRIP_ROWS.name: _trips(store, days), STOP_ROWS.name: store.read(STOP_ROWS)}
    return background_of(rows, store.frame(_MODES), network)


def _trips(store: Store, days: Sequence[date]) -> pl.DataFrame:
    undated = store.frame("FROM internal.trip_rows WHERE service_date IS NULL")
    return pl.concat([_rows_on(store, TRIP_ROWS, days), undated]) if days else undated


def build_days(
    days: list[date],
    rows: Mapping[str, pl.DataFrame],
    files: pl.DataFrame,
    network: Network,
    settings: VisitSettings,
    background: Background,
) -> list[pl.DataFrame]:
    """The rows of _TABLES. It needs no store, so it can run on any machine."""
    built = build_visits(rows, files, network, settings, background)
    visits, doors, problems = (frame.filter(pl.col("service_date").is_in(days)) for frame in built)
    kinds = ["service_date", "is_simulated", "route_id", "direction_id", "excluded_reason"]
    uncounted = (pl.col("boardings") + pl.col("alightings")).null_count()
    tallies = visits.group_by(kinds).agg(n_visits=pl.len(), n_uncounted=uncounted)
    return [visits, doors, problems, tallies.sort(kinds)]


def _neighbours(day: date, logged: set[date]) -> list[date]:
    """The days whose rows may be of this day's visits, as a door log runs on through the night."""
    return [other for other in (day - _DAY, day + _DAY) if day in logged or other in logged]


def _chunks(store: Store, days: Sequence[date]) -> Iterator[list[date]]:
    if not days:
        return
    found = store.rows(sql("visits/rows_per_day"), {"first": days[0], "last": days[-1]})
    sizes = {row["service_date"]: row["n_rows"] for row in found}
    chunk: list[date] = []
    size = 0
    for day in days:
        if chunk and size + sizes.get(day, 0) > CHUNK_ROWS:
            yield chunk
            chunk, size = [], 0
        chunk.append(day)
        size += sizes.get(day, 0)
    yield chunk


def _rows(
    store: Store, days: list[date], logged: set[date], config: Config
) -> Mapping[str, pl.DataFrame]:
    rows = {table.name: _rows_on(store, table, days) for table in _TIME_OF}
    beside = sorted({other for day in days for other in _neighbours(day, logged)} - set(days))
    times = pl.concat(
        rows[table.name].select(at=pl.sql_expr(time)) for table, time in _TIME_OF.items()
    )["at"]
    if beside and times.null_count() < len(times):
        span = times.to_frame().select(
            start=pl.col("at").min() - _MARGIN, end=pl.col("at").max() + _MARGIN
        )
        for table, time in _TIME_OF.items():
            near = [
                _rows_on(store, table, [day], f"{time} BETWEEN ? AND ?", span.row(0))
                for day in beside
            ]
            rows[table.name] = pl.concat([rows[table.name], *near])
    named = config.calibration.covariates
    rows[COUNT_ROWS.name] = with_named_covariates(rows[COUNT_ROWS.name], named)
    trips = _trips(store, sorted([*days, *beside]))
    timeless = {table.name: store.read(table) for table in (FLEET_ROWS, STOP_ROWS)}
    return {**rows, TRIP_ROWS.name: trips, **timeless}


def _rows_on(
    store: Store,
    table: Table,
    days: Sequence[date],
    condition: str = "true",
    values: Sequence[object] = (),
) -> pl.DataFrame:
    query = _ROWS_ON_DAYS.format(table=table.name, condition=condition)
    return store.frame(query, [days[0], days[-1], list(days), *values])
