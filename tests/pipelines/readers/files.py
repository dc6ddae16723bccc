"""Builds small input files, and looks into what was read."""

import datetime as dt
import io
import zipfile

import polars as pl
import xlsxwriter

HEADER = "service_date,stop_id,stop_name,arrival_time,departure_time,boardings,alightings"
ROWS = (
    "2025-03-14,007,Zürich Süd,08:15:05,08:15:30,12,3",
    "2025-03-14,010,Méri,13:20:00,13:20:41,0,7",
)
CLEAN = "\n".join((HEADER, *ROWS, ""))
VISITS = [
    ("2025-03-14", "007", "Zürich Süd", "2025-03-14 08:15:05", "2025-03-14 08:15:30", 12, 3),
    ("2025-03-14", "010", "Méri", "2025-03-14 13:20:00", "2025-03-14 13:20:41", 0, 7),
]
_FORMATS = {dt.datetime: "yyyy-mm-dd hh:mm:ss", dt.date: "dd/mm/yyyy", dt.time: "h:mm:ss"}


def values(result, *names, table=None):
    """Of the only table, with dates and UTC times as text; bare where one column is named."""
    (frame,) = [result.rows[table]] if table else result.rows.values()
    frame = frame.select(names).with_columns(
        pl.selectors.datetime().dt.to_string("%F %T%.f"), pl.selectors.date().cast(pl.String)
    )
    return frame.rows() if len(names) > 1 else frame.to_series().to_list()


def visits(result):
    assert not result.rows_rejected, result.rejected.rows()
    times = ("arrival_at", "departure_at")
    return values(result, "service_date", "stop_id", "stop_name", *times, "boardings", "alightings")


def faults(result):
    return result.rejected.select("line", "rule").rows()


def workbook(sheets, finish=None, **options):
    """`sheets` holds rows by name. A cell may be a pair of a value and its number format."""
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for line, row in enumerate(rows):
                for column, cell in enumerate(row):
                    value, code = (
                        cell if isinstance(cell, tuple) else (cell, _FORMATS.get(type(cell)))
                    )
                    sheet.write(line, column, value, code and book.add_format({"num_format": code}))
        if finish:
            finish(book)
    return stream.getvalue()


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()
