"""Publishes the store as a read-only copy, by atomic rename. The caller holds the lock.

An edition is one finished state of the store. Only a finished state is ever published.
"""

import hashlib
import logging
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

from warehouse.access import read_database
from warehouse.copies import HEADERS_BYTES, copy_whole, distrust, is_sound, move_durably, trust
from warehouse.errors import CannotOpenError, DamagedError, WarehouseError
from warehouse.folder import OutputFolder, log_of
from warehouse.store import Store

logger = logging.getLogger("dwellcap")


def is_published(folder: OutputFolder, edition: str | None) -> bool:
    return is_untouched(folder) and _receipt(folder)[0] == edition


def is_untouched(folder: OutputFolder) -> bool:
    """Whether the published file is as we left it. Unlike opening it, this never waits."""
    path = folder.published
    return path.is_file() and _receipt(folder)[1] == _signature(path) and is_sound(folder, path)


def publish(folder: OutputFolder, edition: str) -> None:
    """The store must be checkpointed and closed."""
    if log_of(folder.working).exists():
        raise WarehouseError(f"{folder.working}: was not fully written. Check the disk; run again.")
    if folder.published.exists() and not is_untouched(folder):
        _keep_if_altered(folder)
    try:
        copy_whole(folder.working, folder.ready, read_only=True)
    except DamagedError:
        distrust(folder)
        raise
    trust(folder, folder.working)
    signature = _signature(folder.ready)
    try:
        set_aside_stale_log(folder)
        move_durably(folder.ready, folder.published)
    except PermissionError as error:
        raise WarehouseError(
            f"{folder.published}: cannot be replaced, probably because a program has it open."
            f" The new warehouse is ready at {folder.ready}. Close that program and run again."
        ) from error
    trust(folder, folder.published)
    _write_receipt(folder, edition, signature)


def set_aside_stale_log(folder: OutputFolder) -> None:
    """A log left by someone who wrote to an earlier copy would make this one fail to open."""
    log = log_of(folder.published)
    if log.exists():
        try:
            log.replace(folder.set_aside("stale.wal"))
        except PermissionError:
            return  # still in use on Windows, where the file itself cannot be replaced either
        logger.warning(
            "%s: someone wrote to the warehouse. Their log is now in %s."
            " Keep your own tables in a file of their own.",
            log,
            folder.backups,
        )


def _keep_if_altered(folder: OutputFolder) -> None:
    """Refuses a newer or foreign file, and keeps one that may hold somebody's work."""
    if not is_sound(folder, folder.published):
        logger.warning("%s was damaged, and is renewed. Check the disk.", folder.published)
        shutil.copyfile(folder.published, folder.set_aside("damaged-warehouse.duckdb"))
        return
    with suppress(CannotOpenError), read_database(folder.published) as store:
        if edition_of(store) != _receipt(folder)[0]:
            return  # a later edition of ours, whose receipt was lost
    kept = folder.set_aside("altered-warehouse.duckdb")
    copy_whole(folder.published, kept)
    logger.warning("%s was changed outside dwellcap. That copy is now %s.", folder.published, kept)


def _signature(path: Path) -> str:
    with path.open("rb") as file:  # every write by DuckDB renews one of the headers
        return f"{path.stat().st_size}:{hashlib.sha256(file.read(HEADERS_BYTES)).hexdigest()}"


def _receipt(folder: OutputFolder) -> tuple[str, str]:
    text = folder.receipt.read_text("utf-8", "replace") if folder.receipt.exists() else ""
    edition, _, signature = text.partition(" ")
    return edition, signature


def _write_receipt(folder: OutputFolder, edition: str, signature: str) -> None:
    partial = folder.receipt.with_suffix(".partial")
    partial.write_text(f"{edition} {signature}", encoding="utf-8")
    partial.replace(folder.receipt)


def edition_of(store: Store) -> str | None:
    """None while the store holds work that is not finished."""
    edition: str | None = store.value("SELECT edition FROM internal.edition")
    return edition


def begin_edition(store: Store) -> None:
    """Goes in the same transaction as any change."""
    store.execute("DELETE FROM internal.edition")


def finish_edition(store: Store) -> str:
    edition = uuid.uuid4().hex
    begin_edition(store)
    store.execute("INSERT INTO internal.edition VALUES (?, now())", [edition])
    return edition
