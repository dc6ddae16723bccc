"""`dwellcap serve`."""

from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption

EXAMPLE = "dwellcap serve --port 3001"


def command(
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
    workspaces: Annotated[
        list[Path] | None,
        typer.Option(
            "--workspace",
            metavar="DIR",
            help="Folder with raw_data/ and output/, in place of --raw and --out. Repeat it.",
        ),
    ] = None,
    host: Annotated[
        str, typer.Option(help="Address to listen on. There is no login.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="Port of the web interface.")] = 3000,
) -> None:
    """Watch the raw data, run on schedule, and serve Dagster's web interface."""
    from pipelines.orchestration.serving import Served, named_workspaces, serve

    if workspaces and (raw, out) != (DEFAULT_RAW, DEFAULT_OUT):
        raise typer.BadParameter("give either --workspace, or --raw and --out.")
    raise typer.Exit(serve(named_workspaces(workspaces or ()) or [Served(raw, out)], host, port))
