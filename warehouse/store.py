"""Reads and writes declared tables over one DuckDB connection."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from typing import TYPE_CHECKING, Any

import duckdb

from warehouse.declaration import Table

if TYPE_CHECKING:
    import polars as pl

Parameters = Sequence[object] | Mapping[str, object] | None


class Store:
    """The working store, or the published warehouse. Values always travel as parameters."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection

    def execute(self, query: str, parameters: Parameters = None) -> None:
        self.connection.execute(query, parameters).complete()

    def frame(self, query: str, parameters: Parameters = None) -> pl.DataFrame:
        frame: pl.DataFrame = self.connection.sql(query, params=parameters).pl()
        return frame

    def rows(self, query: str, parameters: Parameters = None) -> list[dict[str, Any]]:
        cursor = self.connection.execute(query, parameters)
        names = [column[0] for column in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]

    def value(self, query: str, parameters: Parameters = None) -> Any:
        """The first column of the first row, or None when there is no row."""
        rows = self.connection.execute(query, parameters).fetchall()
        return rows[0][0] if rows else None

    def read(self, table: Table) -> pl.DataFrame:
        return self.frame(f"FROM {table.name}")

    def append(self, table: Table, rows: pl.DataFrame | Iterable[Mapping[str, object]]) -> None:
        """Adds a frame or some dicts. Columns left out are null."""
        import polars as pl

        from warehouse.frames import conform, validate

        if not isinstance(rows, pl.DataFrame):
            rows = pl.DataFrame(list(rows), infer_schema_length=None, strict=False)
        frame = conform(table, rows)
        if frame.is_empty():
            return
        validate(table, frame)
        # All-null columns are left to DuckDB: handing them over costs as much as full ones.
        filled = [s.name for s in frame.iter_columns() if s.null_count() < frame.height]
        # Not `register`: DuckDB holds on to every registered table until the transaction ends.
        incoming = self.connection.from_arrow(frame.select(filled).to_arrow())
        incoming.query("incoming", f"INSERT INTO {table.name} BY NAME FROM incoming")

    def replace(self, table: Table, rows: pl.DataFrame | Iterable[Mapping[str, object]]) -> None:
        self.execute(f"DELETE FROM {table.name}")
        self.append(table, rows)

    def delete_days(self, table: Table, days: Sequence[date]) -> None:
        if days:
            # The range lets DuckDB skip whole row groups.
            self.execute(
                f"DELETE FROM {table.name} WHERE service_date BETWEEN ? AND ?"
                " AND list_contains(?::DATE[], service_date)",
                [min(days), max(days), list(days)],
            )

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.connection.begin()
        try:
            yield
        except BaseException:
            with suppress(duckdb.Error):  # after a fatal error there is nothing to roll back
                self.connection.rollback()
            raise
        self.connection.commit()
