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
