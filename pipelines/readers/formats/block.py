"""What every file format gives: runs of rows under a header."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import IO, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipelines.readers.schemas import Cells

Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]
Floats = NDArray[np.float64]  # NaN where there is no value
MOST_TYPED_LINES = 50_000
TELLING_ROWS = 2000  # a typist's habits show within these
CUT_SHORT = "The last line is cut short. The file will be read again when it has grown."


@dataclass(frozen=True)
class Source:
    """A file, or a member of an archive."""

    name: str
    part: str | None  # None for the file itself
    open: Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    line: int
    source_name: str
    part: str | None
    form: str  # the format, in words
    titles: tuple[tuple[str, ...], ...] = ()  # the rows above it
    delimiter: str | None = None  # None where numbers are stored as numbers
    sheet: str | None = None
    units: tuple[str, ...] = ()  # a row of units below it
    own_rows: tuple[tuple[str, ...], ...] = ()  # their filled cells, if it has several


class BrokenRow(NamedTuple):
    """A row that could not even be split into the header's cells."""

    line: int
    rule: str
    detail: str
    raw_text: str


@dataclass(frozen=True)
class Block:
    header: Header
    cells: Cells
    lines: Indices
    broken: tuple[BrokenRow, ...] = ()
    text_of_lines: Callable[[Indices], list[str]] | None = None
    unfinished_line: int = 0  # the file's last line, if it has no line end

    @property
    def may_be_typed(self) -> bool:
        """Whether it may come from a keyboard. Larger files are spared the search for habits."""
        return bool(len(self.lines)) and self.lines[-1] <= MOST_TYPED_LINES

    def only(self, kept: Mask) -> "Block":
        return replace(self, cells=self.cells.filter(kept), lines=self.lines[kept])

    def raw_text(self, rows: Indices) -> pl.Series:
        """Rows as they stand in the file; cells with tabs between where the file is not text."""
        if self.text_of_lines:
            return pl.Series(self.text_of_lines(self.lines[rows]), dtype=pl.String)
        return self.text_without([], rows)

    def text_without(self, columns: list[int], rows: Indices) -> pl.Series:
        """Rows with these columns left empty."""
        cells = self.cells[rows].with_columns(pl.when(False).then(pl.nth(at)) for at in columns)
        texts = pl.all().cast(pl.String).fill_null("")
        return cells.select(
            pl.concat_str(texts, separator=self.header.delimiter or "\t")
        ).to_series()

    def place(self, row: int) -> str:
        return place_of(self.header.part, int(self.lines[row]))


def place_of(part: str | None, line: int) -> str:
    return f"{part}, line {line}" if part else f"line {line}"


def frame_of(rows: list[list[str]], width: int) -> pl.DataFrame:
    """Rows of equal width as cells."""
    columns = zip(*rows, strict=True) if rows else [()] * width
    frame = pl.DataFrame(
        [pl.Series(str(at), column, dtype=pl.String) for at, column in enumerate(columns)]
    )
    return frame.select(pl.all().replace("", None))
