"""Decides what a new file means for the rows of earlier ones, so that no good row is lost."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from calibration.finding import Finding
from pipelines.assets.source_files.ledger import Ledger, update_entry
from pipelines.assets.source_files.plan import IN_PART, KnownFile
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.observations import COUNT_ROWS, DEMAND_ROWS, EVENT_ROWS, TRIP_ROWS
from warehouse.tables.sources import FILE_DAYS

KEPT_SHARE, FEW_ROWS = 0.9, 3  # a correction may well drop a few rows
ALIKE_SHARE = 0.8
UNCOVERED_SHARE = 0.25  # of a day; a file that lacks more hours or stops is only a part of it
SLACK_S = 1800
_MEASURES = {"rows": "rows", "timed": "rows timed to the second", "counted": "rows with counts"}

Day = dict[str, Any]  # a row of sources/compare_versions


class Loss(NamedTuple):
    """A row of shrunken_files, and the same in words."""

    path: str
    rows_before: int
    rows_now: int
    what: str
    first_lost_date: date | None = None
    last_lost_date: date | None = None

    def refusal(self) -> Finding:
        return Finding.refusal(
            "shrunken",
            self.path,
            f"{self.path}: {self.what}.",
            f"Mend it; if that is meant, run `dwellcap accept {self.path}`.",
        )


def is_many_fewer(before: int, now: int) -> bool:
    return before - now > max((1 - KEPT_SHARE) * before, FEW_ROWS) or before > now == 0


def settle(store: Store, ledger: Ledger, new: KnownFile, is_accepted: bool) -> Loss | None:
    """Lets the new file replace what it repeats. With a loss, it has replaced nothing."""
    folder = new.path.rpartition("/")[0]
    others = [entry for entry in ledger.loaded() if entry.file_id != new.file_id]
    for old in (entry for entry in others if entry.path == new.path and not entry.is_moved_away):
        days = _compared(store, old, new)
        is_other = _slides(days) and not _is_alike(days)  # other days or hours came under its name
        is_demand = new.path.lower().startswith("demand/")
        if is_other and not (is_demand and all(d["old_rows"] and d["new_rows"] for d in days)):
            ledger.change(old, is_moved_away=True)
            _give_way(store, ledger, old, days)
        elif is_other and not is_accepted:  # as well a correction as a further count
            what = "its periods are not those that it had. Further periods need a file of their own"
            return Loss(new.path, old.rows_accepted, new.rows_accepted, what)
        elif not is_accepted and (loss := _loss(old, new, days)):
            return loss
        else:
            ledger.retire(old)
    away = {e.file_id: e for e in others if e.is_moved_away and e.path.rpartition("/")[0] == folder}
    for row in store.rows(sql("sources/sharing_days"), [new.file_id, list(away)]) if away else ():
        old = away[row["file_id"]]
        _give_way(store, ledger, old, _compared(store, old, new))
    return None


def settle_positions(store: Store, ledger: Ledger, new: KnownFile) -> None:
    """A poller may write under one name again and again. Only a file told in full gives way."""
    for old in ledger.at(new.path):
        if old.status == "loaded" and old.file_id != new.file_id and not old.is_moved_away:
            if _has_other_reports(store, old, new):
                ledger.change(old, is_moved_away=True)
            else:
                ledger.retire(old)


def _has_other_reports(store: Store, old: KnownFile, new: KnownFile) -> bool:
    return bool(store.value(sql("sources/has_other_reports"), [old.file_id, new.file_id]))


def settle_displaced(store: Store, ledger: Ledger) -> None:
    """Of the files in whose place came bytes that were loaded already."""
    for old, content_hash in ledger.displaced:
        new = ledger.holder_of(content_hash)
        is_loaded = any(entry.file_id == old.file_id for entry in ledger.loaded())
        if new and is_loaded and not _has_other_reports(store, old, new):
            _give_way(store, ledger, old, _compared(store, old, new))


def _compared(store: Store, old: KnownFile, new: KnownFile) -> list[Day]:
    return store.rows(sql("sources/compare_versions"), {"old": old.file_id, "new": new.file_id})


def _total(days: Sequence[Day], name: str) -> int:
    return sum(day[name] for day in days)


def _span_s(days: Sequence[Day], side: str) -> tuple[float, float] | None:
    timed = [day for day in days if day[f"{side}_first_s"] is not None]
    if not timed:
        return None
    return min(day[f"{side}_first_s"] for day in timed), max(day[f"{side}_last_s"] for day in timed)


def _slides(days: Sequence[Day]) -> bool:
    """Whether the new file both begins and ends later than the old one, or earlier."""
    old, new = _span_s(days, "old"), _span_s(days, "new")
    if not (old and new):
        return False
    moves_s = new[0] - old[0], new[1] - old[1]
    return min(moves_s) > SLACK_S or max(moves_s) < -SLACK_S


def _is_alike(days: Sequence[Day]) -> bool:
    """Whether what seems gone is there under another date, time or route: it was corrected."""
    return _total(days, "left_alike") > ALIKE_SHARE * _total(days, "left_telling")


def _loss(old: KnownFile, new: KnownFile, days: Sequence[Day]) -> Loss | None:
    gone = [
        day
        for day in days
        if day["service_date"] and not day["new_rows"]
        if day["old_rows"] - max(day["elsewhere_rows"], day["alike"])
        > max(FEW_ROWS, day["old_rows"] / 2)
    ]
    dates = sorted(day["service_date"] for day in gone)
    span = (dates[0], dates[-1]) if dates else ()
    for name, words in _MEASURES.items():
        before, now = _total(days, f"old_{name}"), _total(days, f"new_{name}")
        if is_many_fewer(before, now + _total(days, f"elsewhere_{name}")):
            what = f"it had {before:,} {words}, and now has {now:,}"
            return Loss(new.path, old.rows_accepted, new.rows_accepted, what, *span)
    if gone:
        route = f" of route {gone[0]['route_id']}" * bool(gone[0]["route_id"])
        what = f"its rows{route} on {gone[0]['service_date']} are in no file any more"
        return Loss(new.path, old.rows_accepted, new.rows_accepted, what, *span)
    return None


def _give_way(store: Store, ledger: Ledger, old: KnownFile, days: Sequence[Day]) -> None:
    """A file that is gone keeps its rows, but for the days that the new one tells again."""
    slides, own = _slides(days), [day for day in days if day["old_rows"]]
    retold = [
        day
        for day in own
        if 2 * day["shared"] > day["old_rows"]
        and all(2 * day[f"new_{name}"] >= day[f"old_{name}"] for name in _MEASURES)
        and day["uncovered"] <= UNCOVERED_SHARE * day["old_rows"]
        and not (slides and day["left"])
    ]
    if len(retold) == len(own):
        ledger.retire(old)
    elif retold:
        for day in retold:
            of_day = "file_id = ? AND service_date IS NOT DISTINCT FROM ?"
            for table in (COUNT_ROWS, EVENT_ROWS, TRIP_ROWS, DEMAND_ROWS):
                query = (
                    f"DELETE FROM {table.name} WHERE {of_day} AND route_id IS NOT DISTINCT FROM ?"
                )
                store.execute(query, [old.file_id, day["service_date"], day["route_id"]])
        whole = {d["service_date"] for d in retold} - {
            d["service_date"] for d in own if d not in retold
        }
        query = f"DELETE FROM {FILE_DAYS.name} WHERE file_id = ? AND service_date IN ?::DATE[]"
        store.execute(query, [old.file_id, list(filter(None, whole))])
        ledger.change(old, settings_hash=IN_PART)
        update_entry(store, old.file_id, message="Some of its days gave way to a later file.")
