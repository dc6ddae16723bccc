"""Copies a database file so that a crash never leaves half of one, and finds damaged bytes in it.

DuckDB checks a block only when a query reads it, so a copy would carry damage along unseen.
"""

import os
import shutil
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb

from warehouse.access import CONNECTION_SETTINGS
from warehouse.errors import DamagedError
from warehouse.folder import OutputFolder, log_of
from warehouse.queries import literal

# A file is three headers and then blocks. Each of them starts with the checksum of the rest.
_HEADER_BYTES = 4096
HEADERS_BYTES = 3 * _HEADER_BYTES
_BLOCK_BYTES = 262_144
_SEED, _FACTOR = 5381, 0xBF58476D1CE4E5B9
_STATE = struct.Struct("<8xQ16xQ")  # of the last two headers: its age, and the number of blocks

TRUSTED_S = 20 * 3600  # under a day, so that every nightly run looks again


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


def is_damaged(path: Path) -> bool:
    """The file must be closed."""
    try:
        failed = _failed_blocks(path)
        # A block that holds nothing may never have been written.
        return failed is None or bool(failed and failed & _used_blocks(path))
    except duckdb.Error:
        return True


def _failed_blocks(path: Path) -> set[int] | None:
    """None when a header is damaged."""
    with path.open("rb") as file:
        headers = [file.read(_HEADER_BYTES) for _ in range(3)]
        if not all(len(one) == _HEADER_BYTES and _is_whole(bytearray(one)) for one in headers):
            return None
        _, count = max(_STATE.unpack_from(header) for header in headers[1:])
        block = bytearray(_BLOCK_BYTES)  # fresh memory for each would cost more than the sums
        return {
            n for n in range(count) if file.readinto(block) < len(block) or not _is_whole(block)
        }


def _is_whole(block: bytearray) -> bool:
    """Overwrites the block."""
    import numpy as np

    words = np.frombuffer(block, "<u8")
    words[1:] *= np.uint64(_FACTOR)
    return int(np.bitwise_xor.reduce(words)) == _SEED


def _used_blocks(path: Path) -> set[int]:
    with duckdb.connect(config=CONNECTION_SETTINGS) as connection:
        connection.execute(f"ATTACH {literal(str(path))} AS checked (TYPE duckdb, READ_ONLY)")
        connection.execute("USE checked")
        tables = connection.sql("SELECT schema_name, table_name FROM duckdb_tables()").fetchall()
        queries = ["SELECT block_id FROM pragma_metadata_info()"] + [
            "SELECT unnest(list_append(additional_block_ids, block_id))"
            f" FROM pragma_storage_info({literal(_quoted(*names))})"
            for names in tables
        ]
        return {block for query in queries for (block,) in connection.sql(query).fetchall()}


def _quoted(*names: str) -> str:
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


def is_sound(folder: OutputFolder, path: Path) -> bool:
    """Reads the whole file only if something wrote to it, or it was last read a day ago."""
    stamp, note = _stamp_of(path), _note_on(folder, path)
    is_recent = note.exists() and 0 <= time.time() - note.stat().st_mtime < TRUSTED_S
    if is_recent and note.read_bytes() == stamp:
        return True
    if is_damaged(path):
        note.unlink(missing_ok=True)
        return False
    trust(folder, path)
    return True


def trust(folder: OutputFolder, path: Path) -> None:
    note = _note_on(folder, path)
    note.parent.mkdir(parents=True, exist_ok=True)
    note.write_bytes(_stamp_of(path))


def distrust(folder: OutputFolder) -> None:
    """A disk that goes bad changes no time stamp, so after a failure both copies are read again."""
    for path in (folder.working, folder.published):
        _note_on(folder, path).unlink(missing_ok=True)


def _note_on(folder: OutputFolder, path: Path) -> Path:
    return folder.private / f"verified-{path.stem}.txt"


def _stamp_of(path: Path) -> bytes:
    status = path.stat()
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}".encode()
