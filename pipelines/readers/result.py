"""What reading one file gives."""

from dataclasses import dataclass

import polars as pl

# Rows left out because source.toml or a standard says so: no sign of bad data.
INTENDED_RULES = ("filtered_out", "ignored_event")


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
    is_simulated: bool = False  # the file says so itself, whatever its source.toml says
