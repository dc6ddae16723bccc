"""Parquet. Timestamps keep their type; all else becomes text, as in any other format."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.block import Block, Header, Source, frame_of
from pipelines.readers.formats.headers import check_width
from pipelines.readers.limits import MAX_FILE_BYTES, MAX_ROWS

_BLOCK_ROWS = 250_000


def read_parquet(source: Source, findings: Findings) -> Iterator[Block]:
    import pyarrow.parquet

    with source.open() as stream:
        file = pyarrow.parquet.ParquetFile(stream)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
        if file.metadata.num_rows > MAX_ROWS or size > MAX_FILE_BYTES:
            raise RefusalError(
                f"it is over the limit of {MAX_ROWS:,} rows or {MAX_FILE_BYTES // 2**30} GB",
                "Split it, by month for example.",
            )
        names = tuple(file.schema_arrow.names)
        check_width(len(names))
        header = Header(names, 0, source.name, source.part, "Parquet")
        yield Block(header, frame_of([], len(names)), np.arange(0))
        line = 1
        for batch in file.iter_batches(_BLOCK_ROWS):
            frame = pl.DataFrame(batch.rename_columns([str(at) for at in range(len(names))]))
            cells = pl.DataFrame([_as_cells(column) for column in frame.iter_columns()])
            yield Block(header, cells, np.arange(line, line + cells.height))
            line += cells.height


def _as_cells(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Datetime:
        return column
    if column.dtype == pl.Time:
        return column.dt.to_string("%H:%M:%S%.6f")
    if column.dtype == pl.Duration:
        return (column.dt.total_microseconds() / 1e6).cast(pl.String) + " s"
    if column.dtype == pl.Boolean:
        return column.cast(pl.Int8).cast(pl.String)
    if column.dtype.is_float():
        # Whole numbers become floats wherever a column has gaps, ids included.
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if column.dtype.is_nested() or column.dtype == pl.Binary:
        texts = [None if value is None else _text(value) for value in column.to_list()]
        return pl.Series(column.name, texts, dtype=pl.String)
    return column.cast(pl.String).replace("", None)


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
