"""The one lock behind which a workspace is written. The system frees it if its holder dies."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from warehouse.folder import OutputFolder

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
