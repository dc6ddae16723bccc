"""`dwellcap init`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipelines.workspace import default_folders

EXAMPLE = "dwellcap init addis --example aalrt"


class Example(StrEnum):
    AALRT = "aalrt"


def command(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Folder of the new workspace.")],
    example: Annotated[
        Example | None, typer.Option(help="aalrt: the Addis Ababa light rail.")
    ] = None,
) -> None:
    """Write DIR/raw_data: a commented skeleton with a survey sheet, or an example."""
    from pipelines.cli.new_workspace import write_example, write_skeleton
    from pipelines.cli.terminal import say

    raw = directory / default_folders.RAW
    if example:
        write_example(raw)
        say(f"Wrote the Addis Ababa example to {raw}. All its logs but one are simulated.")
    else:
        write_skeleton(raw)
        say(f"Wrote {raw}. Describe your line in network.toml, and fill in the sheet in counts/.")
    say(f"Next, in {directory}: dwellcap run")
