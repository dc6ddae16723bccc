"""An Excel workbook: a sheet for each table, after one that lists them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from pipelines.errors import UserError
from pipelines.outputs.export.selection import (
    Selection,
    declare_local_times,
    local_zone,
    simulated_note,
    staged,
)
from warehouse.declaration import Column, Table, View
from warehouse.store import Store
from warehouse.tables import CORE

USUAL = (
    *CORE,
    *("capacity_levers", "capacity_lever_steps", "capacity_outlook", "line_capacity", "line_stops"),
    *("capacity_parameters", "dwell_coefficients", "dwell_models", "dwell_leaderboard"),
    *("observed_headways", "check_results", "rejected_rows", "stop_visits"),
)
SHEET_ROWS = 1_048_575  # Excel's limit, less the heading
USUAL_ROWS = 100_000  # a longer table takes minutes to write and open, so it must be asked for
BATCH_ROWS = 5_000
_FORMATS = {
    "VARCHAR": "@",
    "DATE": "yyyy-mm-dd",
    "TIMESTAMP": "yyyy-mm-dd hh:mm:ss",
    "TIMESTAMPTZ": "yyyy-mm-dd hh:mm:ss",
}
_BY_UNIT = {
    **dict.fromkeys(("passengers/h", "m", "bytes"), "#,##0"),
    **dict.fromkeys(("s", "trains/h", "km/h", "passengers", "passengers/door"), "#,##0.0"),
}
_CONTENTS = (
    Column("sheet", "VARCHAR", ""),
    Column("rows", "BIGINT", ""),
    Column("description", "VARCHAR", ""),
)
_DICTIONARY = tuple(Column(n, "VARCHAR", "") for n in ("sheet", "column", "unit", "description"))


def write_workbook(store: Store, selection: Selection, path: Path) -> list[str]:
    """Gives what to tell the user."""
    if path.suffix.lower() != ".xlsx" or path.is_dir():
        raise UserError(path, "this is no name for a workbook", "Give a file that ends in .xlsx.")
    zone = local_zone(store)
    declare_local_times(store)
    counts, notes = _tables_that_fit(store, selection)
    notes += simulated_note(store)
    contents = [
        *((relation.name, count, relation.description) for relation, count in counts.items()),
        ("columns", None, "The unit and the meaning of every column."),
        *((None, None, note) for note in (f"Times are local, in {zone}.", *notes)),
    ]
    dictionary = [(r.name, c.name, c.unit, c.description) for r in counts for c in r.columns]
    with _workbook(path) as book:
        _write_sheet(book, "contents", _CONTENTS, contents, widths=(26, 10, 130))
        for relation in counts:
            rows = _local_rows(store, selection.query(relation), relation.columns)
            _write_sheet(book, relation.name, relation.columns, rows)
        _write_sheet(book, "columns", _DICTIONARY, dictionary, widths=(26, 30, 16, 110))
    return [f"Wrote {len(counts)} table{'s' * (len(counts) != 1)} to {path}.", *notes]


def _tables_that_fit(
    store: Store, selection: Selection
) -> tuple[dict[Table | View, int], list[str]]:
    counts, notes = {}, []
    for relation in selection.relations(USUAL):
        count = store.value(f"SELECT count(*) FROM ({selection.query(relation)})")
        if selection.names and count > SHEET_ROWS:
            raise UserError(
                relation.name,
                f"its {count:,} rows do not fit a sheet, which holds {SHEET_ROWS:,}",
                "Narrow it with --since and --until, or use --format parquet.",
            )
        if selection.names or count <= USUAL_ROWS:
            counts[relation] = count
        else:
            notes.append(
                f"{relation.name} is left out, as it has {count:,} rows. Name it with --table,"
                " narrow it with --since and --until, or use --format parquet."
            )
    return counts, notes


@contextmanager
def _workbook(path: Path) -> Iterator[Workbook]:
    with staged(path.parent) as scratch:
        options = {"constant_memory": True, "nan_inf_to_errors": True}
        try:
            with Workbook(scratch / path.name, options) as book:
                yield book
        except FileCreateError as error:
            raise error.args[0] from None  # the system's own error, which has plain words


def _local_rows(store: Store, query: str, columns: Sequence[Column]) -> Iterator[Sequence[object]]:
    """Excel knows no time zones."""
    cells = ", ".join(
        f'local_time("{c.name}")' if c.type == "TIMESTAMPTZ" else f'"{c.name}"' for c in columns
    )
    cursor = store.connection.execute(f"SELECT {cells} FROM ({query})")
    while batch := cursor.fetchmany(BATCH_ROWS):
        yield from batch


def _write_sheet(
    book: Workbook,
    name: str,
    columns: Sequence[Column],
    rows: Iterable[Sequence[object]],
    widths: Sequence[int] = (),
) -> None:
    sheet = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "bg_color": "#E1E6EB"})
    styles = [book.add_format({"num_format": _number_format(c)}) for c in columns]
    writers = [_writer(sheet, column) for column in columns]
    for place, column in enumerate(columns):
        least = 19 if column.type in _FORMATS and column.type != "DATE" else 11
        sheet.set_column(
            place, place, widths[place] if widths else max(least, len(column.name) + 4)
        )
        sheet.write_string(0, place, column.name, heading)
    number = 0
    for number, row in enumerate(rows, 1):
        for place, value in enumerate(row):
            if value is not None:
                writers[place](number, place, value, styles[place])
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, number, len(columns) - 1)


def _writer(sheet: Any, column: Column) -> Callable[..., int]:
    """By the declared type, never by the look of a value: `=1+1` and `007` stay text."""
    writer: Callable[..., int] = {
        "VARCHAR": sheet.write_string,
        "BOOLEAN": sheet.write_boolean,
    }.get(column.type, sheet.write_datetime if column.type in _FORMATS else sheet.write_number)
    return writer


def _number_format(column: Column) -> str:
    """Only how a cell looks: it keeps its exact value."""
    if column.type in _FORMATS or column.type == "BOOLEAN":
        return _FORMATS.get(column.type, "General")
    if column.type != "DOUBLE":  # a year or an id takes no comma
        is_count = column.unit or column.name.startswith(("n_", "rows"))
        return "#,##0" if is_count else "0"
    if "share" in column.name or column.name.startswith("coverage"):
        return "0.0%"
    return _BY_UNIT.get(column.unit or "", "#,##0.00####")  # a coefficient may be very small
