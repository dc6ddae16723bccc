"""What reading one file gives."""

from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class ReadResult:
    """`rows_read` is counted from the file itself, and must equal accepted plus rejected."""

    # By the name of a table in `warehouse.tables.observations`: some of its columns, typed as
    # declared, without `file_id`. One accepted line may give several rows, such as one per door.
    rows: dict[str, pl.DataFrame]
    rejected: pl.DataFrame  # part, line, rule, detail, raw_text
    rows_read: int
    rows_accepted: int
    notes: tuple[str, ...] = ()  # what the user should know about how the file was read
