"""The results of a simulation, as the terminal shows them."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from calibration.operations.measures import Measures
from calibration.simulation_settings import SimulationSettings
from pipelines.outputs.plain_text import table
from pipelines.outputs.schemas import SearchedHeadways

BUSIEST_SECTIONS = 5
AGREEMENT = 0.02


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
