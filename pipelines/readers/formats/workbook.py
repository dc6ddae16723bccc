"""Excel workbooks. Every visible sheet is a table of its own.

One that would unfold past the memory is refused before the library sets any aside.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np
import polars as pl

from pipelines.readers import limits
from pipelines.readers.fields import FLOWS, RATES
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats import headers
from pipelines.readers.formats.block import Block, Header, Source
from pipelines.readers.formats.headers import sections_of
from pipelines.readers.vocabulary import field_named

_ADDRESSED_CELL = r'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,7})"'
_MERGED = re.compile(r'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
# Typed as text, 1.250 may be over a thousand. It gets Excel's own mark for text, an apostrophe.
_GROUPED = r"^[1-9][0-9]{0,2}\.[0-9]{3}$"
_ZERO_FORMAT = re.compile(r"0{2,20}")

_REFERENCE = r"""\sr\s*=\s*["']([A-Za-z]*)(\d+)"""
_CELL, _ROW = (rf"<(?:\w+:)?{tag}(?:[\s/][^>]*)?>" for tag in ("c", "row"))
_TEXT_COUNT = re.compile(rb"""uniqueCount\s*=\s*["']0*(\d{1,30})""")


def read_workbook(source: Source, findings: Findings) -> Iterator[Block]:
    import fastexcel

    with source.open() as stream:
        data = stream.read()
    wanted = [name.strip().casefold() for name in findings.settings.sheets]
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_workbook(archive)
            book = fastexcel.read_excel(data)
            names = [n for n in book.sheet_names if not wanted or n.strip().casefold() in wanted]
            if not names:
                raise RefusalError(
                    f"it has none of the sheets that source.toml names, only {book.sheet_names}",
                    "Correct `sheets`.",
                )
            members, digits = _sheet_members(archive), _padded_styles(archive)
            for name in (name for name in names if name in members):
                markup = archive.read(members[name]).decode(errors="replace")
                _check_sheet(markup, name)
                left = _first_column(markup)
                sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
                if sheet.visible != "visible" and not wanted:
                    message = f"The hidden sheet {name!r} was not read."
                    findings.note("hidden_sheet", message, "`sheets` in source.toml can name it.")
                elif sheet.height:
                    cells = _as_shown(sheet.to_polars(), markup, left, digits)
                    yield from _blocks(cells, source, name, findings)
    except (fastexcel.FastExcelError, ElementTree.ParseError, KeyError) as error:
        raise RefusalError(
            f"the workbook is damaged ({str(error).splitlines()[0]})",
            "Open it in Excel and save it again as xlsx.",
        ) from error


def _blocks(cells: pl.DataFrame, source: Source, sheet: str, findings: Findings) -> Iterator[Block]:
    top = cells.head(headers.SEARCHED_ROWS + (findings.settings.header_line or 0)).fill_null("")
    found = headers.find_header(list(enumerate(top.rows(), 1)), findings)
    if found is None:
        return
    headers.check_width(len(found.names))
    part = f"{source.part}/{sheet}" if source.part else sheet
    names = (*found.names, *[""] * cells.width)[: cells.width]
    header = Header(
        names,
        found.line,
        source.name,
        part,
        "Excel",
        found.titles,
        None,
        sheet,
        found.units,
        found.own_rows,
    )
    lines = np.arange(found.line + 1, cells.height + 1)
    yield from sections_of(Block(header, cells[found.line :], lines, found.strays))


def _cells_like(markup: str, ending: str) -> pl.DataFrame:
    """Column and row, from 0, and `found`, of the cells whose markup goes on as `ending`."""
    pattern = _ADDRESSED_CELL + ending
    parts = pl.Series([markup]).str.extract_all(pattern)[0].str.extract_groups(pattern).struct
    letters, rows, found = (parts[at] for at in range(3))
    columns = {text: _column_number(text) for text in letters.unique()}
    return pl.DataFrame(
        {
            "column": letters.replace_strict(columns, return_dtype=pl.Int64),
            "row": rows.cast(pl.Int64) - 1,
            "found": found,
        }
    )


def _first_column(markup: str) -> int:
    """Where the filled cells start."""
    filled = _cells_like(markup, r"([^>/]*)>")
    return 0 if filled.is_empty() else int(filled["column"].to_numpy().min())


def _as_shown(cells: pl.DataFrame, markup: str, left: int, digits: dict[str, int]) -> pl.DataFrame:
    """Restores what the library drops: errors, leading zeros, and cells merged down a column."""
    columns = [column.replace("", None) for column in cells.iter_columns()]

    def is_inside(column: int, row: int) -> bool:
        return 0 <= column - left < cells.width and 0 <= row < cells.height

    if 't="e"' in markup:
        errors = _cells_like(markup, r'[^>]* t="e"[^>]*>(?:<f[^>]*>[^<]*</f>|<f[^>]*/>)?<v>([^<]*)')
        for column, row, error in errors.rows():
            if is_inside(column, row):
                columns[column - left][row] = error
    if digits:
        padded = _cells_like(markup, f' s="({"|".join(digits)})"(?: t="n")?>')
        for (column, style), group in padded.group_by("column", "found"):
            if is_inside(column, 0):
                rows, series = (
                    group["row"].filter(group["row"] < cells.height),
                    columns[column - left],
                )
                series.scatter(rows, series.gather(rows).str.zfill(digits[style]))
    if any(column.str.contains(_GROUPED).any() for column in columns):
        texts = _cells_like(markup, r'[^>]* t="(s|str|inlineStr)"')
        for (column,), group in texts.filter(pl.col("row") < cells.height).group_by("column"):
            if is_inside(column, 0):
                series, rows = columns[column - left], group["row"]
                series.scatter(rows, series.gather(rows).str.replace(_GROUPED, "'$0"))
    for letters, top, bottom in _MERGED.findall(markup):
        column, row = _column_number(letters), int(top) - 1
        below = list(range(row + 1, min(int(bottom), cells.height)))
        if below and is_inside(column, row) and _is_shared(columns[column - left], row):
            columns[column - left].scatter(below, columns[column - left][row])
    return pl.DataFrame([column.alias(str(at)) for at, column in enumerate(columns)])


def _is_shared(column: pl.Series, row: int) -> bool:
    """A merged date, id or time holds for each of its rows. A heading or a count stands once."""
    above = column.head(min(row, headers.SEARCHED_ROWS)).drop_nulls()
    named = {found[0] for found in map(field_named, above) if found}
    return bool(named) and not named & {*FLOWS, *RATES, "count"}


def _sheet_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """The archive member of each worksheet. Chart sheets have none."""
    targets = {
        link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/")
        for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        if link.get("Type", "").endswith("/worksheet")
    }
    return {
        sheet.get("name", ""): targets[value]
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in targets
    }


def _padded_styles(archive: zipfile.ZipFile) -> dict[str, int]:
    """The cell styles that show 7 as 007, with their number of digits."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    widths = {
        style.get("numFmtId"): len(code)
        for style in styles.iterfind("{*}numFmts/{*}numFmt")
        if _ZERO_FORMAT.fullmatch(code := style.get("formatCode", ""))
    }
    used = [style.get("numFmtId") for style in styles.iterfind("{*}cellXfs/{*}xf")]
    return {str(at): widths[number] for at, number in enumerate(used) if number in widths}


def _check_workbook(archive: zipfile.ZipFile) -> None:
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


def _check_sheet(markup: str, sheet: str) -> None:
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
    numbers = {text: _column_number(text[:9]) + 1 for text in tags["letters"].drop_nulls().unique()}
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


def _column_number(letters: str) -> int:
    """From 0."""
    return sum((ord(c) - 64) * 26**at for at, c in enumerate(reversed(letters))) - 1


def _counted_on(stated: pl.Expr, count: pl.Expr) -> pl.Expr:
    steps = count.cast(pl.Int64)
    return steps + (stated - steps).forward_fill().fill_null(0)
