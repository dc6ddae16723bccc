"""`dwellcap what-if`."""

from typing import Annotated, Any

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption, VerbatimOption
from pipelines.cli.query_output import Format, print_rows

EXAMPLE = "dwellcap what-if --cars 2 --speed 20,40,70"


def _change(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Changes")


def command(
    speed: Annotated[str | None, _change("KMH", "Top speed everywhere; lower limits stay.")] = None,
    dwell: Annotated[
        str | None, _change("S", "Dwell at every stop; with a sign (+5, -5), a change to it.")
    ] = None,
    signalling: Annotated[
        str | None,
        _change("SYSTEM", "three_aspect, cab, moving_block, moving_block_fixed or station_block."),
    ] = None,
    cars: Annotated[str | None, _change("N", "Train length, in coupled cars.")] = None,
    fleet: Annotated[str | None, _change("N", "Cars in service on each route.")] = None,
    demand: Annotated[str | None, _change("FACTOR", "Demand times this: 1.2, or +20%.")] = None,
    skip: Annotated[
        list[str] | None,
        _change("STOPS", "Stops to run through, with commas between. Repeat it for a sweep."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUES",
            help="Any key of network.toml, such as service.layover_s=60,120.",
            rich_help_panel="Changes",
        ),
    ] = None,
    changes: Annotated[
        list[str] | None, _change("JSON", "The `changes` of a plan or a lever. May be repeated.")
    ] = None,
    scenario: Annotated[str | None, typer.Option(help="Start from this scenario.")] = None,
    route: Annotated[str | None, typer.Option(help="Show only this route.")] = None,
    dwell_source: Annotated[
        str | None, typer.Option(help="local, borrowed, tcrp13 or assigned; else the one in use.")
    ] = None,
    output_format: Annotated[
        Format, typer.Option("--format", help="How to print the rows.")
    ] = Format.TABLE,
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
    is_verbatim: VerbatimOption = False,
) -> None:
    """Show capacity after a change, beside the base case. Nothing is stored.

    Give a list (20,40,70) or a range (20:70:10) for a sweep. Several changes are combined.
    """
    from pipelines.assets.line_capacity.study import Study
    from pipelines.cli.terminal import say, warn
    from pipelines.outputs.what_if.answer import COLUMNS, answer
    from pipelines.outputs.what_if.cases import cases_of
    from pipelines.outputs.what_if.summary import what_if_summary
    from pipelines.workspace.config import load_config
    from pipelines.workspace.network.scenarios import described_scenario
    from warehouse.access import read_published

    sweeps = {
        "speed": speed,
        "dwell": dwell,
        "signalling": signalling,
        "cars": cars,
        "fleet": fleet,
        "demand": demand,
    }
    config = load_config(raw)
    with read_published(out) as store:
        study = Study(store, config)
    cases = cases_of(
        described_scenario(config.network, scenario),
        sweeps,
        skip or (),
        settings or (),
        changes or (),
    )
    found = answer(study, cases, scenario, dwell_source, route)
    if output_format == Format.TABLE:
        say("\n".join(what_if_summary(found)))
    else:
        names = ["case", *COLUMNS]
        rows = [tuple(map(row.get, names)) for row in found.rows]
        print_rows(names, rows, output_format, is_verbatim)
        for note in found.notes:
            warn(note)
