"""Reads a small table, such as the stops or links of a network: every row, or none.

An input file loses only its bad rows. Here a skipped row would drop a stop from a route, or shift
predictions against the rows that asked for them.
"""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from calibration.description.network import suggest
from pipelines.errors import UserError
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.block import Block, Indices, Mask, frame_of, place_of
from pipelines.readers.schemas import Cells
from pipelines.readers.source_settings import SourceSettings
from pipelines.readers.values.identifiers import respellings
from pipelines.readers.values.numbers import NULL_WORDS, certain_marks, readings, tidy
from pipelines.readers.vocabulary import TOTAL_WORDS

_TOTAL = re.compile(TOTAL_WORDS + r"\s*:?")

Row = dict[str, Any]
MAX_TABLE_BYTES = 20_000_000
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


@dataclass(frozen=True)
class SmallTable:
    names: tuple[str, ...]
    cells: Cells  # text, as it was typed
    parts: list[str | None]  # each row's sheet or member of an archive
    lines: Indices
    delimiter: str | None  # None where numbers are stored as numbers

    def place(self, row: int) -> str:
        return place_of(self.parts[row], int(self.lines[row]))

    def totals(self, labels: Collection[int]) -> Mask:
        """Rows with a word for a total in one of these columns, and nothing in the others."""
        cells = self.cells.select(pl.nth(sorted(labels)).str.strip_chars().replace("", None))
        first = cells.select(pl.coalesce(pl.all())).to_series()
        words = [text for text in first.drop_nulls().unique() if _TOTAL.fullmatch(tidy(text))]
        filled = cells.select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
        return (first.is_in(words).fill_null(False) & (filled == 1)).to_numpy()

    def decimal_marks(self, positions: Iterable[int]) -> set[str]:
        """Those that the numbers in these columns show beyond doubt."""
        columns = (self.cells.to_series(at).drop_nulls().unique() for at in positions)
        shown = certain_marks({tidy(text) for column in columns for text in column})
        # Numbers stored as numbers have points, whatever those typed as text have.
        return shown | {"."} if self.delimiter is None else shown


@contextmanager
def refusals_of(path: Path) -> Iterator[None]:
    """Names the file in whatever is refused within."""
    try:
        yield
    except RefusalError as refusal:
        raise UserError(path, refusal.cause, refusal.remedy, refusal.place) from refusal


def read_small_table(
    path: Path, is_needed: Callable[[str], bool], is_note: Callable[[str], bool] | None = None
) -> SmallTable | None:
    """None if the file is empty. A sheet with no needed column is taken for notes.

    `is_note` is for a table whose column names are fixed, apart from those of the user's notes.
    Its header is then the one row that names the needed columns, and a row may leave its notes off.
    Any other header is found as in an input file.
    """
    from pipelines.readers.formats.detection import read_blocks  # most runs need no pyarrow

    findings = Findings(SourceSettings(), marks_header=is_needed if is_note else None)
    blocks = list(read_blocks(path, findings))
    if not blocks:
        return None
    wanted = {block.header.part for block in blocks if any(map(is_needed, block.header.names))}
    # With no needed column at all, the caller's word on the header is of more use than a row's.
    blocks = [b for b in blocks if b.header.part in wanted] or [replace(blocks[0], broken=())]
    first = blocks[0].header
    blocks = [_with_uneven_rows(block, is_note) if is_note else block for block in blocks]
    for block in blocks:
        _check_whole(block, first.names)
    return SmallTable(
        first.names,
        pl.concat(block.cells.cast(pl.String) for block in blocks),
        [block.header.part for block in blocks for _ in block.lines],
        np.concatenate([block.lines for block in blocks]),
        first.delimiter,
    )


def is_blank(text: str | None) -> bool:
    """Whether a cell that should hold a number says that there is none."""
    return text is None or tidy(text).casefold() in NULL_WORDS


def possible_values(text: str, marks: set[str]) -> list[float]:
    """Smallest first: none if it is no number, and two if the marks leave its reading open."""
    found = readings(tidy(text))
    return sorted({found[mark] for mark in found.keys() & marks} or {*found.values()}, key=abs)


