"""Copies a database file so that a crash or a full disk never leaves half of one."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from warehouse.damage import is_damaged
from warehouse.errors import DamagedError
from warehouse.folder import log_of


def copy_whole(source: Path, target: Path, *, read_only: bool = False) -> None:
    """`source` must be closed or checkpointed. A damaged copy never takes the target's place."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.partial")
    partial.unlink(missing_ok=True)
    try:
        shutil.copyfile(source, partial)
        with partial.open("r+b") as file, ThreadPoolExecutor(1) as pool:
            syncing = pool.submit(os.fsync, file.fileno())  # the check is done in its shadow
            if is_damaged(partial):
                raise DamagedError(
                    f"{source}: is damaged, or its copy was. Check the disk, and run again."
                )
            syncing.result()
        # Windows cannot rename over a read-only file.
        if read_only and os.name == "posix":
            partial.chmod(partial.stat().st_mode & ~0o222)
        remove_database(target)
        move_durably(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def move_durably(source: Path, target: Path) -> None:
    source.replace(target)
    if os.name == "posix":
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def remove_database(database: Path) -> None:
    # The file goes first: without its log it would pass for a whole, older state.
    database.unlink(missing_ok=True)
    log_of(database).unlink(missing_ok=True)
