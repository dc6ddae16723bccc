"""`dwellcap forget`."""

from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption

EXAMPLE = "dwellcap forget counts/survey.xlsx"


def command(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Its path on disk, or in source_files.")
    ],
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
    undo: Annotated[bool, typer.Option("--undo", help="Let the files be read again.")] = False,
) -> None:
    """Remove a file's rows, recompute what rested on them, and keep those bytes out."""
    from pipelines.assets.source_files.forgetting import forget, unforget
    from pipelines.cli.terminal import print_outcome, say
    from pipelines.orchestration.runner import change_and_run

    change = unforget if undo else forget
    told, outcome = change_and_run(raw, out, lambda run: change(run.store(), raw, files))
    say("\n".join([*told, ""]))
    raise typer.Exit(print_outcome(outcome))
