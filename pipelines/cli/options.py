"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

RawOption = Annotated[Path, typer.Option("--raw", help="Folder with network.toml and the inputs.")]
OutOption = Annotated[Path, typer.Option("--out", help="Folder with the warehouse and reports.")]
DEFAULT_RAW = Path("raw_data")
DEFAULT_OUT = Path("output")
