"""The checks on the capacity computed, and where the description and the record disagree."""

from collections.abc import Iterator

from calibration.finding import Finding, routes_named
from pipelines.assets.checks import Check, Fault, measured
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store

_MOST = """
    SELECT max(trains_per_h) AS most_trains_per_h, max(passengers_per_h) AS most_passengers_per_h
    FROM line_capacity
"""

# By quantity: its name for a planner, and the format of its values.
BACKTESTED = {
    "bunched_share": ("share of trains bunched", ".0%"),
    "journey_s": ("seconds from end to end", ",.0f"),
    "wait_s": ("seconds that passengers wait", ",.0f"),
    "load_p90": ("load of a busy train at the fullest stop", ",.0f"),
    "in_band_share": ("share of arrivals within their band", ".0%"),
}
MOST_NOTES = 5
THIN_HEADWAYS = 4 / 3  # observed over planned


def _implausible_capacity(store: Store, config: Config) -> Fault | None:
    settings = config.operations
    limits = {"trains": settings.max_trains_per_h, "passengers": settings.max_passengers_per_h}
    rows = store.rows(sql("checks/implausible_capacity"), limits)
    if rows:
        first = rows[0]
        return (
            f"Route {first['route_id']} in scenario {first['scenario']} would run"
            f" {first['trains_per_h']:,.1f} trains and carry {first['passengers_per_h']:,.0f}"
            " passengers an hour.",
            "Check the units in network.toml; if they are right, raise"
            " operations.max_trains_per_h or max_passengers_per_h.",
        )
    return None


CHECKS = (
    Check(
        "plausible_capacity",
        "Capacity is plausible.",
        _implausible_capacity,
        figures=measured(_MOST, "max_trains_per_h", "max_passengers_per_h"),
    ),
)


def findings(store: Store, config: Config) -> Iterator[Finding]:
    """What the description and the record show when they are set side by side."""
    if config.visits.service.detect_samples:
        yield from _partial_records(store, config)
    yield from _missed_backtests(store)
    if day := config.network.gtfs_date:
        message = f"The routes and headways of the GTFS feed are those of {day:%A} {day}."
        remedy = "Set `gtfs_date` for another day."
        yield Finding("note", "network.gtfs_date", "gtfs_date", message, remedy)
    if notes := config.network.gtfs_notes:
        more = f" There are {len(notes) - MOST_NOTES} more." * (len(notes) > MOST_NOTES)
        message = f"In the GTFS feed: {' '.join(notes[:MOST_NOTES])}{more}"
        remedy = "What network.toml states of a stop or a route overrules the feed."
        yield Finding("note", "network.gtfs", "gtfs", message, remedy)


def _missed_backtests(store: Store) -> Iterator[Finding]:
    rows = store.rows("FROM backtests WHERE is_missed AND NOT is_simulated ORDER BY ALL")
    if named := routes_named(row["route_id"] for row in rows):
        name, form = BACKTESTED[rows[0]["quantity"]]
        yield Finding(
            "warning",
            "backtest",
            named,
            f"On {named}, the model of the line missed days that it had not seen. For one, it gave"
            f" {rows[0]['predicted']:{form}} for the {name}, where {rows[0]['observed']:{form}}"
            " was seen.",
            "Trust the reliable figure less, and see backtests for what was missed.",
        )


def _partial_records(store: Store, config: Config) -> Iterator[Finding]:
    """Far fewer trains than are planned may be a sample, whose sums are not the demand."""
    network = config.network
    for line in store.rows(sql("capacity/closest_headways")):
        route = network.routes.get(line["route_id"])
        plan_s = (route and route.planned_headway_s) or network.service.planned_headway_s
        # A plan that the track cannot take is no service that ran.
        if not plan_s or not line["min_headway_s"] <= plan_s < line["seen_s"] / THIN_HEADWAYS:
            continue
        message = (
            f"route {line['route_id']} has a train every {line['seen_s']:,.0f} s on record, far"
            f" fewer trains than the planned one every {plan_s:,.0f} s."
        )
        remedy = (
            "If more trains ran, write sample = true in source.toml. If these were all, write"
            " sample = false."
        )
        asked = {name: line[name] for name in ("route_id", "first_date", "last_date")}
        paths = [row["path"] for row in store.rows(sql("capacity/undeclared_files"), asked)]
        if line["has_demand"]:
            yield from (Finding.refusal("sample", p, f"{p}: {message}", remedy) for p in paths)
        elif paths:
            subject = f"route {line['route_id']}"
            yield Finding("warning", "service.thin", subject, f"R{message[1:]}", remedy)
