"""Problems among the stop visits that bend the figures of a whole line or day."""

from collections.abc import Iterator

from pipelines.assets.findings import Finding
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store


def findings(store: Store, config: Config) -> Iterator[Finding]:
    for totals in store.rows(sql("visits/problem_totals")):
        if totals["problem"] == "unknown_stop":
            yield from _unknown_stops(store, totals["is_simulated"])
    for row in store.rows(sql("visits/day_problems")):
        days = f"{row['n_days']:,} day{'s' * (row['n_days'] != 1)}"
        text = f"{row['path']}, {days} in all: {row['detail']}"
        yield Finding.from_text("warning", row["problem"], row["path"], text)


def _unknown_stops(store: Store, is_simulated: bool) -> Iterator[Finding]:
    stops = store.rows(sql("visits/unknown_stops"), {"is_simulated": is_simulated})
    others = f", and {len(stops) - 1:,} more" if len(stops) > 1 else ""
    for stop in stops[:1]:
        yield Finding(
            "warning",
            "unknown_stop",
            stop["stop_id"],
            f'network.toml lacks the stop "{stop["stop_id"]}"'
            f" ({stop['n_visits']:,} visit{'s' * (stop['n_visits'] != 1)}){others}.",
            "If it is a described stop by another name, add it to that stop's `aliases`.",
        )
