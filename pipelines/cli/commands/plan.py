"""`dwellcap plan`."""

from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption, VerbatimOption
from pipelines.cli.query_output import Format, print_rows
from pipelines.cli.service_options import ScenarioOption

EXAMPLE = "dwellcap plan --growth 3 --year 2035"


def command(
    *,
    demand: Annotated[
        float | None,
        typer.Option(metavar="N", help="Passengers an hour to carry each way, on each route."),
    ] = None,
    growth: Annotated[
        float | None,
        typer.Option(
            metavar="PCT", help="Growth a year from today's demand, in place of forecasts."
        ),
    ] = None,
    year: Annotated[int | None, typer.Option(metavar="Y", help="The year to plan for.")] = None,
    reserve: Annotated[
        float | None, typer.Option(metavar="PCT", help="Capacity to keep on top of the demand.")
    ] = None,
    scenario: ScenarioOption = None,
    route: Annotated[
        str | None, typer.Option(help="Only this route and those on its track.")
    ] = None,
    output_format: Annotated[
        Format, typer.Option("--format", help="How to print the plans.")
    ] = Format.TABLE,
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
    is_verbatim: VerbatimOption = False,
) -> None:
    """Show the cheapest plans that meet a need. Nothing is stored.

    Without options, the need is that of network.toml, or else today's demand.
    """
    from pipelines.assets.line_capacity.study import Study
    from pipelines.cli.terminal import say, warn
    from pipelines.outputs.plans import Question, plan_summary, plans_for
    from pipelines.workspace.config import load_config
    from warehouse.access import read_published
    from warehouse.tables.planning import CAPACITY_PLANS

    if demand is not None and not (growth is None and year is None):
        raise typer.BadParameter("give either it, or --growth and --year.", param_hint="--demand")
    if demand is not None and not 1 <= demand <= 1e6:
        raise typer.BadParameter("choose from 1 to 1,000,000.", param_hint="--demand")
    config = load_config(raw)
    with read_published(out) as store:
        study = Study(store, config)
    rows, notes = plans_for(study, Question(demand, growth, year, reserve, scenario, route))
    if output_format == Format.TABLE:
        say("\n".join(plan_summary(rows, notes)))
    else:
        names = list(CAPACITY_PLANS.column_names)
        print_rows(names, [tuple(map(row.get, names)) for row in rows], output_format, is_verbatim)
        for note in notes:
            warn(note)
