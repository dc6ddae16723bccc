"""Tables and paragraphs of plain text, in which users' text can never steer a terminal."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

WIDTH = 108
# Those that steer a terminal or the direction of text, and those that XML forbids.
_CONTROL = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def inert(text: str) -> str:
    """The text with its control characters spelt out."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def wrapped(text: str) -> list[str]:
    return textwrap.wrap(
        text, WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
    )


def table(header: Sequence[str], rows: Iterable[Sequence[object]], indent: str = "") -> str:
    """Aligned columns, numbers to the right. Nothing is ever cut short to fit the window."""
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    columns = list(zip(*cells, strict=True))
    widths = [max(map(_width, column)) for column in columns]
    numeric = [all(re.fullmatch(r"[-+\d.,e% ]*", c) for c in column[1:]) for column in columns]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(
        (indent + "  ".join(map(_pad, row, widths, numeric))).rstrip() for row in cells
    )


def fitted_table(header: Sequence[str], rows: Sequence[Sequence[object]], room: int) -> str:
    """A table that is too wide is cut into several, or else listed row by row. No value is cut."""
    columns = zip(header, *rows, strict=True)
    widths = [max(_width(_cell(value)) for value in column) + 2 for column in columns]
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
    margin = max(map(_width, names)) + 2
    lines = [f"row {number}"]
    for name, value in zip(names, row, strict=True):
        parts = textwrap.wrap(
            _cell(value), max(room - margin - 2, 20), break_long_words=False, break_on_hyphens=False
        )
        for place, part in enumerate(parts or [""]):
            lines.append(f"  {_pad('' if place else name, margin, False)}{part}".rstrip())
    return "\n".join(lines)


def _cell(value: object) -> str:
    return "" if value is None else inert(str(value)).replace("\n", "\\n").replace("\t", "\\t")


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def _pad(text: str, width: int, to_right: bool) -> str:
    space = " " * (width - _width(text))
    return space + text if to_right else text + space
