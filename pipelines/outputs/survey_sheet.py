"""The Excel sheet that surveyors fill in on the platform. It is read back as it is."""

import datetime as dt
from pathlib import Path

import xlsxwriter

PREPARED_ROWS = 2000
_TEXT, _DATE, _TIME, _COUNT = "@", "yyyy-mm-dd", "hh:mm:ss", "0"

# Column, its cell format, what to write in it.
_COLUMNS = (
    ("date", _DATE, "Needed on every row. The calendar date, year first: 2025-03-14."),
    ("stop_id", _TEXT, "Needed on every row. The stop's id or name, as in network.toml."),
    ("route_id", _TEXT, "The route, as in network.toml."),
    ("direction_id", _TEXT, "0 in the order of the route's stops, 1 the other way."),
    ("vehicle_id", _TEXT, "The number on the train. It joins your counts to a door log."),
    ("trip_id", _TEXT, "The trip or run number, if you know it."),
    ("door_id", _TEXT, "Empty if you count the whole train. Otherwise one row for each door."),
    ("arrival_time", _TIME, "When the wheels stop. 24-hour clock, with seconds: 17:05:09."),
    ("door_open", _TIME, "When the first door starts to open."),
    ("door_close", _TIME, "When the last door has closed, after any reopening."),
    ("departure_time", _TIME, "When the wheels move again."),
    ("boardings", _COUNT, "People who got on. 0 for nobody; empty if you did not count."),
    ("alightings", _COUNT, "People who got off. 0 for nobody; empty if you did not count."),
    ("load", _COUNT, "People on board as the train leaves, if you can tell."),
    ("notes", _TEXT, "Anything unusual, such as a red signal. It is not used in the results."),
)
_STEPS = (
    "Before you start, set every surveyor's watch to the same clock, to the second.",
    "On the sheet Survey, write one row each time a train stops.",
    "A dwell model needs the arrival, the departure and both counts. The rest helps.",
    "Keep the first row as it is. You may add sheets with the same first row.",
    "Save the file in raw_data/counts/, try it with `dwellcap check FILE`, then `dwellcap run`.",
)
_WHOLE_COUNT = {
    "validate": "integer",
    "criteria": ">=",
    "value": 0,
    "error_message": "Write a whole number of people, or leave the cell empty.",
}


def write_survey_sheet(path: Path) -> None:
    """Writes a blank workbook: a sheet to fill in, and a sheet of instructions."""
    with path.open("wb") as file, xlsxwriter.Workbook(file) as book:
        # A fixed stamp gives the same bytes each time, and files are known by their bytes.
        book.set_properties({"title": "Dwell survey", "created": dt.datetime(2025, 1, 1)})
        _add_survey(book)
        _add_instructions(book)


def _add_survey(book: xlsxwriter.Workbook) -> None:
    sheet = book.add_worksheet("Survey")
    heading = book.add_format({"bold": True, "bg_color": "#DDE6F0", "bottom": 1})
    for column, (name, cell_format, advice) in enumerate(_COLUMNS):
        # Text cells keep the leading zeros of ids.
        sheet.set_column(column, column, 15, book.add_format({"num_format": cell_format}))
        sheet.write_string(0, column, name, heading)
        rule = _WHOLE_COUNT if cell_format == _COUNT else {"validate": "any"}
        sheet.data_validation(1, column, PREPARED_ROWS, column, {**rule, "input_message": advice})
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.hide_gridlines(0)


def _add_instructions(book: xlsxwriter.Workbook) -> None:
    sheet = book.add_worksheet("Instructions")
    bold = book.add_format({"bold": True})
    sheet.set_column(0, 0, 16, bold)
    sheet.set_column(1, 1, 90)
    sheet.write_string(0, 0, "How to survey dwell times")
    steps = [(f"Step {number}", step) for number, step in enumerate(_STEPS, 1)]
    advice = [(name, text) for name, _, text in _COLUMNS]
    for row, cells in enumerate([*steps, (), *advice], 2):
        sheet.write_row(row, 0, cells)
