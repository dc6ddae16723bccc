"""`dwellcap sheet`."""

from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_RAW, RawOption
from pipelines.errors import UserError

EXAMPLE = "dwellcap sheet survey.xlsx"


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The new workbook.")],
    raw: RawOption = DEFAULT_RAW,
) -> None:
    """Write a blank survey workbook, with drop-downs of the network's stops and routes."""
    from pipelines.cli.terminal import say
    from pipelines.outputs.survey_sheet import write_survey_sheet
    from pipelines.workspace.config import load_config

    if file.suffix.lower() != ".xlsx":
        raise UserError(file, "a workbook's name ends in .xlsx", "Name it so.")
    if file.exists():
        raise UserError(file, "it exists already, and nothing was changed", "Choose another name.")
    network = load_config(raw).network
    file.parent.mkdir(parents=True, exist_ok=True)
    write_survey_sheet(file, network)
    say(f"Wrote {file}. When it is filled in, save it in {raw / 'counts'}.")
