"""Refuses a workbook that would unfold past the memory, before the library sets any aside."""

import re
import zipfile

import polars as pl

from pipelines.readers import limits
from pipelines.readers.findings import RefusalError

_REFERENCE = r"""\sr\s*=\s*["']([A-Za-z]*)(\d+)"""
_CELL, _ROW = (rf"<(?:\w+:)?{tag}(?:[\s/][^>]*)?>" for tag in ("c", "row"))
_TEXT_COUNT = re.compile(rb"""uniqueCount\s*=\s*["']0*(\d{1,30})""")


def check_workbook(archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    size_bytes = sum(member.file_size for member in members)
    packed_bytes = sum(member.compress_size for member in members)
    unfolded_bytes = max(limits.MAX_WORKBOOK_BYTES // 20, limits.MAX_UNFOLDING * packed_bytes)
    if size_bytes > (most_bytes := min(limits.MAX_WORKBOOK_BYTES, unfolded_bytes)):
        raise RefusalError(
            f"the workbook unpacks to more than the limit of {most_bytes // 2**20} MB",
            "Save its sheets as CSV.",
        )
    for member in members:
        if member.filename.lower().endswith("sharedstrings.xml"):
            found = _TEXT_COUNT.search(archive.read(member))
            if found and int(found[1]) > max(member.file_size, limits.MAX_BAD_ROWS):
                raise RefusalError(
                    f"the workbook claims {int(found[1]):,} texts that it does not hold",
                    "Open it in Excel and save it again as xlsx.",
                )


def check_sheet(markup: str, sheet: str) -> None:
    """The library takes memory for the whole rectangle around the filled cells."""
    tags = pl.Series([markup]).str.extract_all(f"{_CELL}|{_ROW}")[0].rename("tag").to_frame()
    tag, is_row = pl.col("tag"), pl.col("is_row")
    letters = tag.str.extract(_REFERENCE, 1).str.to_uppercase()
    tags = tags.select(
        is_row=tag.str.contains(r"^<(\w+:)?row"),
        is_filled=~tag.str.ends_with("/>"),
        letters=letters,
        row=tag.str.extract(_REFERENCE, 2).cast(pl.Float64),
    )
    numbers = {text: column_number(text[:9]) + 1 for text in tags["letters"].drop_nulls().unique()}
    stated = pl.col("letters").replace_strict(numbers, default=None, return_dtype=pl.Int64)
    # A row or cell that states no place comes after the one before it.
    row = _counted_on(pl.when(is_row).then("row"), is_row.cum_sum())
    column = _counted_on(pl.when(is_row).then(0).otherwise(stated), pl.int_range(pl.len()))
    cells = tags.with_columns(row=pl.coalesce("row", row), column=column).filter(
        "is_filled", ~is_row
    )
    if cells.is_empty():
        return
    rows, columns = cells.select(pl.max("row", "column")).row(0)
    is_sparse = rows * columns > 10 * cells.height
    if rows * columns > (most := limits.MAX_SHEET_CELLS // (3 if is_sparse else 1)):
        raise RefusalError(
            f"it spans {rows:,.0f} rows and {columns:,} columns, over the limit of {most:,} cells",
            "Delete stray cells far from the table, or save the sheet as CSV.",
            sheet,
        )


def column_number(letters: str) -> int:
    """From 0."""
    return sum((ord(c) - 64) * 26**at for at, c in enumerate(reversed(letters))) - 1


def _counted_on(stated: pl.Expr, count: pl.Expr) -> pl.Expr:
    steps = count.cast(pl.Int64)
    return steps + (stated - steps).forward_fill().fill_null(0)
