"""`dwellcap query`."""

from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, OutOption, VerbatimOption
from pipelines.cli.query_output import Format, print_rows

EXAMPLE = 'dwellcap query "FROM route_capacity"'


def command(
    query: Annotated[str, typer.Argument(metavar="SQL", help="One query, or - to read it in.")],
    out: OutOption = DEFAULT_OUT,
    output_format: Annotated[
        Format, typer.Option("--format", help="How to print the rows.")
    ] = Format.TABLE,
    is_verbatim: VerbatimOption = False,
) -> None:
    """Read the warehouse with SQL. Nothing can be changed."""
    import sys

    from warehouse.access import read_published
    from warehouse.asking import ask

    with read_published(out) as store:
        names, rows = ask(store, sys.stdin.read() if query == "-" else query)
        print_rows(names, rows, output_format, is_verbatim)
