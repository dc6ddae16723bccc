"""What limits the use that can be made of the observed service."""

from collections.abc import Iterator
from typing import Any

from pipelines.assets.findings import Finding, some_routes
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store

Row = dict[str, Any]

_EVENT = (
    "{} was far busier than any other day, so the typical peak leaves it out as an event."
    " See observed_peak_hours."
)
_LONE_DAY = (
    "The peak rests on {} alone, the busiest of the days observed. If that was no ordinary day,"
    " add it to `exclude_dates` under [visits]."
)
_LEFT_BEHIND = (
    "A train left {max_left_behind:,} people behind at {stop_id} in period {period}. The demand is"
    " taken from another period, and lacks them. See observed_left_behind."
)


def findings(store: Store, config: Config) -> Iterator[Finding]:
    for row in shown_rows(store, "notes"):
        found = Finding.from_text("warning", "service", *_about(row, row["note"]))
        yield found if found.remedy else found._replace(severity="note")
    for row in shown_rows(store, "left_behind_off_peak"):
        text = _LEFT_BEHIND.format_map(row)
        yield Finding.from_text("warning", "left_behind", *_about(row, text))
    for row in shown_rows(store, "lone_days"):
        text = (_EVENT if row["is_event"] else _LONE_DAY).format(row["service_date"])
        yield Finding.from_text(
            "note" if row["is_event"] else "warning", "peak", *_about(row, text)
        )


def shown_rows(store: Store, query: str, parameters: Row | None = None) -> list[Row]:
    """Without the simulated ones, once real headways or a fit on real visits replace them."""
    is_set_aside = store.value(sql("service/has_real_service"))
    rows = store.rows(sql(f"service/{query}"), parameters)
    return [row for row in rows if not (is_set_aside and row["is_simulated"])]


def _about(row: Row, text: str) -> tuple[str, str]:
    routes = some_routes(row["routes"])
    marks = f"{' (simulated)' * row['is_simulated']}{', in part' * row['is_partial']}"
    return routes, f"R{routes[1:]}{marks}: {text}"
