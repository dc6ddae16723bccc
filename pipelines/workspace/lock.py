"""The one lock behind which runs and commands write. The system frees it if its holder dies."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from pipelines.errors import UserError
from warehouse.folder import OutputFolder
from warehouse.publishing import edition_of, finish_edition, publish
from warehouse.store import Store
from warehouse.working import open_working, prepare_working

logger = logging.getLogger("dwellcap")


@contextmanager
def locked(folder: OutputFolder, *, wait: bool = True) -> Iterator[None]:
    """Queues behind whoever holds the lock; raises filelock.Timeout instead if told not to wait."""
    folder.root.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder.lock)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        if not wait:
            raise
        logger.warning("Another run is writing %s; waiting for it to finish.", folder.root)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def amend_warehouse(out: Path) -> Iterator[Store]:
    """The store, under the lock and in one transaction; published on leaving."""
    folder = OutputFolder(out)
    nothing_yet = UserError(out, "no run has finished here", "Run `dwellcap run`, or check --out.")
    if not (folder.published.exists() or folder.working.exists()):
        raise nothing_yet
    with locked(folder):
        prepare_working(folder)
        with open_working(folder) as store:
            if edition_of(store) is None:
                raise nothing_yet
            with store.transaction():
                yield store
                edition = finish_edition(store)
        publish(folder, edition)
