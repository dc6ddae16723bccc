"""From the readers' rows to stop visits: frames in, frames out."""

from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from calibration.description.network import Network
from pipelines.assets.stop_visits.background import Background, background_of
from pipelines.assets.stop_visits.counter_faults import with_false_counts_unknown, without_glitches
from pipelines.assets.stop_visits.counter_habits import without_habits, without_split_totals
from pipelines.assets.stop_visits.counts import source_visits_from_counts
from pipelines.assets.stop_visits.covariates import IS_EQUIPMENT, with_equipment
from pipelines.assets.stop_visits.doors import with_busiest_doors, with_uncounted_doors
from pipelines.assets.stop_visits.durations import (
    torn_trips,
    with_coarse_clocks,
    with_durations,
    with_service_time,
)
from pipelines.assets.stop_visits.events import source_visits_from_events
from pipelines.assets.stop_visits.exclusions import (
    trains_that_ran,
    with_buses_marked,
    with_exclusions,
    with_statuses,
    without_impossible_times,
)
from pipelines.assets.stop_visits.grouping import order_by, ranks
from pipelines.assets.stop_visits.loads import with_loads
from pipelines.assets.stop_visits.matching import with_sources_joined
from pipelines.assets.stop_visits.naming import with_network_names, with_stop_ids, with_trip_details
from pipelines.assets.stop_visits.positions import (
    polled_calls,
    source_visits_from_positions,
    with_polled_times,
)
from pipelines.assets.stop_visits.schemas import DoorVisits, StopVisits, VisitProblems
from pipelines.assets.stop_visits.source_visits import (
    FILE_FLAGS,
    SourceVisits,
    changes,
    fitted,
    has,
)
from pipelines.assets.stop_visits.survey_visits import source_visits_from_surveys
from pipelines.assets.stop_visits.train_sizes import (
    with_device_doors,
    with_listed_places,
    with_train_sizes,
)
from pipelines.assets.stop_visits.trains import followed
from pipelines.assets.stop_visits.trains.consists import with_cars_coupled, with_portions_joined
from pipelines.readers.schemas import AcceptedRows
from pipelines.workspace.settings import VisitSettings
from warehouse.declaration import Table
from warehouse.frames import schema_of
from warehouse.tables.observations import (
    COUNT_ROWS,
    EVENT_ROWS,
    FLEET_ROWS,
    POSITION_ROWS,
    STOP_ROWS,
    TRIP_ROWS,
)
from warehouse.tables.visits import DOOR_VISITS, STOP_VISITS, VISIT_PROBLEMS

FILES = pl.Schema(
    {"file_id": pl.Int32(), "path": pl.String(), **FILE_FLAGS, "declared": pl.String()}
)


class Visits(NamedTuple):
    visits: StopVisits
    doors: DoorVisits
    problems: VisitProblems


def background_of_file(rows: Mapping[str, AcceptedRows], network: Network) -> Background:
    trips = fitted(rows.get(TRIP_ROWS.name, pl.DataFrame()), schema_of(TRIP_ROWS))
    return background_of(_numbered(rows), trips, network)


