"""The commands that plan a service."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from calibration.days.day_types import DAY_TYPES
from pipelines.cli import options
from pipelines.cli.options import (
    DEFAULT_OUT,
    DEFAULT_RAW,
    OutOption,
    RawOption,
    ScenarioOption,
    VerbatimOption,
)
from pipelines.cli.terminal import Format, print_csv, print_rows, say, warn

_FILE_HELP = (
    "A table with route_id, direction_id, stop_id, and one train's boardings and alightings."
    " It may have load, doors, seats, vehicle_type and the covariates of network.toml."
)


DayType = StrEnum("DayType", DAY_TYPES)  # type: ignore[misc]


def plan(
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


def predict(
    file: Annotated[Path, typer.Argument(metavar="FILE", help=_FILE_HELP)],
    out: OutOption = DEFAULT_OUT,
    model_id: Annotated[
        str | None, typer.Option("--model", help="A version other than the current one.")
    ] = None,
    is_verbatim: VerbatimOption = False,
) -> None:
    """Print FILE's rows as CSV, with the mean dwell and its percentiles added."""
    import polars as pl

    from pipelines.assets.dwell_models.stored import load_model
    from pipelines.outputs.predictions import cautions, predict
    from pipelines.readers.flows_file import read_flows
    from pipelines.workspace.progress import long_step
    from warehouse.access import read_published

    with read_published(out) as store, long_step("Predicting"):
        model = load_model(store, model_id)
        given = read_flows(file, sorted(model.law.counts_needed) or ["stop_id"])
        predicted = predict(store, given.flows, model)
        warnings = cautions(store, given.flows, predicted, model)
    shown = predicted.with_columns(pl.col(pl.Float64).round(3), pl.col(pl.Boolean).cast(pl.String))
    names = [f"given_{name}" if name in shown.columns else name for name in given.names]
    answers, blank = shown.iter_rows(), (None,) * shown.width
    rows = zip(given.cells.iter_rows(), given.is_total, strict=True)
    print_csv(
        [*names, *shown.columns],
        (cells + (blank if is_total else next(answers)) for cells, is_total in rows),
        is_verbatim,
    )
    for warning in warnings:
        warn(warning)


def _change(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Changes")


def what_if(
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
    from pipelines.outputs.what_ifs import COLUMNS, answer, cases_of, what_if_summary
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


def timetable(
    *,
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
    scenario: options.ScenarioOption = None,
    dwell_source: options.DwellSourceOption = None,
    routes: options.RouteOption = None,
    headways: options.HeadwayOption = None,
    hours: options.HoursOption = options.DEFAULT_HOURS,
    recovery_s: options.RecoveryOption = options.DEFAULT_RECOVERY_S,
    any_fleet: Annotated[
        bool, typer.Option("--any-fleet", help="Allow more trains than the fleet has.")
    ] = False,
    by_hour: Annotated[
        DayType | None,
        typer.Option(
            help="Run the trains that each hour of such a day needs. --headway is then the longest."
        ),
    ] = None,
    date: options.DateOption = None,
    to: Annotated[
        Path | None,
        typer.Option(file_okay=False, help="Folder for the files. Default: timetable in --out."),
    ] = None,
    is_verbatim: VerbatimOption = False,
) -> None:
    """Write a regular timetable as CSV, a time-distance chart and a GTFS feed.

    Without --headway, routes run as planned, or else as demand needs, or else as they do today.
    """
    from pipelines.outputs.csv_text import CsvWriter
    from pipelines.outputs.simulation.case import load_case
    from pipelines.outputs.timetable import days
    from pipelines.outputs.timetable.files import write_timetable
    from pipelines.outputs.timetable.summary import missing_feed_notes
    from pipelines.workspace.progress import long_step

    hours_s = options.service_hours_s(hours)
    case = load_case(raw, out, scenario, dwell_source, routes or ())
    asked = days.Request(
        options.chosen_headways_s(headways or (), case.route_ids),
        hours_s,
        recovery_s,
        any_fleet,
    )
    say(f"Timetable of {case.title}")
    for text in () if by_hour else days.needs_told(case, asked):
        say(text)
    with long_step("Laying out the trips"):
        day = (
            days.by_hour(case, asked, out, by_hour.value) if by_hour else days.regular(case, asked)
        )
        folder = to or out / "timetable"
        paths = write_timetable(folder, case, day, case.day(date), CsvWriter(is_verbatim))
    say(f"\n{day.text}\n")
    for note in (*case.notes, *day.notes, *missing_feed_notes(day.timetable)):
        say(f"Note: {note}")
    for path in paths:
        say(f"Wrote {path}")
