"""Runs a simulation, stores its results, and shows them on the terminal."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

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
from pipelines.outputs.plain_text import table
from pipelines.outputs.schemas import SearchedHeadways
from pipelines.outputs.simulation.case import Case
from pipelines.workspace.fingerprints import fingerprint
from pipelines.workspace.lock import amend_warehouse
from warehouse.frames import schema_of
from warehouse.tables.simulation import RESULTS, SIMULATION_HEADWAYS, SIMULATION_RUNS

Row = dict[str, object]

BUSIEST_SECTIONS = 5
AGREEMENT = 0.02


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
        for target, frame in zip((SIMULATION_RUNS, *RESULTS), frames, strict=True):
            store.execute(
                f"DELETE FROM {target.name}"
                " WHERE scenario = $scenario AND dwell_source = $dwell_source",
                key,
            )
            if frame.height:
                labelled = (pl.lit(value).alias(name) for name, value in labels.items())
                store.append(target, frame.with_columns(labelled))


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


def service_text(measures: Measures, settings: SimulationSettings) -> str:
    routes = (
        (
            row["route_id"],
            row["direction_id"],
            f"{row['headway_s']:g}",
            row["trains"],
            _estimate(row, "delay", "_s", ".0f"),
            _estimate(row, "on_time_share", "", ".1%"),
            _estimate(row, "bunched_share", "", ".1%"),
            _estimate(row, "left_behind", "", ",.0f"),
        )
        for row in measures.routes.iter_rows(named=True)
    )
    busiest = measures.sections.sort("occupied_share", descending=True, maintain_order=True)
    sections = (
        (
            row["section_type"].replace("_", " "),
            row["location"],
            row["used_by"],
            _estimate(row, "occupied_share", "", ".1%"),
            _estimate(row, "held", "_s", ".1f"),
        )
        for row in busiest.head(BUSIEST_SECTIONS).iter_rows(named=True)
    )
    header = "Route", "Dir.", "Headway s", "Trains", "Delay s", "On time", "Bunched", "Left behind"
    days = settings.replications
    return "\n".join(
        (
            f"Mean of {days} days, with 95% intervals:" if days > 1 else "One day:",
            table(header, routes, "  "),
            "  Delay is at the last stop; on time is within 3 min. Left behind: passengers a day.",
            "",
            "Busiest sections:",
            table(("Kind", "Where", "Route/direction", "Occupied", "Wait s"), sections, "  "),
        )
    )


def search_text(headways: SearchedHeadways, settings: SimulationSettings) -> str:
    figures = ["analytical_headway_s", "deterministic_headway_s"]
    header = ["Route", "Analytical s", "Without chance s"]
    notes = []
    if settings.is_random:
        figures.append("reliable_headway_s")
        header.append("Reliable s")
        tolerances = " or ".join(f"{s:g}" for s in sorted(set(headways["tolerance_s"].round())))
        notes.append(
            f"  Reliable: {100 * settings.reliability:g}% of full trains lose at most"
            f" {tolerances} s behind other trains."
        )
    if headways["shared_with"].is_not_null().any():
        notes.append("  Routes on shared track keep their planned proportions.")
    ratio = pl.col("deterministic_headway_s") / pl.col("analytical_headway_s")
    if differing := headways.filter((ratio - 1).abs() > AGREEMENT)["route_id"].to_list():
        notes.append(
            f"  Formula and simulation differ by over {AGREEMENT:.0%} on route"
            f" {', '.join(differing)}: plan on the longer. The formula misses\n  time lost between"
            " unlike trains, and where trains must wait to meet."
        )
    rows = (
        (
            row["route_id"],
            *("none" if row[name] is None else f"{row[name]:.1f}" for name in figures),
            row["bottleneck"],
        )
        for row in headways.iter_rows(named=True)
    )
    title = "Shortest headway that the track allows at peak demand, with any fleet:"
    return "\n".join((title, table((*header, "Simulated bottleneck"), rows, "  "), *notes))


def _estimate(row: Mapping[str, Any], stem: str, unit: str, form: str) -> str:
    mean, low, high = (row[f"{stem}{end}{unit}"] for end in ("", "_low", "_high"))
    if mean is None:
        return ""
    return f"{mean:{form}}" + ("" if low is None else f" ({low:{form}} to {high:{form}})")
