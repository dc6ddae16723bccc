"""`dwellcap survey`."""

from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption

EXAMPLE = "dwellcap survey phone-page"


def command(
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
    from pipelines.cli.terminal import say, warn
    from pipelines.outputs.survey_page.files import LIGHT_BYTES, write_page
    from pipelines.outputs.survey_page.labels import LABELS_FILE, read_labels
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
