"""Prints the rows of a query."""

import csv
import json
import math
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from itertools import islice

from pipelines.cli.terminal import say, warn
from pipelines.outputs.csv_formulas import FORMULA, formula_warning
from pipelines.outputs.plain_text import fitted_table, inert

MAX_TABLE_ROWS = 10_000
PIPE_COLUMNS = 160  # where there is no window to measure
Rows = Iterable[Sequence[object]]


def print_table(names: Sequence[str], rows: Rows) -> None:
    shown = list(islice(rows, MAX_TABLE_ROWS + 1))
    cells = [[_readable(value) for value in row] for row in shown[:MAX_TABLE_ROWS]]
    say(fitted_table(names, cells, shutil.get_terminal_size((PIPE_COLUMNS, 0)).columns))
    if len(shown) > MAX_TABLE_ROWS:
        warn(f"Only the first {MAX_TABLE_ROWS:,} rows are shown. --format csv gives them all.")


def print_csv(names: Sequence[str], rows: Rows) -> None:
    """Exact values for programs; on a terminal, control characters are spelt out."""
    if sys.stdout.isatty():
        rows = ([inert(v) if isinstance(v, str) else v for v in row] for row in rows)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(names)
    starts_like_formula, is_risky = re.compile(FORMULA).match, False
    for row in rows:
        writer.writerow(row)
        is_risky = is_risky or any(isinstance(v, str) and starts_like_formula(v) for v in row)
    if is_risky:
        warn(formula_warning(["this CSV"]))


def print_json(names: Sequence[str], rows: Rows) -> None:
    keys = [
        f"{name}_{names[:index].count(name)}" if name in names[:index] else name
        for index, name in enumerate(names)
    ]
    separator = "["
    for row in rows:
        print(separator, json.dumps(_plain(dict(zip(keys, row, strict=True)))), sep="\n", end="")
        separator = ","
    print("[]" if separator == "[" else "\n]")


def _readable(value: object) -> object:
    return round(value, 6) if isinstance(value, float) and abs(value) >= 1e-3 else value


def _plain(value: object) -> object:
    """Something that strict JSON can hold."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, date | time):
        return value.isoformat()
    return value if value is None or isinstance(value, int | str) else str(value)


PRINTERS: dict[str, Callable[[Sequence[str], Rows], None]] = {
    "table": print_table,
    "csv": print_csv,
    "json": print_json,
}
