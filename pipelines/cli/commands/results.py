"""The commands that read the results."""

from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption, VerbatimOption
from pipelines.cli.terminal import Format, print_rows, say


def report(
    model: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="Rebuild it for this model, as `dwellcap models` lists it."
        ),
    ] = None,
    is_sent: Annotated[
        bool, typer.Option("--send", help="Also send its headline to the addresses for alerts.")
    ] = False,
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
) -> None:
    """Write the HTML report from the warehouse alone."""
    from pipelines.outputs.report.page import write_model_report, write_report
    from pipelines.workspace.progress import long_step
    from warehouse.access import read_published
    from warehouse.folder import OutputFolder

    if is_sent and model:
        raise typer.BadParameter("only the latest report can be sent. Leave out --model.")
    reports = OutputFolder(out).reports
    with read_published(out) as store, long_step("Drawing the report"):
        if model is None:
            path = write_report(store, reports)
        else:
            path = write_model_report(store, reports, model)
        if is_sent:
            from pipelines.orchestration.alerts import send_report

            send_report(raw, OutputFolder(out), store)
    say(f"Report: {path}")


def query(
    query: Annotated[str, typer.Argument(metavar="SQL", help="One query, or - to read it in.")],
    out: OutOption = DEFAULT_OUT,
    output_format: Annotated[
        Format, typer.Option("--format", help="How to print the rows.")
    ] = Format.TABLE,
    is_verbatim: VerbatimOption = False,
) -> None:
    """Read the warehouse with SQL. Nothing can be changed."""
    import sys

    from warehouse.access import ask, read_published

    with read_published(out) as store:
        names, rows = ask(store, sys.stdin.read() if query == "-" else query)
        print_rows(names, rows, output_format, is_verbatim)


class ExportFormat(StrEnum):
    XLSX = "xlsx"
    CSV = "csv"
    PARQUET = "parquet"
    TIDES = "tides"
    TIMES = "times"


def _day(text: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=text)


def export(
    path: Annotated[
        Path | None,
        typer.Argument(help="The workbook, or a folder for the rest. By default in OUT/exports."),
    ] = None,
    output_format: Annotated[
        ExportFormat, typer.Option("--format", help="What to write.")
    ] = ExportFormat.XLSX,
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
    from pipelines.outputs.csv_text import CsvWriter
    from pipelines.outputs.export.files import write_files, write_tides, write_times
    from pipelines.outputs.export.selection import Selection
    from pipelines.outputs.export.workbook import write_workbook
    from pipelines.workspace.progress import long_step
    from warehouse.access import read_published

    selection = Selection(
        tables or (), since.date() if since else date.min, until.date() if until else date.max
    )
    is_workbook, csv = output_format == ExportFormat.XLSX, CsvWriter(is_verbatim)
    path = path or out / "exports" / ("dwellcap.xlsx" if is_workbook else output_format)
    with read_published(out) as store, long_step(f"Writing {path.name}"):
        if is_workbook:
            lines = write_workbook(store, selection, path)
        elif output_format == ExportFormat.TIDES:
            lines = write_tides(store, selection, path, csv)
        elif output_format == ExportFormat.TIMES:
            lines = write_times(store, selection, path, percentile, csv)
        else:
            lines = write_files(store, selection, path, output_format, csv)
    say("\n".join(lines))
