"""`dwellcap accept`."""

from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption

EXAMPLE = "dwellcap accept 2025-03-10 counts/march.csv"


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[WHAT]...", help="A date, a file or network.toml. Default: all."),
    ] = None,
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
) -> None:
    """Take what a run held back: a day that moves a figure, a shorter file, no network.toml."""
    from pipelines.cli.terminal import print_outcome, say
    from pipelines.orchestration.accepting import accept
    from pipelines.orchestration.runner import change_and_run

    accepted, outcome = change_and_run(raw, out, lambda run: accept(run, names or ()))
    say(f"Accepted: {'; '.join(accepted)}.\n" if accepted else "Nothing waited to be accepted.\n")
    raise typer.Exit(print_outcome(outcome))
