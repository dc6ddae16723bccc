"""Keeps `source_files` and the rows of each file in step."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Any

import polars as pl

from calibration.finding import Finding
from pipelines.assets.findings import FILE, finding_rows
from pipelines.assets.source_files.plan import KnownFile
from pipelines.readers.fields import POSITIONS
from pipelines.readers.result import REJECTED, ReadResult
from pipelines.workspace.inputs import InputFile
from warehouse.store import Store
from warehouse.tables.observations import (
    COUNT_ROWS,
    DEMAND_ROWS,
    EVENT_ROWS,
    FLEET_ROWS,
    POSITION_ROWS,
    ROW_TABLES,
    STOP_ROWS,
    TRIP_ROWS,
)
from warehouse.tables.runs import FINDINGS
from warehouse.tables.sources import FILE_DAYS, REJECTED_ROWS, REJECTED_TEXTS, SOURCE_FILES

# Few large inserts are far quicker than one for each file. DuckDB's row groups have 122,880 rows,
# and it would rewrite any that an insert, or a piece of one, leaves part full.
BATCH_ROWS = 4 * 122_880
FILE_TABLES = (*ROW_TABLES, REJECTED_ROWS, REJECTED_TEXTS, FILE_DAYS)
TABLE_OF_KIND = {
    "counts": COUNT_ROWS.name,
    "door_events": EVENT_ROWS.name,
    "demand": DEMAND_ROWS.name,
    POSITIONS: POSITION_ROWS.name,
    "stops": STOP_ROWS.name,
    "trips": TRIP_ROWS.name,
    "fleet": FLEET_ROWS.name,
    REJECTED: REJECTED_ROWS.name,
}
_BY_NAME = {table.name: table for table in FILE_TABLES}


class Ledger:
    """Collects changes and writes them in batches. Call `flush` last."""

    def __init__(self, store: Store, known: Sequence[KnownFile]) -> None:
        self._store = store
        self._standing: dict[int, KnownFile] = {}
        # The ids that ever stood under a path or a hash. A day of snapshots has thousands of files.
        self._ids: dict[str, list[int]] = defaultdict(list)
        for entry in known:
            if entry.status != "forgotten":
                self._stand(entry)
        self._next_id: int = store.value("SELECT coalesce(max(file_id), 0) + 1 FROM source_files")
        self._entries: list[dict[str, object]] = []
        self._findings: list[dict[str, object]] = []
        self.displaced: list[tuple[KnownFile, str]] = []  # with the bytes now at their path
        self._frames: dict[str, list[pl.DataFrame]] = {table.name: [] for table in FILE_TABLES}
        self._heights: Counter[str] = Counter()

    def _stand(self, entry: KnownFile) -> None:
        self._standing[entry.file_id] = entry
        for key in (entry.path, entry.content_hash):
            self._ids[key].append(entry.file_id)

    def _under(self, key: str) -> list[KnownFile]:
        return [self._standing[n] for n in sorted(set(self._ids[key])) if n in self._standing]

    def at(self, path: str) -> list[KnownFile]:
        return [entry for entry in self._under(path) if entry.path == path]

    def holder_of(self, content_hash: str) -> KnownFile | None:
        same = (entry for entry in self._under(content_hash) if entry.content_hash == content_hash)
        return next((entry for entry in same if entry.status == "loaded"), None)

    def loaded(self) -> list[KnownFile]:
        return [entry for entry in self._standing.values() if entry.status == "loaded"]

    def change(self, entry: KnownFile, **columns: Any) -> None:
        """Of an entry that has been written."""
        self._stand(replace(self._standing[entry.file_id], **columns))
        update_entry(self._store, entry.file_id, **columns)

    def move(self, moves: Sequence[tuple[KnownFile, InputFile]]) -> None:
        """All move before any gives way, since files can swap names."""
        for entry, file in moves:
            self.change(entry, path=file.path, is_moved_away=False)
            query = f"UPDATE {REJECTED_ROWS.name} SET path = ? WHERE file_id = ?"
            self._store.execute(query, [file.path, entry.file_id])
        for _, file in moves:
            self.make_way(file)

    def make_way(self, file: InputFile) -> None:
        """For bytes that are loaded already. What other bytes at this path gave is kept."""
        self._clear(file)
        for entry in self.at(file.path):
            if entry.content_hash != file.content_hash and not entry.is_moved_away:
                self.change(entry, is_moved_away=True)
                self.displaced.append((entry, file.content_hash))

    def add_copy(self, file: InputFile, holder: KnownFile) -> None:
        self.make_way(file)
        self._enter(file, "duplicate", f"The same bytes as {holder.path}; nothing was added.")

    def refuse(self, file: InputFile, refusal: Finding) -> None:
        self._clear(file)
        if self.at(file.path):
            refusal = refusal._replace(message=f"{refusal.message} Its earlier rows are kept.")
        self._findings += finding_rows(
            [refusal], FILE, self._enter(file, "refused", refusal.text).file_id
        )

    def load(self, file: InputFile, result: ReadResult) -> KnownFile:
        """An earlier version with other bytes stands beside it, until `retire` is called."""
        self._clear(file)
        if reread := self.holder_of(file.content_hash):
            self.retire(reread, is_dropped=True)
        entry = self._enter(
            file,
            "loaded",
            " ".join(result.notes) or None,
            arrival_rank=reread.arrival_rank if reread else None,
            result=result,
        )
        file_id = entry.file_id
        days: set[date | None] = set()
        for kind, frame in result.batches():
            table = TABLE_OF_KIND[kind]
            days |= _days_of(table, frame)
            is_rejected = table == REJECTED_ROWS.name
            self._add(
                table, frame.with_columns(path=pl.lit(file.path)) if is_rejected else frame, file_id
            )
        self._add(
            FILE_DAYS.name, pl.Series("service_date", list(days), pl.Date).to_frame(), file_id
        )
        named = (finding._replace(subject=file.path) for finding in result.findings)
        self._findings += finding_rows(named, FILE, file_id)
        return entry

    def _add(self, table: str, frame: pl.DataFrame, file_id: int) -> None:
        if not frame.is_empty():
            self._frames[table].append(frame.with_columns(file_id=pl.lit(file_id, pl.Int32)))
            self._heights[table] += frame.height
        while self._heights[table] >= BATCH_ROWS:
            self._write(table)

    def _write(self, table: str) -> None:
        rows = pl.concat(self._frames[table], how="diagonal_relaxed")
        self._store.append(_BY_NAME[table], rows[:BATCH_ROWS].rechunk())
        self._frames[table] = [rows[BATCH_ROWS:]] if rows.height > BATCH_ROWS else []
        self._heights[table] = max(rows.height - BATCH_ROWS, 0)

    def flush(self) -> None:
        for table, frames in list(self._frames.items()):
            if frames:
                self._write(table)
        self._store.append(SOURCE_FILES, self._entries)
        self._store.append(FINDINGS, self._findings)
        self._entries, self._findings = [], []

    def _clear(self, file: InputFile) -> None:
        """Ends the refusals and copies at its path."""
        for entry in self.at(file.path):
            if entry.status != "loaded":
                self.retire(entry, is_dropped=entry.content_hash == file.content_hash)

    def retire(self, entry: KnownFile, *, is_dropped: bool = False) -> None:
        """There is one row per version, so an entry is dropped when its bytes get a new one."""
        del self._standing[entry.file_id]
        delete_rows(self._store, entry.file_id)
        if is_dropped:
            query = f"DELETE FROM {SOURCE_FILES.name} WHERE file_id = ?"
            self._store.execute(query, [entry.file_id])
        else:
            update_entry(self._store, entry.file_id, status="replaced")

    def _enter(
        self,
        file: InputFile,
        status: str,
        message: str | None,
        arrival_rank: int | None = None,
        result: ReadResult | None = None,
    ) -> KnownFile:
        file_id, self._next_id = self._next_id, self._next_id + 1
        entry = KnownFile(
            file_id,
            file.path,
            status,
            file.content_hash,
            file.settings_hash,
            arrival_rank or file_id,
            result.rows_accepted if result else 0,
        )
        self._stand(entry)
        self._entries.append(
            {
                **vars(entry),
                "rows_read": result.rows_read if result else 0,
                "rows_rejected": result.rows_rejected if result else 0,
                "message": message,
                "kind": file.kind,
                "is_simulated": file.settings.simulated or bool(result and result.is_simulated),
                "is_sample": file.settings.sample or bool(result and result.is_sample),
                "declared": file.settings.declared,
                "size_bytes": file.size_bytes,
                "read_at": datetime.now(UTC),
            }
        )
        return entry


def delete_rows(store: Store, file_id: int) -> None:
    for table in FILE_TABLES:
        store.execute(f"DELETE FROM {table.name} WHERE file_id = ?", [file_id])
    query = f"DELETE FROM {FINDINGS.name} WHERE source = ? AND source_id = ?"
    store.execute(query, [FILE, str(file_id)])


def update_entry(store: Store, file_id: int, **columns: object) -> None:
    changes = ", ".join(f"{name} = ?" for name in columns)
    query = f"UPDATE {SOURCE_FILES.name} SET {changes} WHERE file_id = ?"
    store.execute(query, [*columns.values(), file_id])


def _days_of(table: str, frame: pl.DataFrame) -> set[date | None]:
    """Demand and rejected rows make no visits, so they must not have days rebuilt."""
    if table in (DEMAND_ROWS.name, REJECTED_ROWS.name) or frame.is_empty():
        return set()
    return set(frame["service_date"].unique()) if "service_date" in frame.columns else {None}
