"""Publishes the store as a read-only copy, by atomic rename. The caller holds the lock."""

import hashlib
import logging
from contextlib import suppress
from pathlib import Path

from warehouse.access import read_database
from warehouse.copies import copy_whole, move_durably
from warehouse.edition import edition_of
from warehouse.errors import CannotOpenError, WarehouseError
from warehouse.folder import OutputFolder, log_of

HEADER_BYTES = 12_288  # DuckDB's three headers, one of which every write renews

logger = logging.getLogger("dwellcap")


def is_published(folder: OutputFolder, edition: str | None) -> bool:
    return is_untouched(folder) and _receipt(folder)[0] == edition


def is_untouched(folder: OutputFolder) -> bool:
    """Whether the published file is as we left it. Unlike opening it, this never waits."""
    return folder.published.is_file() and _receipt(folder)[1] == _signature(folder.published)


def publish(folder: OutputFolder, edition: str) -> None:
    """The store must be checkpointed and closed."""
    if log_of(folder.working).exists():
        raise WarehouseError(f"{folder.working}: was not fully written. Check the disk; run again.")
    if folder.published.exists() and not is_untouched(folder):
        _keep_if_altered(folder)
    copy_whole(folder.working, folder.ready, read_only=True)
    signature = _signature(folder.ready)
    try:
        set_aside_stale_log(folder)
        move_durably(folder.ready, folder.published)
    except PermissionError as error:
        raise WarehouseError(
            f"{folder.published}: cannot be replaced, probably because a program has it open."
            f" The new warehouse is ready at {folder.ready}. Close that program and run again."
        ) from error
    _write_receipt(folder, edition, signature)


def set_aside_stale_log(folder: OutputFolder) -> None:
    """A log left by someone who wrote to an earlier copy would make this one fail to open."""
    log = log_of(folder.published)
    if log.exists():
        folder.backups.mkdir(exist_ok=True)
        try:
            log.replace(folder.backups / "stale.wal")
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
    with suppress(CannotOpenError), read_database(folder.published) as store:
        if edition_of(store) != _receipt(folder)[0]:
            return  # a later edition of ours, whose receipt was lost
    kept = folder.backups / "altered-warehouse.duckdb"
    copy_whole(folder.published, kept)
    logger.warning("%s was changed outside dwellcap. That copy is now %s.", folder.published, kept)


def _signature(path: Path) -> str:
    with path.open("rb") as file:
        return f"{path.stat().st_size}:{hashlib.sha256(file.read(HEADER_BYTES)).hexdigest()}"


def _receipt(folder: OutputFolder) -> tuple[str, str]:
    text = folder.receipt.read_text(encoding="utf-8") if folder.receipt.exists() else ""
    edition, _, signature = text.partition(" ")
    return edition, signature


def _write_receipt(folder: OutputFolder, edition: str, signature: str) -> None:
    partial = folder.receipt.with_suffix(".partial")
    partial.write_text(f"{edition} {signature}", encoding="utf-8")
    partial.replace(folder.receipt)
