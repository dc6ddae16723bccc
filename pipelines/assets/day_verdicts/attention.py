"""Shows the days that are set aside."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from calibration.finding import Finding, Severity, listed, routes_named
from pipelines.assets.checks import Check, fault_of
from pipelines.workspace.config import NETWORK_FILE, Config
from warehouse.queries import sql
from warehouse.store import Store

_OF_DATE = "Correct the date; if it is right, add it to `keep_dates` under [visits]."
_REMEDIES = {
    "doubtful": "If it is right, add it to `keep_dates` under [visits], and if not, to"
    " `exclude_dates`.",
    "held": "The earlier figure stands until later days come, or you run `dwellcap accept {}`.",
}


_SIGNS: dict[str, tuple[Severity, str, str | None]] = {
    "young": (
        "warning",
        "seems to have changed on {since}: {what}. That is too young to be sure of.",
        "The figures follow once four working days agree. To follow it now, state its date in"
        " `changes` under [visits].",
    ),
    "drift": ("warning", "has drifted since {since}, with no day that stands out: {what}.", None),
    "missing": (
        "warning",
        "has not been seen since {since}, while other routes have.",
        "If its files are late, add them. After four working days it counts as closed.",
    ),
    "closed": (
        "warning",
        "has not been seen since {since}, and counts as closed.",
        "If it still runs, add it to `keep_routes` under [visits].",
    ),
    "changed": ("note", "changed on {since}: {what}. Its figures rest on the days since.", None),
}


def findings(store: Store, config: Config) -> Iterator[Finding]:
    yield from _days_set_aside(store)
    yield from _unknown_routes(store, config)
    for row in store.rows(sql("days/signs")):
        severity, pattern, remedy = _SIGNS[row["kind"]]
        routes = routes_named(row["routes"])
        marks = " (simulated)" * row["is_simulated"] + ", in demand/," * (row["source"] == "demand")
        subject = f"R{routes[1:]}" if len(row["routes"]) == 1 else f"Each of {routes}"
        text = f"{subject}{marks} {pattern.format_map(row)}"
        yield Finding(severity, f"regime.{row['kind']}", routes, text, remedy)


def _unknown_routes(store: Store, config: Config) -> Iterator[Finding]:
    seen = {row["route_id"] for row in store.rows("SELECT DISTINCT route_id FROM day_verdicts")}
    visits = config.visits
    named = {*visits.keep_routes, *(route for own in visits.changes for route in own.routes)}
    if seen and (unknown := sorted(named - seen)):
        yield Finding(
            "warning",
            "regime.unknown_route",
            NETWORK_FILE,
            f"[visits] in {NETWORK_FILE} names {routes_named(unknown)}, which no day has shown.",
            "Write the route's id as it is in day_verdicts.",
        )


def _days_set_aside(store: Store) -> Iterator[Finding]:
    alike: dict[object, list[dict[str, Any]]] = defaultdict(list)
    for row in store.rows(sql("days/set_aside")):
        on = row["service_date"] if row["verdict"] in _REMEDIES else None
        alike[row["verdict"], on, row["is_simulated"]].append(row)
    for rows in alike.values():
        verdict, reason = rows[0]["verdict"], rows[0]["reason"]
        dates = list(dict.fromkeys(str(row["service_date"]) for row in rows))
        paths = listed(list(dict.fromkeys(path for row in rows for path in row["paths"] or ())))
        routes = [row["route_id"] or "unstated" for row in rows]
        example = (
            f"on route {routes[0]}, " if len(set(routes)) > 1 and verdict == "doubtful" else ""
        )
        # A late train or two often spill over into a day that was not recorded.
        is_spill = verdict == "stray" and not any(row["is_ahead"] for row in rows)
        yield Finding(
            "note" if is_spill else "warning",
            "held_day" if verdict == "held" else f"doubtful_day.{verdict}",
            paths or dates[0],
            f"{listed(dates)} of {routes_named(routes)}{' (simulated)' * rows[0]['is_simulated']},"
            f" in {paths}, {'is' if len(dates) == 1 else 'are'} set aside: {example}{reason}.",
            _REMEDIES.get(verdict, _OF_DATE).format(dates[0]),
        )


def _waiting_days(store: Store) -> list[Finding]:
    return [finding for finding in _days_set_aside(store) if finding.severity != "note"]


DAYS_USED = Check(
    "days_used",
    "No day is held or set aside as doubtful.",
    lambda store, _: fault_of(_waiting_days(store)),
    figures=lambda store, _: {"set_aside": len(_waiting_days(store))},
    is_of_gate=True,
)
