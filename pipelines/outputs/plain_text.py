"""Tables and paragraphs of plain text, in which users' text can never steer a terminal."""

import re
import sys
import textwrap
from collections.abc import Iterable, Sequence

from rich.cells import cell_len, chop_cells, set_cell_size
from rich.console import Console
from rich.table import Table

WIDTH = 100
LEAST_ROOM = 16  # for a column whose words run on over several lines
# Those that steer a terminal or the direction of text, and those that XML forbids.
_CONTROL = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def inert(text: str) -> str:
    """The text with its control characters spelt out."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def wrapped(text: str, indent: str = "  ") -> list[str]:
    return textwrap.wrap(
        text, WIDTH, initial_indent=indent, subsequent_indent=f"{indent}  ", break_on_hyphens=False
    )


def table(header: Sequence[str], rows: Iterable[Sequence[object]], indent: str = "") -> str:
    """Aligned columns, numbers to the right. Nothing is ever cut short to fit the window."""
    drawn, columns = Table.grid(padding=(0, 2)), []
    for name, *cells in (map(_cell, column) for column in zip(header, *rows, strict=True)):
        is_numeric = all(re.fullmatch(r"[-+\d.,e% ]*", cell) for cell in cells)
        drawn.add_column(justify="right" if is_numeric else "left", no_wrap=True)
        columns.append("\n".join([name, "-" * max(map(cell_len, (name, *cells))), *cells]))
    drawn.add_row(*columns)  # Rich takes long over each cell, so a whole column is one
    console = Console(width=sys.maxsize, markup=False, emoji=False, highlight=False)
    lines = console.render_lines(drawn, pad=False)
    text = "\n".join("".join(piece.text for piece in line).rstrip() for line in lines)
    return textwrap.indent(text, indent)


def narrow_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Indented, and within WIDTH: the words of the last column run on below."""
    *others, _ = zip(header, *rows, strict=True)
    room = WIDTH - 2 - sum(max(cell_len(_cell(value)) for value in own) + 2 for own in others)
    if room < LEAST_ROOM:
        return textwrap.indent(fitted_table(header, rows, WIDTH - 2), "  ")
    lines = (
        [*([None] * len(first) if number else first), part]
        for *first, last in rows
        for number, part in enumerate(textwrap.wrap(_cell(last), room) or [""])
    )
    return table(header, lines, "  ")


def fitted_table(header: Sequence[str], rows: Sequence[Sequence[object]], room: int) -> str:
    """A table that is too wide is cut into several, or else listed row by row. No value is cut."""
    columns = zip(header, *rows, strict=True)
    widths = [max(cell_len(_cell(value)) for value in column) + 2 for column in columns]
    if len(header) == 1 or sum(widths) - 2 <= room:
        return table(header, rows)
    numbering = max(len(str(len(rows))), len("row"))
    if len(rows) == 1 or numbering + max(widths) > room:
        return "\n\n".join(_record(header, row, number, room) for number, row in enumerate(rows, 1))
    parts: list[list[int]] = [[]]
    for place, width in enumerate(widths):
        if numbering + sum(widths[n] for n in parts[-1]) + width > room:
            parts.append([])
        parts[-1].append(place)
    return "\n\n".join(
        table(
            ["row", *(header[n] for n in part)],
            ([number, *(row[n] for n in part)] for number, row in enumerate(rows, 1)),
        )
        for part in parts
    )


def _record(header: Sequence[str], row: Sequence[object], number: int, room: int) -> str:
    names = [_cell(name) for name in header]
    width = max(map(cell_len, names))
    left, lines = max(room - width - 4, LEAST_ROOM), [f"row {number}"]
    for name, text in zip(names, map(_cell, row), strict=True):
        parts = [cut for part in textwrap.wrap(text, left) for cut in chop_cells(part, left)]
        for place, part in enumerate(parts or [""]):
            lines.append(f"  {set_cell_size('' if place else name, width)}  {part}".rstrip())
    return "\n".join(lines)


def _cell(value: object) -> str:
    return "" if value is None else inert(str(value)).replace("\n", "\\n").replace("\t", "\\t")
