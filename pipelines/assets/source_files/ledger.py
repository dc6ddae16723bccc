"""Keeps `source_files` and the rows of each file in step."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime

import polars as pl

from pipelines.assets.source_files.plan import KnownFile
from pipelines.readers.result import REJECTED, ReadResult
from pipelines.workspace.inputs import InputFile
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.observations import (
    COUNT_ROWS,
    DEMAND_ROWS,
    EVENT_ROWS,
    FILE_WARNINGS,
    FLEET_ROWS,
    ROW_TABLES,
    TRIP_ROWS,
)
from warehouse.tables.sources import FILE_DAYS, REJECTED_ROWS, SOURCE_FILES

# Few large inserts are far quicker than one for each file. DuckDB's row groups have 122,880 rows,
# and it would rewrite any that an insert, or a piece of one, leaves part full.
BATCH_ROWS = 4 * 122_880
FILE_TABLES = (*ROW_TABLES, REJECTED_ROWS, FILE_DAYS, FILE_WARNINGS)
TABLE_OF_KIND = {
    "counts": COUNT_ROWS.name,
    "door_events": EVENT_ROWS.name,
    "demand": DEMAND_ROWS.name,
    "trips": TRIP_ROWS.name,
    "fleet": FLEET_ROWS.name,
    REJECTED: REJECTED_ROWS.name,
}
_BY_NAME = {table.name: table for table in FILE_TABLES}


class Ledger:
    """Collects changes and writes them in batches. Call `flush` last."""

    def __init__(self, store: Store, known: Sequence[KnownFile]) -> None:
        self._store = store
        self._standing = {entry.file_id: entry for entry in known if entry.status != "forgotten"}
        self._next_id: int = store.value(sql("sources/next_file_id"))
        self._entries: list[dict[str, object]] = []
        self._frames: dict[str, list[pl.DataFrame]] = {table.name: [] for table in FILE_TABLES}

    def holder_of(self, content_hash: str) -> KnownFile | None:
        loaded = (entry for entry in self._standing.values() if entry.status == "loaded")
        return next((entry for entry in loaded if entry.content_hash == content_hash), None)

    def move(self, moves: Sequence[tuple[KnownFile, InputFile]]) -> None:
        """All move before any is replaced, since files can swap names."""
        for entry, file in moves:
            self._standing[entry.file_id] = replace(entry, path=file.path)
            for table in (SOURCE_FILES, REJECTED_ROWS):
                self._store.execute(
                    f"UPDATE {table.name} SET path = ? WHERE file_id = ?",
                    [file.path, entry.file_id],
                )
        for entry, file in moves:
            self._retire([e for e in self._at(file) if e.file_id != entry.file_id], file)

    def restore(self, file: InputFile) -> None:
        self._retire([entry for entry in self._at(file) if entry.status != "loaded"], file)

    def add_copy(self, file: InputFile, holder: KnownFile) -> None:
        self._retire(self._at(file), file)
        self._enter(file, "duplicate", f"The same bytes as {holder.path}; nothing was added.")

    def refuse(self, file: InputFile, message: str) -> None:
        self.restore(file)
        if self._at(file):
            message += " The rows read from this file earlier are kept."
        self._enter(file, "refused", message)

    def load(self, file: InputFile, result: ReadResult) -> None:
        reread = self.holder_of(file.content_hash)
        self._retire(self._at(file), file)
        file_id = self._enter(
            file,
            "loaded",
            " ".join(result.notes) or None,
            arrival_rank=reread.arrival_rank if reread else None,
            result=result,
        )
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
        warnings = pl.DataFrame(list(result.warnings), ["message", "remedy"], orient="row")
        self._add(FILE_WARNINGS.name, warnings, file_id)

    def _add(self, table: str, frame: pl.DataFrame, file_id: int) -> None:
        if not frame.is_empty():
            self._frames[table].append(frame.with_columns(file_id=pl.lit(file_id, pl.Int32)))
        while sum(waiting.height for waiting in self._frames[table]) >= BATCH_ROWS:
            self._write(table)

    def _write(self, table: str) -> None:
        rows = pl.concat(self._frames[table], how="diagonal_relaxed")
        self._store.append(_BY_NAME[table], rows[:BATCH_ROWS].rechunk())
        self._frames[table] = [rows[BATCH_ROWS:]] if rows.height > BATCH_ROWS else []

    def flush(self) -> None:
        for table, frames in list(self._frames.items()):
            if frames:
                self._write(table)
        self._store.append(SOURCE_FILES, self._entries)
        self._entries.clear()

    def _at(self, file: InputFile) -> list[KnownFile]:
        return [entry for entry in self._standing.values() if entry.path == file.path]

    def _retire(self, entries: Sequence[KnownFile], successor: InputFile) -> None:
        for entry in entries:
            del self._standing[entry.file_id]
            if entry.status == "loaded":
                delete_rows(self._store, entry.file_id)
            # There is one row per version, and the same bytes are the same version.
            is_same_version = entry.content_hash == successor.content_hash
            query = "sources/drop_entry" if is_same_version else "sources/mark_replaced"
            self._store.execute(sql(query), [entry.file_id])

    def _enter(
        self,
        file: InputFile,
        status: str,
        message: str | None,
        arrival_rank: int | None = None,
        result: ReadResult | None = None,
    ) -> int:
        file_id, self._next_id = self._next_id, self._next_id + 1
        entry = KnownFile(
            file_id,
            file.path,
            status,
            file.content_hash,
            file.settings_hash,
            arrival_rank or file_id,
        )
        self._standing[file_id] = entry
        self._entries.append(
            {
                **vars(entry),
                "rows_read": result.rows_read if result else 0,
                "rows_accepted": result.rows_accepted if result else 0,
                "rows_rejected": result.rows_rejected if result else 0,
                "message": message,
                "kind": file.kind,
                "is_simulated": file.settings.simulated or bool(result and result.is_simulated),
                "is_sample": file.settings.sample,
                "size_bytes": file.size_bytes,
                "read_at": datetime.now(UTC),
            }
        )
        return file_id


def delete_rows(store: Store, file_id: int) -> None:
    for table in FILE_TABLES:
        store.execute(f"DELETE FROM {table.name} WHERE file_id = ?", [file_id])


def _days_of(table: str, frame: pl.DataFrame) -> set[date | None]:
    """Demand and rejected rows make no visits, so they must not have days rebuilt."""
    if table in (DEMAND_ROWS.name, REJECTED_ROWS.name) or frame.is_empty():
        return set()
    return set(frame["service_date"].unique()) if "service_date" in frame.columns else {None}
