"""Simulates a case, and stores the results. Only the storing holds the warehouse's lock."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from calibration.operations.headways import capacity_at, groups_of, route_ids
from calibration.operations.measures import ROUTE, Measures, measure_day, over_days, with_intervals
from calibration.operations.runnable import known_trains
from calibration.operations.service import Service
from calibration.operations.settings import SimulationSettings
from calibration.operations.steady import FIRST_GUESS_S, HeadwaySearch, Progress, tolerance_s
from calibration.railway.model import Railway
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
            "headway_s": timetable.of_route(r)[0].headway_s,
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
    rows: list[Row] = []
    for group in groups_of(case.scenario):
        own = settings if keeps_tolerance else replace(settings, tolerance_s=tolerance_s(group))
        rows += _search(case, group, own, progress)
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
        "model_id": case.study.model_id if case.dwell_source == "local" else None,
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


def _search(
    case: Case, group: Railway, settings: SimulationSettings, progress: Progress
) -> Iterator[Row]:
    routes = route_ids(group)
    named = f"route {routes[0]}" + (" and those on its track" if routes[1:] else "")
    search = HeadwaySearch(
        group, case.law, settings, lambda text: progress(f"Trying {named} at {text}")
    )
    found = steady = search.steady()
    if settings.is_random:
        found = search.reliable(min(steady.headways_s.values(), default=FIRST_GUESS_S))
    shares = {route_id: float(share) for route_id, share in search.proportions.items()}
    tightest = max(
        capacity_at(group, case.law, shares), key=lambda li: li.min_headway_s / shares[li.route_id]
    )
    base_s = tightest.min_headway_s / shares[tightest.route_id]
    for route_id in routes:
        reliable_s = found.headways_s.get(route_id) if settings.is_random else None
        yield {
            "route_id": route_id,
            "shared_with": ", ".join(other for other in routes if other != route_id) or None,
            "analytical_headway_s": base_s * shares[route_id],
            "limiting_constraint": tightest.limiting_cause,
            "limiting_location": tightest.limiting_location,
            "deterministic_headway_s": steady.headways_s.get(route_id),
            "reliable_headway_s": reliable_s and max(reliable_s, base_s * shares[route_id]),
            "bottleneck": found.bottleneck,
            "tolerance_s": settings.tolerance_s,
            **_reliability(route_id, found.reliabilities),
        }


def _reliability(route_id: str, shares: Mapping[str, list[float]]) -> Row:
    if route_id not in shares:
        return {}
    replications = pl.DataFrame({"route_id": route_id, "reliability": shares[route_id]})
    return with_intervals(replications, ["route_id"]).row(0, named=True)
