"""Runs an analyst's SQL so that it can read the warehouse and do nothing else."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb

from warehouse.errors import WarehouseError
from warehouse.store import Store

BATCH_ROWS = 10_000


def ask(store: Store, query: str) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """The column names, and the rows as they come."""
    with guarded(store, query):
        cursor = store.connection.execute(query)
    return [column[0] for column in cursor.description], _rows(cursor)


@contextmanager
def guarded(store: Store, query: str) -> Iterator[None]:
    """Run `query` inside this. Read-only alone would still let COPY overwrite files."""
    with _plain_errors():
        kinds = [statement.type for statement in store.connection.extract_statements(query)]
        allowed = (duckdb.StatementType.SELECT, duckdb.StatementType.MULTI)  # PIVOT is MULTI
        if not kinds or any(kind not in allowed for kind in kinds):
            raise WarehouseError(
                "This is not a query, and the warehouse is read-only. Write a SELECT;"
                " `dwellcap export` writes files."
            )
        store.execute("SET enable_external_access = false; SET lock_configuration = true")
        yield


def _rows(cursor: duckdb.DuckDBPyConnection) -> Iterator[tuple[Any, ...]]:
    with _plain_errors():
        while batch := cursor.fetchmany(BATCH_ROWS):
            yield from batch


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except duckdb.Error as error:
        raise WarehouseError(
            f"The query failed. {error}\nSHOW TABLES lists the tables, and DESCRIBE their columns."
        ) from error
