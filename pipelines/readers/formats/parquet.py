"""Parquet. Timestamps keep their type; all else becomes text, as in any other format."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.block import Block, Header, Source, frame_of
from pipelines.readers.formats.headers import check_width
from pipelines.readers.limits import MAX_FILE_BYTES, MAX_ROWS, MAX_UNFOLDING

_BLOCK_ROWS = 250_000
_BLOCK_CELLS = 5_000_000
_BLOCK_BYTES = 256 * 2**20


def read_parquet(source: Source, findings: Findings) -> Iterator[Block]:
    import pyarrow.parquet

    with source.open() as stream:
        metadata = pyarrow.parquet.read_metadata(stream)
        check_width(metadata.num_columns)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        chunks = [group.column(at) for group in groups for at in range(metadata.num_columns)]
        _check_size(metadata.num_rows, chunks, stream.seek(0, io.SEEK_END))
        # Repeated texts stay packed until they are measured.
        width = metadata.num_columns
        delta = {n % width for n, chunk in enumerate(chunks) if "DELTA" in "".join(chunk.encodings)}
        packed = [at for at in range(width) if at not in delta]
        file = pyarrow.parquet.ParquetFile(stream, metadata=metadata, read_dictionary=packed)
        names = tuple(file.schema_arrow.names)
        header = Header(names, 0, source.name, source.part, "Parquet")
        yield Block(header, frame_of([], len(names)), np.arange(0))
        line = 1
        for batch in file.iter_batches(min(_BLOCK_ROWS, _BLOCK_CELLS // max(len(names), 1))):
            frame = pl.DataFrame(_unpacked(batch))
            cells = pl.DataFrame([_as_cells(column) for column in frame.iter_columns()])
            yield Block(header, cells, np.arange(line, line + cells.height))
            line += cells.height


def _check_size(rows: int, chunks: Sequence[Any], size_bytes: int) -> None:
    if rows > MAX_ROWS or sum(chunk.total_uncompressed_size for chunk in chunks) > MAX_FILE_BYTES:
        raise RefusalError(
            f"it is over the limit of {MAX_ROWS:,} rows or {MAX_FILE_BYTES // 2**30} GB",
            "Split it, by month for example.",
        )
    values = sum(chunk.num_values for chunk in chunks)
    if values > max(_BLOCK_CELLS // 2, MAX_UNFOLDING * size_bytes):
        raise RefusalError(
            f"its {size_bytes:,} bytes unfold to {values:,} values, over the limit of"
            f" {MAX_UNFOLDING} a byte",
            "Export it again without repeated rows and empty columns, or as CSV.",
        )


def _unpacked(batch: pa.RecordBatch) -> pa.RecordBatch:
    from pyarrow import compute

    packed = [column for column in batch.columns if pa.types.is_dictionary(column.type)]
    lengths = (compute.binary_length(each.dictionary).take(each.indices) for each in packed)
    if sum(compute.sum(each).as_py() or 0 for each in lengths) > _BLOCK_BYTES:
        raise RefusalError(
            f"the texts of {batch.num_rows:,} rows unfold to more than the limit of"
            f" {_BLOCK_BYTES // 2**20} MB",
            "Export it again without the columns of long text.",
        )
    columns = [
        column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
        for column in batch.columns
    ]
    return pa.record_batch(columns, names=[str(at) for at in range(len(columns))])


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
