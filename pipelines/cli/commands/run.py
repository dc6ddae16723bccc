"""`dwellcap run`."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption

EXAMPLE = "dwellcap run --raw raw_data --out output"


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


def command(
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
    is_verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Also show the data, the model and the notes.")
    ] = False,
    form: Annotated[
        Format, typer.Option("--format", help="JSON gives a scheduler the headline and findings.")
    ] = Format.TEXT,
) -> None:
    """Read new files, refit the dwell model, recompute capacity and publish the warehouse."""
    from pipelines.cli.query_output import for_json
    from pipelines.cli.terminal import print_outcome
    from pipelines.orchestration.runner import run_pipeline
    from pipelines.outputs.error_messages import explain

    if form == Format.TEXT:
        raise typer.Exit(print_outcome(run_pipeline(raw, out), is_verbose=is_verbose))
    try:
        outcome = run_pipeline(raw, out)
    except Exception as error:
        errors = [explain(error) or repr(error)]
        print(json.dumps({"status": "failed", "headline": [], "findings": [], "errors": errors}))
        raise
    print(json.dumps(for_json(outcome.facts)))
    raise typer.Exit(outcome.exit_status)
