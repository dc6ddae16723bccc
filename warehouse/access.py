"""Opens the published warehouse, so that an analyst's SQL can read it and do nothing else."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

from warehouse.errors import CannotOpenError, DamagedError, LockedError, WarehouseError
from warehouse.folder import OutputFolder
from warehouse.queries import literal
from warehouse.store import Store
from warehouse.version import SCHEMA_VERSION, refuse_newer

# Nothing is ever downloaded, and a name in SQL never picks up a Python variable.
CONNECTION_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
}

BATCH_ROWS = 10_000


@contextmanager
def read_published(out: Path) -> Iterator[Store]:
    """One consistent state, however many runs publish meanwhile."""
    path = OutputFolder(out).published
    if not path.is_file():
        raise WarehouseError(
            f"{path}: there is no warehouse here."
            " Make one with `dwellcap run`, or name its folder with --out."
        )
    with ExitStack() as stack:
        try:
            store = stack.enter_context(read_database(path))
        except LockedError:  # what the writer has not committed to the file itself is left out
            path = Path(
                shutil.copy(path, stack.enter_context(TemporaryDirectory(prefix="dwellcap-")))
            )
            store = stack.enter_context(read_database(path))
        if refuse_newer(store, path) < SCHEMA_VERSION:
            store = stack.enter_context(read_database(stack.enter_context(_migrated_copy(path))))
        yield store


@contextmanager
def _migrated_copy(path: Path) -> Iterator[Path]:
    """Serves an earlier release's warehouse until a run upgrades it, as readers write nothing."""
    from warehouse.schema import migrate  # slow to import, and seldom needed

    with TemporaryDirectory(prefix="dwellcap-") as scratch:
        try:
            copy = Path(shutil.copyfile(path, Path(scratch, path.name)))
            with duckdb.connect(copy, config=CONNECTION_SETTINGS) as connection:
                store = Store(connection)
                if (stored := refuse_newer(store, path)) < SCHEMA_VERSION:
                    migrate(store, stored, backup=path)
        except (OSError, duckdb.Error) as error:
            raise WarehouseError(
                f"{path}: an earlier dwellcap wrote this, and no upgraded copy could be made to"
                f" read ({error}). `dwellcap run` brings it up to date, and loses nothing."
            ) from error
        yield copy


def is_locked(error: duckdb.Error) -> bool:
    """Whether another program has the file open for writing."""
    return "lock" in str(error).lower().split() or "another process" in str(error)


@contextmanager
def read_database(path: Path) -> Iterator[Store]:
    # Attached, because duckdb.connect(path) would hand back the replaced file for as long as
    # any connection of this process still has it open.
    with duckdb.connect(config={**CONNECTION_SETTINGS, "temp_directory": ""}) as connection:
        store = Store(connection)
        try:
            store.execute(f"ATTACH {literal(str(path))} AS warehouse (TYPE duckdb, READ_ONLY)")
        except duckdb.Error as error:
            raise (LockedError if is_locked(error) else CannotOpenError)(
                f"{path}: cannot be opened ({str(error).splitlines()[0]})."
                " Close any program that has it open for writing, then `dwellcap run` renews it."
            ) from error
        try:
            store.execute("USE warehouse; SET TimeZone = 'UTC'")
            refuse_newer(store, path)
            yield store
        except (duckdb.Error, WarehouseError) as error:
            if "Corrupt database file" not in str(error):
                raise
            raise DamagedError(f"{path}: is damaged. `dwellcap run` renews it.") from error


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
