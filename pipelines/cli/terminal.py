"""Prints text and rows. Users' text is shown as typed, and can never steer the terminal."""

import json
import math
import shutil
import sys
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from enum import StrEnum
from itertools import islice
from typing import TYPE_CHECKING

from pipelines.outputs.plain_text import fitted_table, inert

if TYPE_CHECKING:  # --help must not wait for DuckDB
    from pipelines.outputs.summary.run import Outcome

MAX_TABLE_ROWS = 1000
CSV_BATCH_ROWS = 10_000
PIPE_COLUMNS = 160  # where there is no window to measure
Rows = Iterable[Sequence[object]]


def say(text: str = "") -> None:
    print(inert(text))


def warn(text: str) -> None:
    print(inert(text), file=sys.stderr, flush=True)


def print_outcome(outcome: "Outcome", *, is_verbose: bool = False) -> int:
    """Prints what a run did, and gives the exit status."""
    say("\n".join(outcome.verbose_lines if is_verbose else outcome.lines))
    for fault in outcome.faults:
        warn(fault)
    return outcome.exit_status


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def print_rows(names: Sequence[str], rows: Rows, form: Format, is_verbatim: bool) -> None:
    if form == Format.CSV:
        print_csv(names, rows, is_verbatim)
    else:
        (print_json if form == Format.JSON else print_table)(names, rows)


def print_table(names: Sequence[str], rows: Rows) -> None:
    shown = list(islice(rows, MAX_TABLE_ROWS + 1))
    cells = [[_readable(value) for value in row] for row in shown[:MAX_TABLE_ROWS]]
    say(fitted_table(names, cells, shutil.get_terminal_size((PIPE_COLUMNS, 0)).columns))
    if len(shown) > MAX_TABLE_ROWS:
        warn(f"Only the first {MAX_TABLE_ROWS:,} rows are shown. --format csv gives them all.")


def print_csv(names: Sequence[str], rows: Rows, is_verbatim: bool) -> None:
    """On a terminal, control characters are spelt out."""
    import polars as pl

    from pipelines.outputs.csv_text import CsvWriter

    def write(data: bytes) -> None:
        sys.stdout.write(inert(data.decode()) if sys.stdout.isatty() else data.decode())

    csv, rows = CsvWriter(is_verbatim), iter(rows)
    write(csv.header(names))
    while batch := list(islice(rows, CSV_BATCH_ROWS)):
        columns = ([v if v is None else str(v) for v in own] for own in zip(*batch, strict=True))
        write(csv.rows(pl.DataFrame([pl.Series(own, dtype=pl.String) for own in columns])))


def print_json(names: Sequence[str], rows: Rows) -> None:
    keys = [
        f"{name}_{names[:index].count(name)}" if name in names[:index] else name
        for index, name in enumerate(names)
    ]
    separator = "["
    for row in rows:
        print(separator, json.dumps(for_json(dict(zip(keys, row, strict=True)))), sep="\n", end="")
        separator = ","
    print("[]" if separator == "[" else "\n]")


def _readable(value: object) -> object:
    return round(value, 6) if isinstance(value, float) and abs(value) >= 1e-3 else value


def for_json(value: object) -> object:
    """Something that strict JSON can hold."""
    if isinstance(value, dict):
        return {str(key): for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, date | time):
        return value.isoformat()
    return value if value is None or isinstance(value, int | str) else str(value)