def _numbered(rows: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    return {name: frame.with_columns(file_id=0) for name, frame in rows.items() if frame.height}


def visits_of_file(
    rows: Mapping[str, AcceptedRows],
    network: Network,
    settings: VisitSettings,
    background: Background,
    path: str = "",
    *,
    is_simulated: bool = False,
    is_sample: bool = False,
    declared: str = "",
) -> Visits:
    """The visits that one file's `ReadResult.rows` give alone."""
    files = pl.DataFrame([(0, path, 0, is_simulated, is_sample, declared)], FILES, orient="row")
    return build_visits(_numbered(rows), files, network, settings, background)


def build_visits(
    rows: Mapping[str, pl.DataFrame],
    files: pl.DataFrame,
    network: Network,
    settings: VisitSettings,
    background: Background,
) -> Visits:
    """`rows` holds some columns of the observation tables, by name. `files` follows FILES."""
    counts, events, trips, fleet = (
        _with_file_flags(rows, table, files)
        for table in (COUNT_ROWS, EVENT_ROWS, TRIP_ROWS, FLEET_ROWS)
    )
    reports = _with_file_flags(rows, POSITION_ROWS, files)
    polled = _flagged(polled_calls(reports, rows.get(STOP_ROWS.name), network), files)
    parts, left_out = zip(
        *(
            trains_that_ran(
                with_buses_marked(
                    with_trip_details(without_split_totals(part), trips), background.buses
                ),
                background.has_rail,
            )
            for part in (counts, events, polled)
        ),
        strict=True,
    )
    (counts, events, polled), unknown = zip(
        *(with_network_names(part, background.names) for part in with_stop_ids(parts)), strict=True
    )
    events = with_device_doors(events, fleet).with_columns(exclusion_note=pl.lit(None, pl.String))
    equipment = events.filter(IS_EQUIPMENT)
    if not equipment.is_empty():
        events = events.filter(~IS_EQUIPMENT)
    is_tap = has("survey_record_id")
    logged = source_visits_from_events(events.filter(~is_tap), settings)
    logged += source_visits_from_surveys(events.filter(is_tap), network, settings)
    seen = source_visits_from_counts(counts, settings) + with_cars_coupled(logged)
    seen += source_visits_from_positions(polled)
    seen = with_equipment(seen, equipment, settings.match_tolerance_s)
    seen = with_sources_joined(seen, files, settings.match_tolerance_s)
    seen = seen.with_trains(with_polled_times(seen.trains), *left_out, *unknown)
    seen = _described(with_busiest_doors(seen), files, fleet, network, settings, background)
    return Visits(fitted(seen.trains, schema_of(STOP_VISITS)), _doors(seen), _problems(seen, files))


def _with_file_flags(
    rows: Mapping[str, pl.DataFrame], table: Table, files: pl.DataFrame
) -> pl.DataFrame:
    # In pieces, the frame would be joined up anew for every later step.
    return _flagged(fitted(rows.get(table.name, pl.DataFrame()), schema_of(table)).rechunk(), files)


def _flagged(frame: pl.DataFrame, files: pl.DataFrame) -> pl.DataFrame:
    files = files.sort("file_id")
    return frame.hstack(files.select(*FILE_FLAGS)[files["file_id"].search_sorted(frame["file_id"])])


def _described(
    seen: SourceVisits,
    files: pl.DataFrame,
    fleet: pl.DataFrame,
    network: Network,
    settings: VisitSettings,
    background: Background,
) -> SourceVisits:
    if seen.trains.is_empty():
        return seen.with_trains(seen.trains.with_columns(visit_number=0))
    visits, coarse = with_coarse_clocks(with_statuses(seen.trains))
    seen = followed(seen.with_trains(visits), network, background.ways)
    visits = with_service_time(with_durations(seen.trains), network.timezone)
    visits = with_listed_places(with_train_sizes(visits, network), fleet)
    visits = visits.with_columns(pl.coalesce("counted_file_id", "file_id"), has_bad_counts=False)
    visits, bad_times = without_impossible_times(visits)
    visits, habits = without_habits(visits, files)
    visits, false_counts = with_false_counts_unknown(visits)
    visits, uncounted = with_uncounted_doors(visits, seen.doors, settings)
    visits, glitches = without_glitches(visits)
    visits, imbalances = with_loads(visits)
    found = coarse, bad_times, habits, false_counts, uncounted, glitches, imbalances
    seen = with_portions_joined(seen.with_trains(visits, *found, torn_trips(visits)), network)

    def within_day(number: pl.Expr) -> pl.Expr:
        return number - pl.when(changes("service_date")).then(number).forward_fill() + 1

    visits = with_exclusions(seen.trains, settings).with_columns(
        visit_number=within_day(pl.int_range(pl.len())),
        run_number=pl.when("is_on_run").then(within_day(pl.col("run"))),
        is_used=True,  # until its day is judged
    )
    return seen.with_trains(visits)


def _doors(seen: SourceVisits) -> pl.DataFrame:
    if seen.doors.is_empty():
        return schema_of(DOOR_VISITS).to_frame()
    of_train = ["service_date", "arrival_at", "departure_at"]
    doors = (
        seen.doors.drop(of_train)
        .join(seen.trains.select("visit", "visit_number", "^has_bad_.*$", *of_train), on="visit")
        .with_columns(is_dwell_s_coarse=False, is_door_open_s_coarse=False, is_used=True)
    )
    doors = with_durations(doors).with_columns(
        pl.when(~pl.col("has_bad_counts")).then(pl.col("boardings", "alightings")),
        pl.when(~pl.col("has_bad_times")).then(pl.col("^(door_(open|close)|lost|unused)_.*$")),
    )
    doors = fitted(doors, schema_of(DOOR_VISITS))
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
