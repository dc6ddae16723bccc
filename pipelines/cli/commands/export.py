"""`dwellcap export`."""

from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pipelines.cli.options import DEFAULT_OUT, OutOption, VerbatimOption

EXAMPLE = "dwellcap export --format csv --table stop_visits"


class Format(StrEnum):
    XLSX = "xlsx"
    CSV = "csv"
    PARQUET = "parquet"
    TIDES = "tides"
    TIMES = "times"


def _day(text: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=text)


def command(
    path: Annotated[
        Path | None,
        typer.Argument(help="The workbook, or a folder for the rest. By default in OUT/exports."),
    ] = None,
    output_format: Annotated[Format, typer.Option("--format", help="What to write.")] = Format.XLSX,
    tables: Annotated[
        list[str] | None, typer.Option("--table", help="Only this table or view. Repeat for more.")
    ] = None,
    since: Annotated[datetime | None, _day("First service day, in tables that have one.")] = None,
    until: Annotated[datetime | None, _day("Last service day.")] = None,
    out: OutOption = DEFAULT_OUT,
    percentile: Annotated[
        float, typer.Option(min=1, max=99, help="For --format times: the share of trains, in %.")
    ] = 50,
    is_verbatim: VerbatimOption = False,
) -> None:
    """Write the warehouse as Excel, CSV, Parquet or TIDES, or times for a timetable."""
    from pipelines.cli.terminal import say
    from pipelines.outputs.csv_text import CsvWriter
    from pipelines.outputs.export.files import write_files
    from pipelines.outputs.export.selection import Selection
    from pipelines.outputs.export.tides import write_tides
    from pipelines.outputs.export.timetable_times import write_times
    from pipelines.outputs.export.workbook import write_workbook
    from warehouse.access import read_published

    selection = Selection(
        tables or (), since.date() if since else date.min, until.date() if until else date.max
    )
    is_workbook, csv = output_format == Format.XLSX, CsvWriter(is_verbatim)
    path = path or out / "exports" / ("dwellcap.xlsx" if is_workbook else output_format)
    with read_published(out) as store:
        if is_workbook:
            lines = write_workbook(store, selection, path)
        elif output_format == Format.TIDES:
            lines = write_tides(store, selection, path, csv)
        elif output_format == Format.TIMES:
            lines = write_times(store, selection, path, percentile, csv)
        else:
            lines = write_files(store, selection, path, output_format, csv)
    say("\n".join(lines))
