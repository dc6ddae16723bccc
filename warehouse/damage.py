"""Finds damaged bytes in a database file, by the checksums that DuckDB keeps in it.

DuckDB checks a block only when a query reads it, so a copy would carry damage along unseen.
"""

import struct
from pathlib import Path

import duckdb

from warehouse.access import CONNECTION_SETTINGS
from warehouse.queries import literal

# A file is three headers and then blocks. Each of them starts with the checksum of the rest.
_HEADER_BYTES = 4096
HEADERS_BYTES = 3 * _HEADER_BYTES
_BLOCK_BYTES = 262_144
_SEED, _FACTOR = 5381, 0xBF58476D1CE4E5B9
_STATE = struct.Struct("<8xQ16xQ")  # of the last two headers: its age, and the number of blocks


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
