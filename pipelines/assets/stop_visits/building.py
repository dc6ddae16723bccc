"""From the readers' rows to stop visits: frames in, frames out."""

from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from calibration.network.description import Network
from pipelines.assets.stop_visits.counts import source_visits_from_counts
from pipelines.assets.stop_visits.coupling import with_cars_coupled
from pipelines.assets.stop_visits.covariates import IS_EQUIPMENT, with_equipment
from pipelines.assets.stop_visits.doors import with_busiest_doors
from pipelines.assets.stop_visits.durations import (
    torn_trips,
    with_coarse_clocks,
    with_durations,
    with_service_time,
)
from pipelines.assets.stop_visits.events import source_visits_from_events
from pipelines.assets.stop_visits.exclusions import with_exclusions, with_glitches
from pipelines.assets.stop_visits.grouping import order_by, ranks
from pipelines.assets.stop_visits.loads import with_loads
from pipelines.assets.stop_visits.matching import with_sources_joined
from pipelines.assets.stop_visits.missing_ids import (
    with_network_stops,
    with_stop_ids,
    with_trip_details,
)
from pipelines.assets.stop_visits.route_assignment import with_routes
from pipelines.assets.stop_visits.runs import in_runs, with_terminals
from pipelines.assets.stop_visits.schemas import DoorVisits, StopVisits, VisitProblems
from pipelines.assets.stop_visits.source_visits import (
    FILE_FLAGS,
    SourceVisits,
    changes,
    fitted,
    has,
)
from pipelines.assets.stop_visits.trains import with_train_sizes
from pipelines.assets.stop_visits.uncounted_doors import with_uncounted_doors
from pipelines.readers.schemas import AcceptedRows
from pipelines.workspace.visit_settings import VisitSettings
from warehouse.declaration import Table
from warehouse.frames import schema_of
from warehouse.tables.observations import COUNT_ROWS, EVENT_ROWS, TRIP_ROWS
from warehouse.tables.visits import DOOR_VISITS, STOP_VISITS, VISIT_PROBLEMS

FILES = pl.Schema({"file_id": pl.Int32(), "path": pl.String(), **FILE_FLAGS})


class Visits(NamedTuple):
    visits: StopVisits
    doors: DoorVisits
    problems: VisitProblems


def visits_of_file(
    rows: Mapping[str, AcceptedRows],
    network: Network,
    settings: VisitSettings,
    path: str = "",
    *,
    is_simulated: bool = False,
    is_sample: bool = False,
) -> Visits:
    """The visits that one file's `ReadResult.rows` give alone."""
    files = pl.DataFrame([(0, path, 0, is_simulated, is_sample)], schema=FILES, orient="row")
    numbered = {name: frame.with_columns(file_id=0) for name, frame in rows.items() if frame.height}
    return build_visits(numbered, files, network, settings)


def build_visits(
    rows: Mapping[str, pl.DataFrame], files: pl.DataFrame, network: Network, settings: VisitSettings
) -> Visits:
    """`rows` holds some columns of the observation tables, by name. `files` follows FILES."""
    counts, events, trips = (
        _with_file_flags(rows, table, files) for table in (COUNT_ROWS, EVENT_ROWS, TRIP_ROWS)
    )
    counts, events = with_stop_ids([with_trip_details(part, trips) for part in (counts, events)])
    counts, unknown_in_counts = with_network_stops(counts, network)
    events, unknown_in_events = with_network_stops(events, network)
    equipment = events.filter(IS_EQUIPMENT)
    if not equipment.is_empty():
        events = events.filter(~IS_EQUIPMENT)
    seen = source_visits_from_counts(counts, settings) + source_visits_from_events(events, settings)
    seen = with_equipment(seen, equipment, settings.match_tolerance_s)
    seen = with_sources_joined(with_cars_coupled(seen), settings.match_tolerance_s)
    seen = seen.with_trains(seen.trains, unknown_in_counts, unknown_in_events)
    seen = _described(with_busiest_doors(seen), network, settings)
    return Visits(fitted(seen.trains, schema_of(STOP_VISITS)), _doors(seen), _problems(seen, files))


def _with_file_flags(
    rows: Mapping[str, pl.DataFrame], table: Table, files: pl.DataFrame
) -> pl.DataFrame:
    # In pieces, the frame would be joined up anew for every later step.
    frame = fitted(rows.get(table.name, pl.DataFrame()), schema_of(table)).rechunk()
    files = files.sort("file_id")
    return frame.hstack(files.select(*FILE_FLAGS)[files["file_id"].search_sorted(frame["file_id"])])


def _described(seen: SourceVisits, network: Network, settings: VisitSettings) -> SourceVisits:
    if seen.trains.is_empty():
        return seen.with_trains(seen.trains.with_columns(visit_number=0))
    visits, coarse = with_coarse_clocks(with_routes(seen.trains, network))
    visits = with_terminals(in_runs(visits))
    visits = with_service_time(with_durations(visits), network.timezone)
    visits = with_train_sizes(visits, network)
    visits, uncounted = with_uncounted_doors(visits, seen.doors, settings)
    visits, imbalances = with_loads(with_glitches(visits))

    def within_day(number: pl.Expr) -> pl.Expr:
        return number - pl.when(changes("service_date")).then(number).forward_fill() + 1

    visits = with_exclusions(visits, settings).with_columns(
        visit_number=within_day(pl.int_range(pl.len())),
        run_number=pl.when("is_on_run").then(within_day(pl.col("run"))),
    )
    return seen.with_trains(visits, coarse, uncounted, imbalances, torn_trips(visits))


def _doors(seen: SourceVisits) -> pl.DataFrame:
    if seen.doors.is_empty():
        return schema_of(DOOR_VISITS).to_frame()
    of_train = ["service_date", "arrival_at", "departure_at"]
    doors = (
        seen.doors.drop(of_train)
        .join(seen.trains.select("visit", "visit_number", *of_train), on="visit")
        .with_columns(is_dwell_s_coarse=False, is_door_open_s_coarse=False)
    )
    doors = fitted(with_durations(doors), schema_of(DOOR_VISITS))
    return doors[order_by(doors["service_date"], doors["visit_number"], ranks(doors["door_id"]))]


def _problems(seen: SourceVisits, files: pl.DataFrame) -> pl.DataFrame:
    problems = seen.problems
    if not problems.is_empty():
        numbers = seen.trains.select("visit", "visit_number", day="service_date")
        kept = files.select(kept_file_id="file_id", kept_path="path")
        problems = (
            problems.join(numbers, on="visit", how="left")
            .join(files.select("file_id", "path"), on="file_id")
            .join(kept, on="kept_file_id", how="left")
            .with_columns(
                service_date=pl.coalesce("day", "service_date"),
                detail=pl.when(has("kept_path"))
                .then(pl.format("{}, from {}.", "detail", "kept_path"))
                .otherwise("detail"),
            )
        )
    problems = fitted(problems, schema_of(VISIT_PROBLEMS))
    return problems.sort("service_date", "path", "line", "problem", "detail")
