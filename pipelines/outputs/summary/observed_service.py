"""What a run says of the observed service."""

import textwrap
from typing import Any

from pipelines.outputs.plain_text import table
from warehouse.queries import sql
from warehouse.store import Store

MOST_ROUTES = 6
LEAST_HEADWAYS = 5  # with fewer in a period, the whole day is shown
_WIDTH = 100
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
_TOO_CLOSE = (
    "Over 100% occupied: trains ran closer than the signalling in network.toml allows."
    " Check [signalling] and the links' lengths."
)
_EVENT = (
    "{} was far busier than any other day, so the typical peak leaves it out as an event."
    " See observed_peak_hours."
)
_LONE_DAY = (
    "The peak rests on {} alone, the busiest of the days observed. If that was no ordinary day,"
    " add it to `exclude_dates` under [visits]."
)


def service_summary(store: Store) -> list[str]:
    is_set_aside = _is_simulation_set_aside(store)

    def rows(name: str, parameters: dict[str, Any] | None = None) -> list[dict[str, Any]]:
        found = store.rows(sql(f"service/{name}"), parameters)
        return [row for row in found if not (is_set_aside and row["is_simulated"])]

    routes = rows("summary_rows", {"least": LEAST_HEADWAYS})
    lines = _table(routes[:MOST_ROUTES]) if routes else []
    if len(routes) > MOST_ROUTES:
        lines.append(f"  {len(routes) - MOST_ROUTES} more in observed_headways.")
    notes = [f"{_named(row)}: {row['note']}" for row in rows("notes")]
    notes += [
        f"{_named(row)}: {(_EVENT if row['is_event'] else _LONE_DAY).format(row['service_date'])}"
        for row in rows("lone_days")
    ]
    notes += [
        f"{row['path']}, {row['n_days']:,} day{'s' * (row['n_days'] != 1)} in all: {row['detail']}"
        for row in rows("warnings")
    ]
    for text in (*_warnings(routes[:MOST_ROUTES]), *notes):
        lines += textwrap.wrap(text, _WIDTH, initial_indent="  ", subsequent_indent="    ")
    return ["Observed service", *lines] if lines else []


def _is_simulation_set_aside(store: Store) -> bool:
    """A few surveyed visits do not replace it; real headways, or a fit on real visits, do."""
    from pipelines.assets.dwell_models.stored import (
        model_row,  # loads NumPy, which most commands never need
    )

    model = model_row(store)
    if model and model["is_local"] and not model["is_simulated"]:
        return True
    return bool(store.value("SELECT count(*) FROM observed_headways WHERE NOT is_simulated"))


def _warnings(routes: list[dict[str, Any]]) -> list[str]:
    over = [row for row in routes if (row["consumed_share"] or 0) > 1]
    return sorted({_TOO_CLOSE if row["occupied_share"] > 1 else _CONGESTED for row in over})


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


def _named(row: dict[str, Any]) -> str:
    routes = row["routes"]
    listed = f"Route{'s' * (len(routes) > 1)} {', '.join(routes)}"
    name = listed if len(routes) <= MOST_ROUTES else f"{len(routes)} routes"
    return f"{name}{' (simulated)' * row['is_simulated']}{', in part' * row['is_partial']}"
