"""Finds the header among a table's first rows, and its repeats further down."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from pipelines.readers.findings import RefusalError
from pipelines.readers.formats.block import Block, BrokenRow
from pipelines.readers.limits import MAX_COLUMNS
from pipelines.readers.source_settings import SourceSettings
from pipelines.readers.vocabulary import door_named, field_named, plain

SEARCHED_ROWS = 60
_UNIT_CELL = re.compile(
    r"(?i)[(\[]\D*[)\]]|[hmsdy:/. -]+|#|no\.?|n|%|k?m|secs?|seconds|mins?|minutes|units?|count"
    r"|(?:pax|passengers|persons|people)(?: ?/ ?h(?:our)?)?"
)
Row = tuple[int, Sequence[str]]  # line, cells


class Found(NamedTuple):
    score: tuple[int, int]  # columns recognised, then columns named
    line: int  # the header's last line; 0 when source.toml gives the names
    names: tuple[str, ...]
    above: Sequence[Row]
    units: tuple[str, ...] = ()

    @property
    def is_certain(self) -> bool:
        """A title row of labels and values has no more than half of its cells recognised."""
        return self.score[0] >= max(4, 0.7 * self.score[1])

    @property
    def titles(self) -> tuple[tuple[str, ...], ...]:
        return tuple(_filled(row) for _, row in self.above if not self._is_data(row))

    @property
    def strays(self) -> tuple[BrokenRow, ...]:
        """Data above the header, as after sorting a sheet, must not pass for a title."""
        detail = "It lies above the header. Move the header to the top."
        return tuple(
            BrokenRow(line, "above_header", detail, "\t".join(row))
            for line, row in self.above
            if self._is_data(row)
        )

    def _is_data(self, row: Sequence[str]) -> bool:
        cells = _filled(row)
        numeric = sum(bool(re.search(r"\d", cell)) for cell in cells)
        is_wide = len(cells) >= max(3, 0.6 * self.score[1]) and numeric > len(cells) / 2
        return is_wide and not any(map(field_named, cells))


def find_header(rows: Sequence[Row], settings: SourceSettings) -> Found | None:
    """None when all the rows are blank."""
    rows = [(line, cells) for line, cells in rows if _filled(cells)]
    if not rows:
        return None
    if settings.column_names:
        line = settings.header_line or 0
        fitting = sum(len(cells) == len(settings.column_names) for _, cells in rows)
        return Found((fitting, 0), line, settings.column_names, [])
    if settings.header_line:
        at = next((at for at, row in enumerate(rows) if row[0] >= settings.header_line), None)
        return None if at is None else _header_at(rows, at, settings)
    top = _header_at(rows, 0, settings)
    if top.is_certain:
        return top
    candidates = [_header_at(rows, at, settings) for at in range(len(rows))]
    best = max(candidates, key=lambda found: found.score)
    if best.score[0] < 2:
        return max(candidates, key=lambda found: (found.score[1], -found.line))
    # A fuller header further down must not turn the table above it into titles.
    names = set(map(plain, best.names))
    for found in candidates:
        shared = sum(plain(name) in names for name in found.names if name)
        if shared >= max(3, 0.6 * found.score[1], 0.5 * best.score[1]):
            return found
    return best


def _header_at(rows: Sequence[Row], at: int, settings: SourceSettings) -> Found:
    line, cells = rows[at]
    names = [" ".join(cell.split()) for cell in cells]
    if at + 1 < len(rows) and _is_lower_tier(names, lower := rows[at + 1][1]):
        line = rows[at + 1][0]
        names += [""] * (len(lower) - len(names))
        spans: Iterator[str] = accumulate(names, lambda left, name: name or left)
        names = [
            f"{span} {below.strip()}".strip() if below.strip() else name
            for name, span, below in zip(names, spans, [*lower, *[""] * len(names)], strict=False)
        ]
    units: tuple[str, ...] = ()
    below_line, below_cells = next((row for row in rows[at + 1 : at + 3] if row[0] > line), (0, ()))
    if below_line and all(map(_UNIT_CELL.fullmatch, _filled(below_cells))):
        line, units = below_line, tuple(below_cells)
    while len(names) > MAX_COLUMNS and not names[-1]:  # Excel can write thousands of empty cells
        names.pop()
    mapped = {plain(name) for listed in settings.columns.values() for name in listed}
    words = [name for name in names[:MAX_COLUMNS] if 0 < len(name) < 200 and not name[0].isdigit()]
    known = {
        name for name in words if plain(name) in mapped or field_named(name) or door_named(name)
    }
    return Found((len(known), len(_filled(names))), line, tuple(names), rows[:at], units)


def _is_lower_tier(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """As in `On, Off, On, Off` below `Door 1, , Door 2`."""
    cells = _filled(lower)
    repeated = [cell for cell in set(cells) if cells.count(cell) > 1 and not cell[0].isdigit()]
    flows = {(field_named(cell) or ("",))[0] for cell in repeated}
    return flows >= {"boardings", "alightings"} and len(_filled(upper)) > 1


def _filled(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(filter(None, map(str.strip, cells)))


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise RefusalError(
            f"it has {columns:,} columns, over the limit of {MAX_COLUMNS:,}",
            "Export fewer columns.",
        )


def split_at_headers(block: Block) -> Iterator[Block]:
    """Drops blank rows and repeated titles. A repeated header may bring a new order of columns."""
    header = block.header
    first = block.cells.to_series(next(at for at, name in enumerate(header.names) if name))
    if first.has_nulls():
        is_blank = block.cells.select(pl.all_horizontal(pl.all().is_null())).to_series()
        block, first = block.only(~is_blank.to_numpy()), first.filter(~is_blank)
    names = set(map(plain, filter(None, header.names)))
    openers = names | {plain(title[0]) for title in header.titles}
    suspects = [text for text in _wordy(first) if plain(text) in openers]
    if not suspects:
        yield block
        return
    is_data = np.ones(len(first), dtype=bool)
    sections = [(0, header)]
    for row in first.is_in(suspects).fill_null(False).arg_true():
        cells = tuple(" ".join((cell or "").split()) for cell in block.cells.row(row))
        if sum(plain(cell) in names for cell in cells) > max(1, len(names) / 2):
            is_data[row] = False
            if cells != sections[-1][1].names:
                sections.append((row, replace(header, names=cells, line=int(block.lines[row]))))
        elif _filled(cells) in header.titles:
            is_data[row] = False
    rows = np.arange(len(first))
    for (start, current), (end, _) in pairwise([*sections, (len(first), header)]):
        section = block.only(is_data & (rows >= start) & (rows < end))
        yield replace(section, header=current, broken=block.broken if current is header else ())


def _wordy(cells: pl.Series) -> list[str]:
    """The distinct cells that do not start with a digit; times are too many to look at singly."""
    is_wordy = (cells < "0") | (cells >= ":")
    return cells.filter(is_wordy).unique().to_list() if is_wordy.any() else []
