"""`dwellcap accept`."""

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption

EXAMPLE = "dwellcap accept"


def command(raw: RawOption = DEFAULT_RAW, out: OutOption = DEFAULT_OUT) -> None:
    """Take what a run held back or warned of: a large change, a shorter file, no network.toml."""
    from pipelines.cli.terminal import print_outcome, say
    from pipelines.orchestration.runner import accept_and_run

    accepted, outcome = accept_and_run(raw, out)
    say(f"Accepted: {'; '.join(accepted)}.\n" if accepted else "Nothing waited to be accepted.\n")
    raise typer.Exit(print_outcome(outcome))
