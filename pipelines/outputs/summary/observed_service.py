"""What a run says of the observed service."""

from typing import Any

from pipelines.assets.observed_headways.attention import shown_rows
from pipelines.outputs.plain_text import table, wrapped
from warehouse.store import Store

MOST_ROUTES = 6
LEAST_HEADWAYS = 5  # with fewer in a period, the whole day is shown
_COLUMNS = {
    "mean_headway_s": ("headway, s", "{:,.0f}"),
    "headway_cv": ("its CV", "{:.2f}"),
    "peak_load_per_h": ("peak load/h", "{:,.0f}"),
    "occupied_share": ("track occupied", "{:.0%}"),
    "consumed_share": ("with UIC buffer", "{:.0%}"),
}
_CONGESTED = (
    "Over 100% with the buffer: the busiest hour's trains did run, but with less time to recover"
    " from a delay than UIC 406 advises."
)


def service_summary(store: Store) -> list[str]:
    routes = shown_rows(store, "summary_rows", {"least": LEAST_HEADWAYS})
    if not routes:
        return []
    lines = _table(routes[:MOST_ROUTES])
    if len(routes) > MOST_ROUTES:
        lines.append(f"  {len(routes) - MOST_ROUTES} more in observed_headways.")
    if any((row["consumed_share"] or 0) > 1 for row in routes[:MOST_ROUTES]):
        lines += wrapped(_CONGESTED)
    return ["Observed service", *lines]


def _table(routes: list[dict[str, Any]]) -> list[str]:
    shown = {k: v for k, v in _COLUMNS.items() if any(row[k] is not None for row in routes)}
    rows = [
        [
            (row["route_id"] or "unstated") + " (simulated)" * row["is_simulated"],
            row["period"],
            *("" if row[k] is None else form.format(row[k]) for k, (_, form) in shown.items()),
        ]
        for row in routes
    ]
    header = ["route", "period", *(title for title, _ in shown.values())]
    return table(header, rows, indent="  ").splitlines()
