"""CSV and its kin. Polars splits regular blocks, and Python's csv all others, line by line.

Polars alone would pad a short row without a word, and lose a whole block to one stray quote.
"""

import csv
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import polars as pl

from pipelines.readers.findings import Findings
from pipelines.readers.formats import headers
from pipelines.readers.formats.block import (
    CUT_SHORT,
    Block,
    BrokenRow,
    Header,
    Indices,
    Source,
    frame_of,
)
from pipelines.readers.formats.headers import sections_of
from pipelines.readers.formats.lines import MAX_LINES_IN_A_CELL, line_blocks

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_HEAD_BYTES = 2**21
_SMALLEST_RETRY_BYTES = 2**16
_UNCLOSED = 'A quote (") opens a cell and never closes it. Close or remove it.'


def read_delimited(source: Source, findings: Findings) -> Iterator[Block]:
    with source.open() as stream:
        blocks = line_blocks(stream, findings)
        first = next(blocks, b"")
        # The header may lie in the unterminated last line, which comes as a block of its own.
        first += next(blocks, b"") if len(first) < 2**14 else b""
        delimiter, found = _find_header(first, findings)
        if found is None:
            return
        headers.check_width(len(found.names))
        form = f"text, with {DELIMITERS.get(delimiter, repr(delimiter))} between cells"
        header = Header(
            found.names,
            found.line,
            source.name,
            source.part,
            form,
            found.titles,
            delimiter,
            None,
            found.units,
            found.own_rows,
        )
        start = 0
        for _ in range(found.line):
            start = first.find(b"\n", start) + 1 or len(first)
        if found.strays or start == len(first):
            yield Block(header, frame_of([], len(header.names)), np.arange(0), found.strays)
        line, previous = found.line + 1, b""
        for data in filter(None, chain([first[start:]], blocks)):
            if findings.marks_header and not data.endswith(b"\n"):
                data += b"\n"  # no logger is still writing such a table
            count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
            block = split_rows(data, header, line, count)
            if not data.endswith(b"\n"):
                block = _without_cut_last_line(block, data, previous, line + count)
            for section in sections_of(block):
                header = section.header
                yield section
            line, previous = line + count, data


def _find_header(data: bytes, findings: Findings) -> tuple[str, headers.Found | None]:
    settings = findings.settings
    count = headers.SEARCHED_ROWS + (settings.header_line or 0)
    head = data[:_HEAD_BYTES]
    skipped = len(head) - len(head := head.lstrip(b"\n"))
    lines = [line.decode(errors="replace") for line in head.split(b"\n", count)[:count]]
    best: tuple[str, headers.Found | None] = (",", None)
    for delimiter in [settings.delimiter] if settings.delimiter else DELIMITERS:
        rows = [(skipped + last + 1, cells or []) for _, last, cells in _records(lines, delimiter)]
        found = headers.find_header(rows, findings)
        if found and (best[1] is None or found.score > best[1].score):
            best = delimiter, found
            if found.is_certain:
                break
    return best


