"""Problems among the stop visits that bend the figures of a whole line or day."""

from collections.abc import Iterator, Mapping
from typing import Any

from calibration.description.names import Names
from calibration.finding import Finding, Severity
from pipelines.assets.stop_visits.stored_names import load_names
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store

HABITS = ("running_totals", "late_counts")  # problems for which a file is refused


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
