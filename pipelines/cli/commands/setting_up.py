"""The commands that set a workspace up and bring in data."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption
from pipelines.cli.terminal import say, warn
from pipelines.errors import UserError
from pipelines.workspace import default_folders


class Example(StrEnum):
    AALRT = "aalrt"


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Folder of the new workspace.")],
    example: Annotated[
        Example | None, typer.Option(help="aalrt: the Addis Ababa light rail.")
    ] = None,
) -> None:
    """Write DIR/raw_data: a commented skeleton with a survey sheet, or an example."""
    from pipelines.cli.new_workspace import write_example, write_skeleton

    raw = directory / default_folders.RAW
    if example:
        write_example(raw)
        say(f"Wrote the Addis Ababa example to {raw}. All its logs but one are simulated.")
    else:
        write_skeleton(raw)
        say(f"Wrote {raw}. Describe your line in network.toml, and fill in the sheet in counts/.")
    say(f"Next, in {directory}: dwellcap run")


def sheet(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The new workbook.")],
    raw: RawOption = DEFAULT_RAW,
) -> None:
    """Write a blank survey workbook, with drop-downs of the network's stops and routes."""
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


def survey(
    directory: Annotated[
        Path, typer.Argument(metavar="DIR", file_okay=False, help="Folder for the page's files.")
    ],
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
    routes: Annotated[
        list[str] | None,
        typer.Option("--route", help="Only this route; may be repeated. Default: all."),
    ] = None,
) -> None:
    """Write a page with which surveyors log trains on their phones.

    It works without a network, and exports files for door_events/. Its survey plan comes from the
    last run.
    """
    from pipelines.outputs.survey_page.files import (
        LABELS_FILE,
        LIGHT_BYTES,
        read_labels,
        write_page,
    )
    from pipelines.outputs.survey_page.line import describe_line
    from pipelines.workspace.config import load_config

    line = describe_line(load_config(raw), raw, out, routes or ())
    labels, untranslated = read_labels(directory)
    size = write_page(directory, line, labels)
    say(f"Wrote {directory / 'index.html'} and its files, {size / 1000:.0f} kB in all.")
    if size >= LIGHT_BYTES:
        warn("That is slow to load on a phone. Name the routes to be surveyed with --route.")
    if line["plan"]["id"] is None:
        say(f"There is no dwell model in {out} yet, so the plan only asks for enough to fit one.")
    elif line["plan"]["isSimulated"]:
        say("The survey plan rests on simulated data.")
    if untranslated:
        say(f"These labels were missing, and are now in English: {', '.join(untranslated)}.")
    say(f"To translate the page, edit {directory / LABELS_FILE}.")
    say("Put the folder on any https host, and open it once on each phone.")
    say(f"Save the files that the phones export in {raw / 'door_events'}, then: dwellcap run")


def check(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A data file, or a source.toml that names a database."),
    ],
    raw: RawOption = DEFAULT_RAW,
) -> None:
    """Show how a file would be read, and draft a source.toml if it needs one. Stores nothing."""
    from pipelines.outputs.file_check.preview import preview

    for paragraph in preview(file, raw):
        say(f"{paragraph}\n")