def _check_whole(block: Block, names: tuple[str, ...]) -> None:
    header = block.header
    if header.names != names:
        place = place_of(header.part, header.line)
        raise RefusalError("a second table has other columns", "Keep one table in the file.", place)
    for row in block.broken:
        raise RefusalError("the row cannot be read", row.detail, place_of(header.part, row.line))


def _with_uneven_rows(block: Block, is_note: Callable[[str], bool]) -> Block:
    """Takes in the rows that lack only notes, or have only empty cells too many."""
    names, delimiter, rows = block.header.names, block.header.delimiter, {}
    for row in block.broken:
        if delimiter and row.rule == "wrong_cell_count":
            cells = next(csv.reader([row.raw_text], delimiter=delimiter, skipinitialspace=True))
            if not all(map(is_note, names[len(cells) :])) or "".join(cells[len(names) :]).strip():
                cause = f"it has {len(cells)} cells under {len(names)} columns"
                place = place_of(block.header.part, row.line)
                raise RefusalError(cause, "Give every column a cell.", place)
            rows[row.line] = (cells + [""] * len(names))[: len(names)]
    if not rows:
        return block
    lines = np.concatenate([block.lines, list(rows)])
    order = np.argsort(lines)
    return replace(
        block,
        cells=pl.concat([block.cells, frame_of(list(rows.values()), len(names))])[order],
        lines=lines[order],
        broken=tuple(row for row in block.broken if row.line not in rows),
    )


def network_rows(
    path: Path, columns: Collection[str], required: Collection[str]
) -> Iterator[tuple[str, Row]]:
    """Each row's place in the file and filled cells, with numbers spelt as Python spells them."""
    with refusals_of(path):
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise RefusalError("it is over 20 MB", "Check that this is the table you meant.")
        table = read_small_table(
            path, lambda cell: _name(cell) in required, is_note=lambda cell: not _name(cell)
        )
        header = [_name(cell) for cell in table.names] if table else []
        _check_header(header, columns, required)
        assert table
        texts = [at for at, name in enumerate(header) if name in _TEXT_COLUMNS]
        marks = table.decimal_marks(
            at for at, name in enumerate(header) if name and at not in texts
        )
        # A stop may be called Total, so only the last row is taken for a sum.
        has_total = table.totals(texts)[-1:].any()
        for at, cells in enumerate((table.cells[:-1] if has_total else table.cells).iter_rows()):
            is_header = [_name(cell or "") for cell in cells] == header
            values = {
                name: _value(cell, name, marks, table.place(at))
                for name, cell in zip(header, cells, strict=True)
                if name and cell and not is_header
            }
            if row := {name: value for name, value in values.items() if value}:
                yield table.place(at), row


def _name(cell: str) -> str:
    """A column's name as we spell it; empty for a column of the user's own notes."""
    plain = re.sub(r"[\s-]+", "_", tidy(cell).strip('" ').lower())
    return "" if _NOTE.fullmatch(plain) else _SYNONYMS.get(plain, plain)


def _check_header(header: list[str], columns: Collection[str], required: Collection[str]) -> None:
    """An unknown column is an error, as a misspelt one would leave a default in its place."""
    for name in filter(None, header):
        if name not in columns:
            remedy = f"{suggest(name, columns, 'column')} Call a column `note` to have it ignored."
            raise RefusalError(f"unknown column `{name}`", remedy, "header")
        if header.count(name) > 1:
            raise RefusalError(f"column `{name}` is there twice", "Remove one.", "header")
    if missing := [name for name in required if name not in header]:
        raise RefusalError(f"column `{missing[0]}` is missing", "Add it.", "header")


def _value(cell: str, name: str, marks: set[str], place: str) -> str | None:
    """Text that is no number is left for the model to accept, as `true`, or to refuse."""
    if name in _TEXT_COLUMNS:
        return respellings([cell], na_is_null=False).get(cell, cell)
    if is_blank(cell):
        return None
    values = possible_values(cell, marks)
    if len(values) > 1 and name.endswith("_m") and values[1] < _LONGEST_LINK_M:
        cause = f"{tidy(cell)} could be {values[0]:g} or {values[1]:g}"
        remedy = "Write the numbers without thousands separators, or with fewer decimals."
        raise RefusalError(cause, remedy, f"{place}, column `{name}`")
    return str(values[0]).removesuffix(".0") if values else tidy(cell)
