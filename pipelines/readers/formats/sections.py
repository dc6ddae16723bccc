"""Cuts a table where its header, or a title such as `Station: Ayat`, comes again."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from pipelines.readers.formats.block import Block, Header
from pipelines.readers.formats.headers import Row, filled
from pipelines.readers.vocabulary import field_named, plain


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
