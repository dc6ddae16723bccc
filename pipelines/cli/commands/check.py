"""`dwellcap check`."""

from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_RAW, RawOption

EXAMPLE = "dwellcap check raw_data/counts/survey.xlsx"


def command(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A data file, or a source.toml that names a database."),
    ],
    raw: RawOption = DEFAULT_RAW,
) -> None:
    """Show how a file would be read, and draft a source.toml if it needs one. Stores nothing."""
    from pipelines.cli.terminal import say
    from pipelines.outputs.file_check.preview import preview

    for paragraph in preview(file, raw):
        say(f"{paragraph}\n")
