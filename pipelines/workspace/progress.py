"""Shows a terminal how far long work has come. A log is left in peace."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

FIRST_WORD_S = 1.0  # shorter work shows nothing


@contextmanager
def long_step(words: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Gives a function that is told each further amount of `total` that is done."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    progress = Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    task = progress.add_task(words, total=total)
    timer = threading.Timer(FIRST_WORD_S, progress.start)
    if sys.stderr.isatty():
        timer.start()
    try:
        yield partial(progress.advance, task)
    finally:
        if timer.ident:
            timer.cancel()
            timer.join()
            progress.live.stop()
