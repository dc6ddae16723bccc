"""Notices when a file's new version takes away rows or days that the last one gave."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

from pipelines.assets.findings import Finding
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.sources import SHRUNKEN_FILES

KEPT_SHARE = 0.9  # a correction may well drop a few rows


class Holding(NamedTuple):
    content_hash: str
    rows_read: int
    days: frozenset[date]


def holdings(store: Store) -> dict[str, Holding]:
    """What each loaded file gives, by its path."""
    return {
        row["path"]: Holding(row["content_hash"], row["rows_read"], frozenset(row["days"] or ()))
        for row in store.rows(sql("sources/holdings"))
    }


def record_losses(store: Store, before: Mapping[str, Holding]) -> None:
    """A loss stands until the rows are back, or the user accepts it."""
    after = holdings(store)
    hashes = {holding.content_hash for holding in after.values()}
    days = set[date]().union(*(holding.days for holding in after.values()))
    replaced = {path: old for path, old in before.items() if old.content_hash not in hashes}
    owed = [(path, old.rows_read, old.days) for path, old in replaced.items()]
    for row in store.rows(f"FROM {SHRUNKEN_FILES.name}"):
        span = frozenset(filter(None, (row["first_lost_date"], row["last_lost_date"])))
        owed.append((row["path"], row["rows_before"], span))
    losses = []
    for path in sorted({path for path, _, _ in owed}):
        rows_before = max(rows for own, rows, _ in owed if own == path)
        rows_now = after[path].rows_read if path in after else 0
        lost = {day for own, _, given in owed if own == path for day in given} - days
        if lost or rows_now < KEPT_SHARE * rows_before:
            span_lost = {"first_lost_date": min(lost), "last_lost_date": max(lost)} if lost else {}
            losses.append(
                {"path": path, "rows_before": rows_before, "rows_now": rows_now, **span_lost}
            )
    store.replace(SHRUNKEN_FILES, losses)


def findings(store: Store, config: Config) -> Iterator[Finding]:
    for row in store.rows(f"FROM {SHRUNKEN_FILES.name} ORDER BY path"):
        message = (
            f"{row['path']} had {row['rows_before']:,} rows, and now gives {row['rows_now']:,}."
        )
        if first := row["first_lost_date"]:
            span = " to ".join(dict.fromkeys(map(str, (first, row["last_lost_date"]))))
            message += f" What it held of {span} is in no file any more."
        remedy = "Put those rows back; if they were wrong, run `dwellcap accept`."
        yield Finding("warning", "shrunken_file", row["path"], message, remedy)


def accept_losses(store: Store) -> list[str]:
    paths = [row["path"] for row in store.rows(f"FROM {SHRUNKEN_FILES.name}")]
    store.execute(f"DELETE FROM {SHRUNKEN_FILES.name}")
    return [f"the shorter {path}" for path in paths]
