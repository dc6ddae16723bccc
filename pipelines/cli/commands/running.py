"""The commands that run the pipeline, and those that overrule a run."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption
from pipelines.cli.terminal import for_json, print_outcome, say


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


def run(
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


def serve(
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
    workspaces: Annotated[
        list[Path] | None,
        typer.Option(
            "--workspace",
            metavar="DIR",
            help="Folder with raw_data/ and output/, in place of --raw and --out. Repeat it.",
        ),
    ] = None,
    host: Annotated[
        str, typer.Option(help="Address to listen on. There is no login.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="Port of the web interface.")] = 3000,
) -> None:
    """Watch the raw data, run on schedule, and serve Dagster's web interface."""
    from pipelines.orchestration import serving

    if workspaces and (raw, out) != (DEFAULT_RAW, DEFAULT_OUT):
        raise typer.BadParameter("give either --workspace, or --raw and --out.")
    served = serving.named_workspaces(workspaces or ()) or [serving.Served(raw, out)]
    raise typer.Exit(serving.serve(served, host, port))


def accept(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[WHAT]...", help="A date, a file or network.toml. Default: all."),
    ] = None,
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
) -> None:
    """Take what a run held back: a day that moves a figure, a shorter file, no network.toml."""
    from pipelines.orchestration import runner

    accepted, outcome = runner.change_and_run(raw, out, lambda run: runner.accept(run, names or ()))
    say(f"Accepted: {'; '.join(accepted)}.\n" if accepted else "Nothing waited to be accepted.\n")
    raise typer.Exit(print_outcome(outcome))


def forget(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Its path on disk, or in source_files.")
    ],
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
    undo: Annotated[bool, typer.Option("--undo", help="Let the files be read again.")] = False,
) -> None:
    """Remove a file's rows, recompute what rested on them, and keep those bytes out."""
    from pipelines.assets.source_files import forgetting
    from pipelines.orchestration.runner import change_and_run

    change = forgetting.unforget if undo else forgetting.forget
    told, outcome = change_and_run(raw, out, lambda run: change(run.store(), raw, files))
    say("\n".join([*told, ""]))
    raise typer.Exit(print_outcome(outcome))
