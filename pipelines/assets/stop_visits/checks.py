"""Checks that visits keep arriving, and the problems that bend a whole line's or day's figures."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from calibration.description.names import Names
from calibration.finding import Finding, Severity, listed
from calibration.time_zones import zone_named
from pipelines.assets.checks import RECENT_DAYS, Check, Fault, measured
from pipelines.assets.stop_visits.background import load_names
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store

HABITS = ("running_totals", "late_counts")  # problems for which a file is refused


def _stale_data(store: Store, config: Config) -> Fault | None:
    newest = store.value(sql("checks/newest_day"))
    if newest is None:
        return None
    age_days = (datetime.now(zone_named(config.network.timezone)).date() - newest).days
    if age_days < -1:
        return f"There are observations dated {newest}, in the future.", "Check the files' dates."
    if age_days > config.operations.max_data_age_days:
        return (
            f"The newest real observation is from {newest}.",
            "Check the export, or raise operations.max_data_age_days.",
        )
    return None


def _gaps_in_coverage(store: Store, config: Config) -> Fault | None:
    newest = store.value(sql("checks/newest_day"))
    if newest is None:
        return None
    window = {"newest": newest, "days": RECENT_DAYS}
    gaps = []
    if days := [str(row["day"]) for row in store.rows(sql("checks/missing_days"), window)]:
        gaps.append(f"on {listed(days)}")
    seen = {row["stop_id"] for row in store.rows(sql("checks/seen_stops"), window)}
    network = config.network
    seen = {network.physical_stop(stop) for stop in seen}
    described = dict.fromkeys(stop for _, _, stops in network.stop_orders() for stop in stops)
    if stops := [stop for stop in described if network.physical_stop(stop) not in seen]:
        names = (network.stop(stop).name or stop for stop in stops)
        gaps.append(f"at {listed(names)}")
    if gaps:
        return (
            f"In the {RECENT_DAYS} days to {newest} there is no real observation"
            f" {', nor '.join(gaps)}.",
            "Look for missing files, or survey there.",
        )
    return None


CHECKS = (
    Check(
        "freshness",
        "No feed of real observations has stopped.",
        _stale_data,
        figures=measured(sql("checks/day_figures"), "max_data_age_days"),
    ),
    Check(
        "coverage",
        "No day or stop is missing.",
        _gaps_in_coverage,
        figures=measured(sql("checks/day_figures")),
    ),
)


def findings(store: Store, config: Config) -> Iterator[Finding]:
    if routes := [row["route_id"] for row in store.rows(sql("visits/unplaced_routes"))]:
        yield Finding(
            "warning",
            "visits.unplaced_positions",
            "vehicle_positions",
            f"The positions of route {', '.join(routes[:5])} give no visits: they have no status,"
            " and are near no stop whose coordinates are known.",
            "Add the stops.txt of your GTFS feed to vehicle_positions/.",
        )
    names = load_names(store, config.network)
    for totals in store.rows(sql("visits/problem_totals")):
        if totals["problem"] == "unknown_stop":
            yield from _unknown_stops(store, names, totals["is_simulated"])
    for row in store.rows(sql("visits/day_problems")):
        days = f"{row['n_days']:,} day{'s' * (row['n_days'] != 1)}"
        severity: Severity = "note" if row["is_corrected"] else "warning"
        message = f"{row['path']}, {days} in all: {found_in(row)}"
        yield Finding(severity, row["problem"], row["path"], message, row["remedy"])
    for row in store.rows(sql("visits/habits"), {"problems": list(HABITS)}):
        path, message = row["path"], f"{row['path']}: {found_in(row)}"
        if row["is_present"]:
            yield Finding.refusal(row["problem"], path, message, row["remedy"])
        else:
            message += " They are left unknown."
            yield Finding("warning", row["problem"], path, message, f"Put it back. {row['remedy']}")
    yield from _names_told_by_stops(names)


def found_in(problem: Mapping[str, Any]) -> str:
    """A problem's detail ends with its remedy."""
    return str(problem["detail"]).removesuffix(problem["remedy"] or "").strip()


def _names_told_by_stops(names: Names) -> Iterator[Finding]:
    """The order of the stops leaves no doubt of a direction. Two routes may have the same stops."""
    for name in names.all:
        if (name.kind, name.origin) == ("route", "stops"):
            yield Finding(
                "warning",
                "names",
                name.written,
                f'The files\' route "{name.written}" was taken for route {name.route_id}, whose'
                " stops it serves.",
                "Add it to that route's `aliases`, or describe it as a route of its own.",
            )


def _unknown_stops(store: Store, names: Names, is_simulated: bool) -> Iterator[Finding]:
    stops = store.rows(sql("visits/unknown_stops"), {"is_simulated": is_simulated})
    others = f", and {len(stops) - 1:,} more" if len(stops) > 1 else ""
    for stop in stops[:1]:
        nearest = names.nearest("stop", stop["stop_id"]) or "a described stop"
        yield Finding(
            "warning",
            "unknown_stop",
            stop["stop_id"],
            f'network.toml lacks the stop "{stop["stop_id"]}"'
            f" ({stop['n_visits']:,} visit{'s' * (stop['n_visits'] != 1)}){others}.",
            f"If it is {nearest} by another name, add it to that stop's `aliases`.",
        )
