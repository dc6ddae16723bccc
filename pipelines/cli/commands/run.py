"""`dwellcap run`."""

from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption

EXAMPLE = "dwellcap run --raw raw_data --out output"


def command(
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
    is_verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Also show the data, the model and the notes.")
    ] = False,
) -> None:
    """Read new files, refit the dwell model, recompute capacity and publish the warehouse."""
    from pipelines.cli.terminal import print_outcome
    from pipelines.orchestration.runner import run_pipeline

    raise typer.Exit(print_outcome(run_pipeline(raw, out), is_verbose=is_verbose))
