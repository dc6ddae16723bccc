"""The Excel sheet that surveyors fill in on the platform. It is read back as it is."""

import datetime as dt
from pathlib import Path

import xlsxwriter
from xlsxwriter.utility import xl_range_abs

from calibration.description.names import Names, described_names
from calibration.description.network import Network
from calibration.description.patterns import all_stops

PREPARED_ROWS = 2000
_TEXT, _DATE, _TIME, _COUNT = "@", "yyyy-mm-dd", "hh:mm:ss", "0"

# Column, its cell format, what to write in it.
_COLUMNS = (
    ("date", _DATE, "The calendar date, year first: 2025-03-14. Write it again when it changes."),
    (
        "stop_id",
        _TEXT,
        "The stop's id or name, as in network.toml. Write it again when it changes.",
    ),
    ("route_id", _TEXT, "The route, as in network.toml."),
    (
        "direction_id",
        _TEXT,
        "Where the train is going, or 0 in the order of the route's stops and 1 back.",
    ),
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
    ("exclude", _TEXT, "A reason to leave this row out of the results, such as: miscounted."),
)
_STEPS = (
    "Before you start, set every surveyor's watch to the same clock, to the second.",
    "On the sheet Survey, write one row each time a train stops.",
    "A dwell model needs the arrival, the departure and both counts. The rest helps.",
    "Keep the first row as it is. You may add sheets with the same first row.",
    "Save the file in raw_data/counts/, try it with `dwellcap check FILE`, then `dwellcap run`.",
)
_REASONS = ("miscounted", "time missed", "held at a signal", "incident", "crew change")
_RULES: dict[str, dict[str, object]] = {
    _COUNT: {
        "validate": "integer",
        "criteria": ">=",
        "value": 0,
        "error_message": "Write a whole number of people, or leave the cell empty.",
    },
    _DATE: {
        "validate": "date",
        "criteria": "between",
        "minimum": dt.date(1980, 1, 1),
        "maximum": dt.date(2099, 12, 31),
        "error_message": "Write the date year first, as 2025-03-14.",
    },
    _TIME: {
        "validate": "time",
        "criteria": "between",
        "minimum": dt.time(0),
        "maximum": 30 / 24,  # a night's times may run on to 30:00:00
        "error_message": "Write the time with colons and seconds, as 17:05:09.",
    },
}


def write_survey_sheet(path: Path, network: Network | None = None) -> None:
    """Writes a blank workbook: a sheet to fill in, its instructions and its drop-down lists."""
    choices = _choices(network or Network())
    with path.open("wb") as file, xlsxwriter.Workbook(file) as book:
        # A fixed stamp gives the same bytes each time, and files are known by their bytes.
        book.set_properties({"title": "Dwell survey", "created": dt.datetime(2025, 1, 1)})
        _add_survey(book, choices)
        _add_instructions(book)
        _add_lists(book, choices)


def _choices(network: Network) -> dict[str, list[str]]:
    """By column. A name is offered wherever a run would take it for the same thing as the id."""
    names = Names(described_names(network))
    lines = list(all_stops(network))

    def label(stop_id: str) -> str:
        name = network.stop(stop_id).name or stop_id
        is_clear = names.resolve(None, None, name).place == network.physical_stop(stop_id)
        return name if is_clear else stop_id

    def heading(route_id: str, direction_id: str, last: str) -> str:
        words = f"to {label(last)}"
        return words if names.direction(route_id, words) == direction_id else direction_id

    choices = {
        "stop_id": map(label, [stop for *_, stops in lines for stop in stops] or network.stops),
        "route_id": network.routes,
        "direction_id": [heading(route, way, stops[-1]) for route, way, stops in lines]
        or ("0", "1"),
        "vehicle_id": [own for vehicle in network.vehicles.values() for own in vehicle.ids],
        "exclude": _REASONS,
    }
    return {name: texts for name, own in choices.items() if (texts := list(dict.fromkeys(own)))}


def _add_survey(book: xlsxwriter.Workbook, choices: dict[str, list[str]]) -> None:
    sheet = book.add_worksheet("Survey")
    heading = book.add_format({"bold": True, "bg_color": "#DDE6F0", "bottom": 1})
    for column, (name, cell_format, advice) in enumerate(_COLUMNS):
        # Text cells keep the leading zeros of ids.
        sheet.set_column(column, column, 15, book.add_format({"num_format": cell_format}))
        sheet.write_string(0, column, name, heading)
        rule = _RULES.get(cell_format, {"validate": "any"})
        if name in choices:
            at = list(choices).index(name)
            rule = {
                "validate": "list",
                "source": f"=Lists!{xl_range_abs(1, at, len(choices[name]), at)}",
                "show_error": name != "exclude",
                "error_type": "warning",  # the platform may show what the description lacks
                "error_message": "This is not in the list. Keep it all the same?",
            }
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


def _add_lists(book: xlsxwriter.Workbook, choices: dict[str, list[str]]) -> None:
    sheet = book.add_worksheet("Lists")
    sheet.set_column(0, len(choices), 28)
    for column, (name, texts) in enumerate(choices.items()):
        for row, text in enumerate([f"Choices for {name}", *texts]):
            sheet.write_string(row, column, text)
