"""What limits the use that can be made of the observed service."""

from collections.abc import Iterator
from typing import Any

from calibration.finding import Finding, Severity, routes_named
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store

Row = dict[str, Any]

_EVENT = "{} was far busier than any other day, so the typical peak leaves it out as an event."
_LONE_DAY = "The peak rests on {} alone, the busiest of the days observed."
_LEFT_BEHIND = (
    "A train left {max_left_behind:,} people behind at {stop_id} in period {period}. The demand is"
    " taken from another period, and lacks them."
)

_HAS_REAL_SERVICE = """
    SELECT EXISTS (FROM observed_headways WHERE NOT is_simulated)
        OR EXISTS (FROM dwell_models WHERE is_current AND is_local AND NOT is_simulated)
"""


def findings(store: Store, config: Config) -> Iterator[Finding]:
    from calibration.service.completeness import DOUBTS  # it imports Polars

    for row in _shown_rows(store, "notes"):
        message, remedy = DOUBTS[row["doubt"]]
        severity: Severity = "warning" if remedy else "note"
        yield Finding(severity, f"service.{row['doubt']}", *_about(row, message), remedy)
    for row in _shown_rows(store, "left_behind_off_peak"):
        about = _about(row, _LEFT_BEHIND.format_map(row))
        yield Finding("warning", "left_behind", *about, "See observed_left_behind.")
    for row in _shown_rows(store, "lone_days"):
        if row["is_event"]:
            about = _about(row, _EVENT.format(row["service_date"]))
            yield Finding("note", "peak.event", *about, "See observed_peak_hours.")
        else:
            about = _about(row, _LONE_DAY.format(row["service_date"]))
            remedy = "If that was no ordinary day, add it to `exclude_dates` under [visits]."
            yield Finding("warning", "peak.lone_day", *about, remedy)


def _shown_rows(store: Store, query: str) -> list[Row]:
    """Without the simulated ones, once real headways or a fit on real visits replace them."""
    is_set_aside = store.value(_HAS_REAL_SERVICE)
    rows = store.rows(sql(f"service/{query}"))
    return [row for row in rows if not (is_set_aside and row["is_simulated"])]


def _about(row: Row, text: str) -> tuple[str, str]:
    routes = routes_named(row["routes"])
    marks = f"{' (simulated)' * row['is_simulated']}{', in part' * row['is_partial']}"
    return routes, f"R{routes[1:]}{marks}: {text}"
