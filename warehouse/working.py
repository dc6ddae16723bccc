"""The private store that the pipeline writes. The caller holds the workspace lock.

DuckDB leaves deleted rows in the file's bytes until it needs the room, so they are purged here.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from warehouse import schema, version
from warehouse.access import CONNECTION_SETTINGS, is_locked, read_database
from warehouse.copies import copy_whole, is_sound, move_durably, remove_database, trust
from warehouse.errors import CannotOpenError, DamagedError, WarehouseError
from warehouse.folder import OutputFolder, log_of
from warehouse.publishing import edition_of, finish_edition, is_untouched, set_aside_stale_log
from warehouse.queries import literal
from warehouse.schema import apply_declarations
from warehouse.store import Store

STORE_SETTINGS = {
    "memory_limit": "700MB",  # DuckDB spills past it, and leaves the rest of 2 GB to Polars
    "disabled_compression_methods": "fsst,zstd,alprd",  # trying them takes time, and saves no space
    "storage_compatibility_version": "v1.2.0",  # analysts' drivers lag behind DuckDB's releases
}

logger = logging.getLogger("dwellcap")

_ORDERS = "internal.fingerprints WHERE stage = 'purge'"


@contextmanager
def open_working(folder: OutputFolder) -> Iterator[Store]:
    with connect(folder.working) as connection:
        store = Store(connection)
        store.execute("SET TimeZone = 'UTC'")
        yield store


def prepare_working(folder: OutputFolder, *, keep_unfinished: bool = False) -> None:
    """Leaves the store at its last finished edition and today's schema.

    What a killed or failed run left unfinished is dropped and done again, so that results depend
    on the last edition and the input files alone, and history holds only what was published.
    """
    folder.private.mkdir(parents=True, exist_ok=True)
    set_aside_stale_log(folder)
    found = _inspect(folder)
    if found is None or (not (found[1] or keep_unfinished) and _can_go_back(folder)):
        _restore(folder)
        found = _inspect(folder)
    if found is None:
        raise WarehouseError(f"{folder.working}: cannot be opened. Check the disk.")
    if found[0] < version.SCHEMA_VERSION:
        _migrate(folder, found[0])


def _inspect(folder: OutputFolder) -> tuple[int, bool] | None:
    """The store's schema version and whether it is finished; None when lost or damaged."""
    if not folder.working.exists():
        return None
    try:
        if is_sound(folder, folder.working):
            with open_working(folder) as store:
                return version.refuse_newer(store, folder.working), edition_of(store) is not None
    except (duckdb.IOException, duckdb.SerializationException, duckdb.InternalException) as error:
        if is_locked(error):
            raise WarehouseError(
                f"{folder.working}: another program has this private file open."
                f" Close it, and query {folder.published} instead."
            ) from error
    folder.working.replace(folder.set_aside("damaged-store.duckdb"))
    source = folder.published if folder.published.exists() else "the raw files"
    logger.warning("%s was damaged. It is made again from %s.", folder.working, source)
    return None


def _can_go_back(folder: OutputFolder) -> bool:
    """False when the published copy was lost or altered: the store is then the best there is."""
    return folder.ready.exists() or not folder.receipt.exists() or is_untouched(folder)


def _restore(folder: OutputFolder) -> None:
    if folder.ready.exists() and not is_sound(folder, folder.ready):
        remove_database(folder.ready)
    source = next((path for path in (folder.ready, folder.published) if path.exists()), None)
    if source is None:
        _create(folder.working)
        return
    try:
        if not (source == folder.published and is_untouched(folder)):  # a client may hold it open
            with read_database(source):
                pass
        copy_whole(source, folder.working)
    except (CannotOpenError, DamagedError) as error:
        raise WarehouseError(
            f"{source}: is damaged or open for writing, and there is no whole private store to"
            " renew it from. Close any program that has it open. If it is damaged, put a backup in"
            " its place. To rebuild it from the raw files instead, move it away and run again;"
            " that loses its history, and the rows of files that are no longer there."
        ) from error
    trust(folder, folder.working)


def _create(path: Path) -> None:
    partial = path.with_name("new.duckdb")
    remove_database(partial)
    with connect(partial) as connection:
        schema.create(Store(connection))
        connection.checkpoint()
    log_of(path).unlink(missing_ok=True)
    move_durably(partial, path)


def _migrate(folder: OutputFolder, stored_version: int) -> None:
    backup = folder.backups / f"warehouse-schema-{stored_version}.duckdb"
    copy_whole(folder.working, backup, read_only=True)
    with open_working(folder) as store:
        schema.migrate(store, stored_version, backup)
        if edition_of(store):
            with store.transaction():
                finish_edition(store)


def connect(path: Path) -> duckdb.DuckDBPyConnection:
    return duckdb.connect(path, config={**CONNECTION_SETTINGS, **STORE_SETTINGS})


def order_purge(store: Store) -> None:
    store.execute(f"DELETE FROM {_ORDERS}")
    store.execute("INSERT INTO internal.fingerprints (stage, fingerprint) VALUES ('purge', 'due')")


def is_purge_due(store: Store) -> bool:
    return bool(store.value(f"SELECT count(*) FROM {_ORDERS}"))


def purge(folder: OutputFolder) -> None:
    """Writes the store anew. It must be checkpointed and closed."""
    fresh = folder.private / "purged.duckdb"
    remove_database(fresh)
    with connect(fresh) as connection:
        store = Store(connection)
        store.execute(f"ATTACH {literal(str(folder.working))} AS old (READ_ONLY)")
        store.execute("COPY FROM DATABASE old TO purged; DETACH old")
        store.execute(f"DELETE FROM {_ORDERS}")
        apply_declarations(store)  # the copy lacks some descriptions
        connection.checkpoint()
    move_durably(fresh, folder.working)
