"""Finds the header among a table's first rows, and cuts the table where it or a title repeats."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np
import polars as pl

from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.block import Block, BrokenRow, Header
from pipelines.readers.limits import MAX_COLUMNS
from pipelines.readers.source_settings import SourceSettings
from pipelines.readers.vocabulary import door_named, field_named, plain

SEARCHED_ROWS = 60
_UNIT_CELL = re.compile(
    r"(?i)[(\[]\D*[)\]]|[hmsdy:/. -]+|#|no\.?|n|%|k?m|secs?|seconds|mins?|minutes|units?|count"
    r"|(?:pax|passengers|persons|people)(?: ?/ ?h(?:our)?)?"
)
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.:])\d\d?\1\d")
Row = tuple[int, Sequence[str]]  # line, cells


class Found(NamedTuple):
    score: tuple[int, int]  # columns recognised, then columns named
    line: int  # the header's last line; 0 when source.toml gives the names
    names: tuple[str, ...]
    above: Sequence[Row]
    units: tuple[str, ...] = ()
    own_rows: tuple[tuple[str, ...], ...] = ()

    @property
    def is_certain(self) -> bool:
        """A title row of labels and values has no more than half of its cells recognised."""
        return self.score[0] >= max(4, 0.7 * self.score[1])

    @property
    def titles(self) -> tuple[tuple[str, ...], ...]:
        return tuple(filled(row) for _, row in self.above if not self._is_data(row))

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
        cells = filled(row)
        numeric = sum(bool(re.search(r"\d", cell)) for cell in cells)
        is_wide = len(cells) >= max(3, 0.6 * self.score[1]) and numeric > len(cells) / 2
        return is_wide and not any(map(field_named, cells))


def find_header(rows: Sequence[Row], findings: Findings) -> Found | None:
    """None when all the rows are blank."""
    rows = [(line, cells) for line, cells in rows if filled(cells)]
    if not rows:
        return None
    if marks_header := findings.marks_header:
        line, cells = max(rows, key=lambda row: sum(map(marks_header, set(row[1]))))
        names = tuple(" ".join(cell.split()) for cell in cells)
        return Found((sum(map(marks_header, set(cells))), len(names)), line, names, [])
    settings = findings.settings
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
    best_names = set(map(plain, best.names))
    for found in candidates:
        shared = sum(plain(name) in best_names for name in found.names if name)
        if shared >= max(3, 0.6 * found.score[1], 0.5 * best.score[1]):
            return found
    return best


def _header_at(rows: Sequence[Row], at: int, settings: SourceSettings) -> Found:
    line, cells = rows[at]
    names = [" ".join(cell.split()) for cell in cells]
    if at + 1 < len(rows) and (joined := _two_tiers(names, rows[at + 1][1])):
        line, names = rows[at + 1][0], joined
    units: tuple[str, ...] = ()
    below_line, below_cells = next((row for row in rows[at + 1 : at + 3] if row[0] > line), (0, ()))
    if below_line and _are_units(below_cells):
        line, units = below_line, tuple(below_cells)
    while len(names) > MAX_COLUMNS and not names[-1]:  # Excel can write thousands of empty cells
        names.pop()
    mapped = {plain(name) for listed in settings.columns.values() for name in listed}
    words = [name for name in names[:MAX_COLUMNS] if 0 < len(name) < 200 and not name[0].isdigit()]
    known = {
        name for name in words if plain(name) in mapped or field_named(name) or door_named(name)
    }
    dated = sum(bool(_DATE_OR_TIME.match(name)) for name in names[:MAX_COLUMNS])
    own = tuple(filled(cells) for number, cells in rows[at : at + 3] if number <= line)
    score = len(known) - dated, len(filled(names))
    return Found(score, line, tuple(names), rows[:at], units, own if len(own) > 1 else ())


def _two_tiers(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    """The names, if these rows are one header, as with `On, Off` below a merged `Door 1`."""
    if len(filled(upper)) < 2 or _are_units(lower) or any(":" in name for name in upper):
        return None
    names, span, is_spanned, is_tall = [], "", False, False
    for above, below in zip_longest(upper, map(str.strip, lower), fillvalue=""):
        span = above or span
        both = f"{span} {below}".strip()
        if not below:
            names.append(above)
            is_tall |= bool(field_named(above))
        elif len(both) < 200 and (door_named(both) or field_named(both)):
            names.append(both)
            is_spanned |= not above
        elif len(below) < 200 and field_named(below):
            names.append(below)
        elif re.search(r"\d", below):
            return None
        else:
            names.append(both)
    has_doors = is_spanned and sum(bool(door_named(name)) for name in names) > 1
    is_named = sum(bool(field_named(cell)) for cell in filled(lower)) > 1
    return names if has_doors or (is_tall and is_named) else None


def _are_units(cells: Sequence[str]) -> bool:
    return all(map(_UNIT_CELL.fullmatch, filled(cells)))


def filled(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(filter(None, map(str.strip, cells)))


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise RefusalError(
            f"it has {columns:,} columns, over the limit of {MAX_COLUMNS:,}",
            "Export fewer columns.",
        )


def sections_of(block: Block) -> Iterator[Block]:
    """Drops blank rows and repeated titles. A repeated header may bring a new order of columns."""
    header = block.header
    first = block.cells.to_series(next(at for at, name in enumerate(header.names) if name))
    if first.has_nulls():
        first = block.cells.select(pl.coalesce(pl.all())).to_series()
        block, first = block.only(first.is_not_null().to_numpy()), first.drop_nulls()
    sections, dropped = [(0, header)], set()
    for line, cells in _suspects(block, first):
        if (changed := _header_after(sections[-1][1], cells)) is not None:
            dropped.add(line)
            if changed != sections[-1][1]:
                sections.append((line, replace(changed, line=line)))
    if not dropped:
        yield block
        return
    is_data = ~np.isin(block.lines, list(dropped))
    for (start, current), (end, _) in pairwise([*sections, (2**62, header)]):
        broken = (row for row in block.broken if start <= row.line < end)
        section = block.only(is_data & (block.lines >= start) & (block.lines < end))
        own = tuple(row for row in broken if row.line not in dropped)
        yield replace(section, header=current, broken=own)


def _suspects(block: Block, first: pl.Series) -> list[Row]:
    """The rows that start as the header or a title does."""
    header = block.header
    openers = {*filter(None, header.names), *(row[0] for row in header.titles + header.own_rows)}
    labels = set(map(_label, openers))
    # Times are too many to look at singly.
    is_wordy = (first < "0") | (first >= ":")
    wordy = first.filter(is_wordy).unique().to_list() if is_wordy.any() else []
    rows: list[Row] = []
    if texts := [text for text in wordy if _label(text) in labels]:
        for row in first.is_in(texts).arg_true():
            rows.append((int(block.lines[row]), [cell or "" for cell in block.cells.row(row)]))
    for broken in block.broken if header.titles and header.delimiter else ():
        if broken.rule == "wrong_cell_count" and len(broken.raw_text) < 1000:
            cells = next(csv.reader([broken.raw_text], delimiter=header.delimiter or ","))
            rows.append((broken.line, cells))
    return sorted(rows)


def _header_after(header: Header, cells: Sequence[str]) -> Header | None:
    """None if the row is neither a header nor a title."""
    own = filled(cells)
    if own in header.own_rows:
        return header
    names = set(map(plain, filter(None, header.names)))
    is_wide = len(cells) == len(header.names)
    if is_wide and sum(plain(cell) in names for cell in cells) > max(1, len(names) / 2):
        return replace(header, names=tuple(" ".join(cell.split()) for cell in cells))
    for at, title in enumerate(header.titles if own else ()):
        is_labelled = re.search(r"(?<!\d):", title[0]) or field_named(title[0])
        if own == title or (is_labelled and _label(own[0]) == _label(title[0])):
            return replace(header, titles=(*header.titles[:at], own, *header.titles[at + 1 :]))
    return None


def _label(text: str) -> str:
    return plain(text.partition(":")[0])
