"""`dwellcap serve`."""

from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption

EXAMPLE = "dwellcap serve --port 3001"


def command(
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
    host: Annotated[
        str, typer.Option(help="Address to listen on. There is no login.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="Port of the web interface.")] = 3000,
) -> None:
    """Watch the raw data, run on schedule, and serve Dagster's web interface."""
    from pipelines.orchestration.serving import serve

    raise typer.Exit(serve(raw, out, host, port))
