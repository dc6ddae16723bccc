"""The rows of a network's CSV table, however a spreadsheet saved it."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from calibration.network.description import suggest
from pipelines.errors import UserError
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.encoding import line_blocks
from pipelines.readers.source_settings import SourceSettings
from pipelines.readers.values.identifiers import respellings
from pipelines.readers.values.numbers import NULL_WORDS, certain_marks, readings, tidy
from pipelines.readers.vocabulary import TOTAL_WORDS

Cells = dict[str, Any]
Record = tuple[int, list[str]]  # line, cells
MAX_TABLE_BYTES = 20_000_000
_MOST_TITLE_LINES = 60
_LONGEST_LINK_M = 100_000
_SYNONYMS = {
    "stop_name": "name",
    "stop_lat": "lat",
    "stop_lon": "lon",
    "same_stop_as": "same_as",
    "from_stop_id": "from",
    "to_stop_id": "to",
}
_NOTE = re.compile(r"|(?:note|remark|comment|source)s?|description|unnamed:?_?\d*")
_TEXT_COLUMNS = {"name", "aliases", "same_as", "from", "to", "stop_id", "route_id", "direction_id"}


def table_rows(
    path: Path, columns: Collection[str], required: Collection[str]
) -> Iterator[tuple[int, Cells]]:
    """Each row's line and filled cells, with numbers spelt as Python spells them."""
    top, *records = _records(path, _text(path), required) or [(1, [])]
    header = _header(path, top[1], columns, required)
    rows = [
        (line, _filled(path, line, header, cells))
        for line, cells in records
        if _names(cells) != header
    ]
    if rows and _is_total(rows[-1][1]):
        rows.pop()
    marks = certain_marks(
        text for _, cells in rows for name, text in cells.items() if name not in _TEXT_COLUMNS
    )
    for line, cells in rows:
        for name in cells.keys() - _TEXT_COLUMNS:
            cells[name] = _number(cells[name], marks, name, path, line)
        if cells:
            yield line, cells


def _records(path: Path, text: str, required: Collection[str]) -> list[Record]:
    """The filled rows from the header on. The header is the first line with a required column."""
    lines = io.StringIO(text, newline=None).readlines()
    candidates = [(at, mark) for at in range(len(lines))[:_MOST_TITLE_LINES] for mark in ",;\t|"]

    def fit(at: int, delimiter: str) -> tuple[int, bool, int, int]:
        names = _names(lines[at].split(delimiter))
        return len(set(required) & set(names)), bool(lines[at].strip()), -at, len(names)

    start, delimiter = max(candidates, key=lambda candidate: fit(*candidate), default=(0, ","))
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return [(start + reader.line_num, row) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        place = f"line {start + reader.line_num}"
        raise UserError(path, f"this is not CSV ({error})", "Mend the quotes.", place) from error


def _names(cells: Sequence[str]) -> list[str]:
    """Column names as we spell them; empty for a column of the user's own notes."""
    plain = (re.sub(r"[\s-]+", "_", tidy(cell).strip('" ').lower()) for cell in cells)
    return ["" if _NOTE.fullmatch(name) else _SYNONYMS.get(name, name) for name in plain]


def _header(
    path: Path, cells: list[str], columns: Collection[str], required: Collection[str]
) -> list[str]:
    """An unknown column is an error, as a misspelt one would leave a default in its place."""
    header = _names(cells)
    for name in filter(None, header):
        if name not in columns:
            remedy = f"{suggest(name, columns, 'column')} Call a column `note` to have it ignored."
            raise UserError(path, f"unknown column `{name}`", remedy, "header")
        if header.count(name) > 1:
            raise UserError(path, f"column `{name}` is there twice", "Remove one.", "header")
    if missing := [name for name in required if name not in header]:
        raise UserError(path, f"column `{missing[0]}` is missing", "Add it.", "header")
    return header


def _filled(path: Path, line: int, header: list[str], cells: list[str]) -> Cells:
    if any(header[len(cells) :]) or "".join(cells[len(header) :]).strip():
        cause = f"it has {len(cells)} cells under {len(header)} columns"
        raise UserError(path, cause, "Give every column a cell.", f"line {line}")
    filled = {}
    for name, cell in zip(header, cells, strict=False):
        if name in _TEXT_COLUMNS:
            text = respellings([cell], na_is_null=False).get(cell, cell)
        else:
            text = None if tidy(cell).lower() in NULL_WORDS else tidy(cell)
        if name and text:
            filled[name] = text
    return filled


def _is_total(cells: Cells) -> bool:
    texts = [text for name, text in cells.items() if name in _TEXT_COLUMNS]
    return len(texts) == 1 and bool(re.fullmatch(f"{TOTAL_WORDS}:?", texts[0]))


def _number(text: str, marks: set[str], name: str, path: Path, line: int) -> str:
    """Text that is no number is left for the model to accept, as `true`, or to refuse."""
    found = readings(text)
    values = sorted({found[mark] for mark in found.keys() & marks} or {*found.values()}, key=abs)
    if len(values) > 1 and name.endswith("_m") and values[1] < _LONGEST_LINK_M:
        cause = f"{text} could be {values[0]:g} or {values[1]:g}"
        remedy = "Write the numbers without thousands separators, or with fewer decimals."
        raise UserError(path, cause, remedy, f"line {line}, column `{name}`")
    return str(values[0]).removesuffix(".0") if values else text


def _text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise UserError(path, "it is over 20 MB", "Check that this is the table you meant.")
        with path.open("rb") as stream:
            return b"".join(line_blocks(stream, Findings(SourceSettings()))).decode()
    except OSError as error:
        raise UserError(path, f"cannot read it ({error.strerror})", "Check its rights.") from error
    except RefusalError as error:
        raise UserError(path, "this is not a CSV table", "Save it as CSV.") from error