def split_rows(data: bytes, header: Header, line: int, line_ends: int) -> Block:
    """The rows of `data`, whose first line is `line` of the file."""
    cells, lines = split_clean(data, header), np.arange(line_ends)
    if cells is None:
        filled, lines = _without_blank_lines(data)
        cells = split_clean(filled, header) if len(lines) < line_ends else None
    if cells is not None:
        return Block(header, cells, line + lines, (), partial(_text_of_lines, data, line, {}))
    middle = data.find(b"\n", len(data) // 2) + 1
    is_divisible = (
        _SMALLEST_RETRY_BYTES < middle < len(data) and data.count(b'"', 0, middle) % 2 == 0
    )
    if not is_divisible:
        return split_tolerantly(data, header, line)
    # Halving keeps one bad row from slowing down all its neighbours.
    ends = data.count(b"\n", 0, middle)
    upper = split_rows(data[:middle], header, line, ends)
    lower = split_rows(data[middle:], header, line + ends, line_ends - ends)

    def text_of_lines(lines: Indices) -> list[str]:
        halves = ((upper, lines[lines < line + ends]), (lower, lines[lines >= line + ends]))
        return [t for half, own in halves if half.text_of_lines for t in half.text_of_lines(own)]

    return Block(
        header,
        pl.concat([upper.cells, lower.cells]),
        np.concatenate([upper.lines, lower.lines]),
        upper.broken + lower.broken,
        text_of_lines,
    )


def split_clean(data: bytes, header: Header) -> pl.DataFrame | None:
    """None unless every line is one whole row of the header's width."""
    names, delimiter = [str(at) for at in range(len(header.names))], header.delimiter or ","
    if not data:
        return frame_of([], len(names))
    mark = rf"\x{ord(delimiter):02x}"
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"{mark}\n]*)'
    rows = rf"\A(?:{cell}(?:{mark}{cell}){{{len(names) - 1}}}\n)*\z"
    if not pl.Series([data]).cast(pl.String).str.contains(rows).item():
        return None
    schema = dict.fromkeys(names, pl.String)
    cells = pl.read_csv(data, has_header=False, separator=delimiter, schema=schema)
    return cells.select(pl.all().replace("", None)) if b'""' in data else cells


def _without_blank_lines(data: bytes) -> tuple[bytes, Indices]:
    """The other lines, and their places in `data`."""
    texts = pl.Series([data]).cast(pl.String).str.split("\n")[0]
    is_filled = texts.str.strip_chars() != ""
    ending = "\n" * (is_filled.any() and not is_filled[-1])
    filled: str = texts.filter(is_filled).str.join("\n").item() + ending
    return filled.encode(), np.flatnonzero(is_filled.to_numpy())


def split_tolerantly(data: bytes, header: Header, line: int) -> Block:
    texts = data.decode().split("\n")
    width = len(header.names)
    records = list(_records(texts, header.delimiter or ","))
    fitting = _fitting_widths(header, [cells for _, _, cells in records if cells])
    rows, lines, broken, joined = [], [], [], {}
    for first, last, cells in records:
        if last > first:
            joined[line + first] = "\n".join(texts[first : last + 1])
        if cells is not None and len(cells) in fitting and not "".join(cells[width:]).strip():
            rows.append(cells[:width] + [""] * (width - len(cells)))
            lines.append(line + first)
            continue
        filled = tuple(filter(None, map(str.strip, cells or [])))
        if cells is not None and (not filled or filled in header.titles):
            continue
        if last == len(texts) - 1 and (cells is None or len(cells) < width):
            rule, detail = "cut_short", CUT_SHORT
        elif cells is None:
            rule, detail = "unclosed_quote", _UNCLOSED
        else:
            rule = "wrong_cell_count"
            detail = (
                f"The row has {len(cells)} cells and the header {width}."
                " Give it one cell for each column, and quote text that holds the delimiter."
            )
        broken.append(BrokenRow(line + first, rule, detail, joined.get(line + first, texts[first])))
    text_of_lines = partial(_text_of_lines, data, line, joined)
    numbers = np.array(lines, dtype=np.int64)
    return Block(header, frame_of(rows, width), numbers, tuple(broken), text_of_lines)


def _fitting_widths(header: Header, rows: Sequence[Sequence[str]]) -> set[int]:
    """Nameless columns at the end may be left off, and a delimiter may end the rows.

    One that ends only a few is no proof: an unquoted `25,5` also pushes an empty cell out.
    """
    named = max(at for at, name in enumerate(header.names, 1) if name)
    widths = Counter(len(cells) for cells in rows if len(cells) >= named)
    usual = {width for width, count in widths.items() if count >= widths.total() / 2}
    return {*range(named, len(header.names) + 1), *usual}


def _records(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, int, list[str] | None]]:
    """First line, last line and cells of each row; no cells where a quote is left open."""
    first = 0
    while first < len(lines):
        last, cells = first, _split(lines[first], delimiter)
        if cells is None:
            last, cells = _continued(lines, first, delimiter)
        yield first, last, cells
        first = last + 1


def _continued(lines: Sequence[str], first: int, delimiter: str) -> tuple[int, list[str] | None]:
    """Follows a quoted cell over its lines, but never lets a stray quote swallow whole rows."""
    for last in range(first + 1, min(first + MAX_LINES_IN_A_CELL, len(lines))):
        if '"' in lines[last]:
            cells = _split("\n".join(lines[first : last + 1]), delimiter)
            if cells is not None:
                inside = max(cell.count(delimiter) for cell in cells if "\n" in cell)
                return (last, cells) if inside < max(len(cells) - 1, 1) else (first, None)
    return first, None


def _split(text: str, delimiter: str) -> list[str] | None:
    if '"' not in text:
        return text.split(delimiter)
    try:
        # The second line is swallowed only if a quote is still open at the end of the first.
        rows = list(csv.reader([text, "end"], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return None
    return rows[0] if len(rows) == 2 else None


def _text_of_lines(data: bytes, first: int, joined: dict[int, str], lines: Indices) -> list[str]:
    texts = data.split(b"\n") if len(lines) else []
    return [joined.get(line) or texts[line - first].decode() for line in lines.tolist()]


def _without_cut_last_line(block: Block, data: bytes, previous: bytes, line: int) -> Block:
    """A cell that is cut short can still look like a value, but not like those above it."""
    if not len(block.lines) or block.lines[-1] != line:
        return block
    *above, last = (previous[-4096:] + data[-4096:]).decode(errors="replace").split("\n")
    delimiter = block.header.delimiter or ","
    *endings, ending = (
        text.rpartition(delimiter)[2].strip() for text in [*(above[1:] or above), last]
    )
    if not ending or not endings or not _looks_cut(ending, endings):
        return replace(block, unfinished_line=line)
    cut = BrokenRow(line, "cut_short", CUT_SHORT, last)
    return replace(block.only(block.lines != line), broken=(*block.broken, cut))


def _looks_cut(cell: str, above: list[str]) -> bool:
    if all(":" in text for text in above[-5:]):
        # Fractions of a second vary in length in whole files too.
        has_seconds = cell.count(":") >= 2 and len(cell.rpartition(":")[2]) >= 2
        return not has_seconds and len(cell) + cell[1:2].count(":") < min(map(len, above[-5:]))
    is_uniform = len(above) >= 20 and len(set(map(len, above[-20:]))) == 1
    return is_uniform and any(text.startswith(cell) and text != cell for text in above[-20:])
