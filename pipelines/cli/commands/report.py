"""`dwellcap report`."""

from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption

EXAMPLE = "dwellcap report --out output"


def command(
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
    from pipelines.cli.terminal import say
    from pipelines.outputs.report.writing import write_model_report, write_report
    from warehouse.access import read_published
    from warehouse.folder import OutputFolder

    if is_sent and model:
        raise typer.BadParameter("only the latest report can be sent. Leave out --model.")
    reports = OutputFolder(out).reports
    with read_published(out) as store:
        if model is None:
            path = write_report(store, reports)
        else:
            path = write_model_report(store, reports, model)
        if is_sent:
            from pipelines.orchestration.alerts import send_report

            send_report(raw, OutputFolder(out), store)
    say(f"Report: {path}")
