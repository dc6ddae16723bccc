"""The one lock behind which a workspace is written. The system frees it if its holder dies."""

from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from pipelines.cli.terminal import warn
from warehouse.folder import OutputFolder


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
        warn(f"Another run is writing {folder.root}; waiting for it to finish.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
