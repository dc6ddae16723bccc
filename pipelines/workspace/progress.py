"""Says how far long work has come."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

logger = logging.getLogger("dwellcap")

FIRST_WORD_S, NEXT_WORD_S = 1.0, 10.0


class Progress:
    """Logs a line every few seconds. Short work shows nothing."""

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
            logger.warning(
                "%s %s (%.0f%% done)", self._verb, self._item, 100 * self._done / self._total
            )


@contextmanager
def long_step(words: str) -> Iterator[None]:
    """For work of unknown length. A terminal is told that it goes on; a log is left in peace."""
    finished, began = threading.Event(), time.monotonic()

    def tick() -> None:
        wait_s = FIRST_WORD_S
        while sys.stderr.isatty() and not finished.wait(wait_s):
            logger.warning("%s (%.0f s)", words, time.monotonic() - began)
            wait_s = NEXT_WORD_S

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        finished.set()
        ticker.join()
