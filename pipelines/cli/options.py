"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from pipelines.workspace import default_folders

RawOption = Annotated[Path, typer.Option("--raw", help="Folder with network.toml and the inputs.")]
OutOption = Annotated[Path, typer.Option("--out", help="Folder with the warehouse and reports.")]
VerbatimOption = Annotated[
    bool,
    typer.Option(
        "--verbatim", help="In CSV, write text exactly, even if a spreadsheet would run it."
    ),
]
DEFAULT_RAW = Path(default_folders.RAW)
DEFAULT_OUT = Path(default_folders.OUT)
