"""Simulates a case, and stores the results. Only the storing holds the warehouse's lock."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from calibration.capacity.analysis import reliable_service
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.reliable import Queues
from calibration.operations.headways import (
    capacity_at,
    groups_of,
    pattern_headways_s,
    proportions,
)
from calibration.operations.measures import ROUTE, Measures, measure_day, over_days, with_intervals
from calibration.operations.runnable import known_trains
from calibration.operations.service import Service
from calibration.operations.steady import Progress, steady_headways
from calibration.railway.model import Railway
from calibration.simulation_settings import SimulationSettings
from pipelines.outputs.schemas import SearchedHeadways
from pipelines.outputs.simulation.case import Case
from pipelines.workspace.editing import amend_warehouse
from pipelines.workspace.fingerprints import fingerprint
from warehouse.frames import schema_of
from warehouse.tables.simulation import RESULTS, SIMULATION_HEADWAYS, SIMULATION_RUNS

Row = dict[str, object]


def service_measures(service: Service, progress: Progress) -> Measures:
    settings, timetable = service.settings, service.timetable
    days = []
    for number in range(settings.replications):
        days.append(measure_day(service.day(number), settings))
        progress(f"Simulated day {number + 1} of {settings.replications}")
    measures = over_days(days)
    planned = pl.DataFrame(
        {
            "route_id": r,
            "headway_s": timetable.of_route(r)[0].course.headway_s,
            "trains": known_trains(service.scenario, timetable, r),
        }
        for r in timetable.route_ids
    )
    routes = measures.routes.join(planned, "route_id", maintain_order="left")
    return measures._replace(
        routes=_without_nominal_counts(routes, service.scenario),
        stops=_without_nominal_counts(measures.stops, service.scenario),
    )


def searched_headways(
    case: Case, settings: SimulationSettings, progress: Progress, *, keeps_tolerance: bool
) -> SearchedHeadways:
    tolerance_s = settings.tolerance_s if keeps_tolerance else None
    rows: list[Row] = []
    for group in groups_of(case.scenario):
        reliable = _reliable(case, group, settings, tolerance_s) if settings.is_random else {}
        rows += (
            row | reliable.get(str(row["route_id"]), {}) for row in _steady(case, group, progress)
        )
    return pl.DataFrame(rows, schema_of(SIMULATION_HEADWAYS))


def store_results(
    out: Path,
    case: Case,
    settings: SimulationSettings,
    measures: Measures,
    headways: SearchedHeadways,
) -> None:
    """Replaces what was stored for the case's scenario and dwell source."""
    key = {"scenario": case.scenario.name, "dwell_source": case.dwell_source}
    labels = {**key, "is_simulated": case.is_simulated}
    run = vars(settings) | {
        "simulated_at": datetime.now(UTC),
        "model_id": case.study.model_id if case.dwell_source in ("local", "borrowed") else None,
        "settings_hash": fingerprint(case.study.network),
        "evidence_hash": fingerprint(case.study.evidence),
    }
    frames = (pl.DataFrame([run]), *measures, headways)
    with amend_warehouse(out) as store:
        for table, frame in zip((SIMULATION_RUNS, *RESULTS), frames, strict=True):
            store.execute(
                f"DELETE FROM {table.name}"
                " WHERE scenario = $scenario AND dwell_source = $dwell_source",
                key,
            )
            if frame.height:
                labelled = (pl.lit(value).alias(name) for name, value in labels.items())
                store.append(table, frame.with_columns(labelled))


def _without_nominal_counts(rows: pl.DataFrame, scenario: Railway) -> pl.DataFrame:
    """Where the volume of demand was assumed, a count of passengers would be made up."""
    hourly = {line.key for line in scenario.lines if line.is_demand_hourly}
    is_known = pl.Series([key in hourly for key in rows.select(ROUTE).iter_rows()])
    return rows.with_columns(pl.when(is_known).then(pl.col("^(boardings|left_behind|wait).*$")))


def _steady(case: Case, group: Railway, progress: Progress) -> Iterator[Row]:
    """A route's headways are between any two of its trains, whatever their patterns."""
    routes = list(dict.fromkeys(line.whole_id for line in group.lines))
    turns = pattern_headways_s(group, dict.fromkeys(routes, 1.0))
    named = f"route {routes[0]}" + (" and those on its track" if routes[1:] else "")
    steady = steady_headways(group, case.law, lambda text: progress(f"Trying {named} at {text}"))
    shares = {route_id: float(share) for route_id, share in proportions(group).items()}
    tightest = max(
        capacity_at(group, case.law, shares), key=lambda li: li.min_headway_s / shares[li.route_id]
    )
    base_s = tightest.min_headway_s / shares[tightest.route_id]
    for route_id in routes:
        yield {
            "route_id": route_id,
            "shared_with": ", ".join(other for other in routes if other != route_id) or None,
            "analytical_headway_s": base_s * shares[route_id] / turns[route_id],
            "limiting_constraint": tightest.limiting_cause,
            "limiting_location": tightest.limiting_location,
            "deterministic_headway_s": (own_s := steady.headways_s.get(route_id))
            and own_s / turns[route_id],
            "bottleneck": steady.bottleneck,
            "tolerance_s": group.lines_of(route_id)[0].operation.tolerance_s.value,
        }


def _reliable(
    case: Case, group: Railway, settings: SimulationSettings, tolerance_s: float | None
) -> dict[str, Row]:
    """By the search that a run makes, with these settings."""
    constraints = ConstraintSet(group)
    queues, solver = Queues(constraints, case.law, settings), constraints.solver
    point_s = solver.both_s(solver.calls.curve(case.law))
    found = reliable_service(constraints, point_s, queues.headways_s(tolerance_s))
    rows = {}
    for route_id, own in found.items():
        allowed_s = tolerance_s or queues.tolerances_s[route_id].value
        shares = queues.reliable_shares(route_id, own.headway_s, allowed_s)
        days = with_intervals(
            pl.DataFrame({"tolerance_s": allowed_s, "reliability": shares}), ["tolerance_s"]
        )
        rows[route_id] = days.row(0, named=True) | {"reliable_headway_s": own.headway_s}
    return rows
