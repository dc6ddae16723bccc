"""Prints plain text. Users' text is shown as typed, and can never steer the terminal."""

import sys
from typing import TYPE_CHECKING

from pipelines.outputs.plain_text import inert

if TYPE_CHECKING:  # --help must not wait for DuckDB
    from pipelines.outputs.summary.run import Outcome


def say(text: str = "") -> None:
    print(inert(text))


def warn(text: str) -> None:
    print(inert(text), file=sys.stderr, flush=True)


def print_outcome(outcome: "Outcome", *, is_verbose: bool = False) -> int:
    """Prints what a run did, and gives the exit status."""
    say("\n".join(outcome.verbose_lines if is_verbose else outcome.lines))
    for fault in outcome.faults:
        warn(fault)
    return outcome.exit_status
