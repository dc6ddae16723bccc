"""Prints plain text. Users' text is shown as typed, and can never steer the terminal."""

import re
import sys
import threading
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Self

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def inert(text: str) -> str:
    """The text with its control characters spelt out."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def say(text: str = "") -> None:
    print(inert(text))


def warn(text: str) -> None:
    print(inert(text), file=sys.stderr, flush=True)


class Progress:
    """Says how far long work has come, on standard error. Short work shows nothing."""

    def __init__(self, verb: str, total: float) -> None:
        self._verb, self._total = verb, max(total, 1)
        self._done, self._item = 0.0, ""
        self._finished = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> Self:
        self._ticker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._ticker.join()

    def show(self, item: str) -> None:
        self._item = item

    def advance(self, amount: float) -> None:
        self._done += amount

    def _tick(self) -> None:
        while not self._finished.wait(2 if sys.stderr.isatty() else 10):
            warn(f"{self._verb} {self._item} ({self._done / self._total:.0%} done)")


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
