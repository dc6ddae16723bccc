"""`dwellcap report`."""

from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, OutOption

EXAMPLE = "dwellcap report --out output"


def command(
    model: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="Rebuild it for this model, as `dwellcap models` lists it."
        ),
    ] = None,
    out: OutOption = DEFAULT_OUT,
) -> None:
    """Write the HTML report from the warehouse alone."""
    from pipelines.cli.terminal import say
    from pipelines.outputs.report.writing import write_model_report, write_report
    from warehouse.access import read_published
    from warehouse.folder import OutputFolder

    reports = OutputFolder(out).reports
    with read_published(out) as store:
        if model is None:
            path = write_report(store, reports)
        else:
            path = write_model_report(store, reports, model)
    say(f"Report: {path}")
