"""`dwellcap simulate`."""

import math
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli import options
from pipelines.cli.options import (
    DEFAULT_OUT,
    DEFAULT_RAW,
    DEFAULTS,
    OutOption,
    RawOption,
    VerbatimOption,
)
from pipelines.cli.terminal import say, warn


def _number(value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise typer.BadParameter("this is not a number.")
    return value


def _share(value: float) -> float:
    share = value / 100 if value > 1 else value
    if not 0.5 <= share <= 1:
        raise typer.BadParameter("choose from 50 to 100 per cent.")
    return share


def simulate(
    context: typer.Context,
    *,
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
    scenario: options.ScenarioOption = None,
    dwell_source: options.DwellSourceOption = None,
    routes: options.RouteOption = None,
    headways: options.HeadwayOption = None,
    hours: options.HoursOption = options.DEFAULT_HOURS,
    recovery_s: options.RecoveryOption = options.DEFAULT_RECOVERY_S,
    replications: Annotated[
        int, typer.Option(help="Days to simulate.", min=1, max=1000)
    ] = DEFAULTS.replications,
    seed: Annotated[
        int, typer.Option(help="Seed of all chance.", min=0, max=2**31 - 1)
    ] = DEFAULTS.seed,
    random: Annotated[bool, typer.Option(help="Without it, all times take their means.")] = True,
    running_cv: Annotated[
        float | None,
        typer.Option(
            help="Spread of running times. Default: as observed.", min=0, max=1, callback=_number
        ),
    ] = DEFAULTS.running_cv,
    off_peak_share: Annotated[
        float | None,
        typer.Option(
            help="Off-peak over peak demand. Default: as observed.", min=0, max=1, callback=_number
        ),
    ] = DEFAULTS.off_peak_share,
    replay: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"], help="Replay this stored day from its trips' first times."
        ),
    ] = None,
    gtfs: Annotated[
        Path | None, typer.Option(exists=True, help="Replay this feed's timetable, as on --date.")
    ] = None,
    search: Annotated[bool, typer.Option(help="Search for the shortest headway.")] = True,
    reliability: Annotated[
        float, typer.Option(callback=_share, help="Per cent of trips that must be reliable.")
    ] = round(100 * DEFAULTS.reliability, 6),
    tolerance: Annotated[
        int,
        typer.Option(
            min=1,
            max=3600,
            help="Seconds a reliable trip may lose behind others. Without it, as in the run.",
            show_default=False,
        ),
    ] = round(DEFAULTS.tolerance_s),
    write_day: Annotated[
        Path | None,
        typer.Option(file_okay=False, help="Write a day as door events and a field sheet here."),
    ] = None,
    date: options.DateOption = None,
    is_verbatim: VerbatimOption = False,
) -> None:
    """Run trains and passengers through a day, and find the shortest headway that holds.

    Without --headway, routes run as planned, or else as demand needs, or else as they do today.
    """
    import polars as pl

    from calibration.operations.headways import pattern_headways_s, starting_headways_s
    from calibration.operations.runnable import (
        crowding_faults,
        fleet_faults,
        refuse_floods,
        track_faults,
    )
    from calibration.operations.service import Service
    from calibration.railway.resolution import NOMINAL_HEADWAY_S
    from calibration.simulation_settings import SimulationSettings
    from pipelines.assets.line_capacity.replays import Replays
    from pipelines.outputs.csv_text import CsvWriter
    from pipelines.outputs.replays import replay_summary
    from pipelines.outputs.simulation.case import load_case
    from pipelines.outputs.simulation.generator import write_labelled_day
    from pipelines.outputs.simulation.results import (
        search_text,
        searched_headways,
        service_measures,
        service_text,
        store_results,
    )
    from pipelines.workspace.progress import long_step
    from warehouse.access import read_published

    start_s, end_s = options.service_hours_s(hours)
    case = load_case(raw, out, scenario, dwell_source, routes or ())
    settings = SimulationSettings(
        seed=seed,
        replications=replications if random else 1,
        is_random=random,
        start_s=start_s,
        end_s=end_s,
        recovery_s=recovery_s,
        running_cv=running_cv,
        off_peak_share=off_peak_share,
        bunching_share=case.config.visits.service.bunching_share,
        reliability=reliability,
        tolerance_s=tolerance,
    )
    if replay or gtfs:
        if (replay and gtfs) or headways or write_day or not random:
            raise typer.BadParameter(
                "give one of them, without --headway, --write-day or --no-random.",
                param_hint="--replay, --gtfs",
            )
        day = replay or date
        with long_step("Replaying the day"):
            lines = list(replay_summary(case, out, settings, day and day.date(), gtfs))
        say("\n".join(lines))
        return
    with read_published(out) as store:
        shapes = Replays(store, case.config, case.study).shapes()
    headways_s = starting_headways_s(case.scenario)
    chosen_s = options.chosen_headways_s(headways or (), case.route_ids)
    headways_s |= pattern_headways_s(case.scenario, chosen_s)
    unset = [route_id for route_id in case.route_ids if route_id not in headways_s]
    headways_s |= pattern_headways_s(case.scenario, dict.fromkeys(unset, NOMINAL_HEADWAY_S))
    refuse_floods(case.scenario, case.law, headways_s)
    service = Service(
        case.scenario, case.law, headways_s, case.config.network.periods, settings, shapes
    )
    say(f"Simulation of {case.title}")
    if unset:
        say(f"Note: Route {', '.join(unset)} is taken to run every {NOMINAL_HEADWAY_S} s.")
    for note in (
        *case.notes,
        *track_faults(case.scenario, case.law, headways_s),
        *fleet_faults(case.scenario, service.timetable),
        *crowding_faults(case.scenario, headways_s),
    ):
        say(f"Note: {note}")
    if write_day:
        timezone, csv = case.config.network.timezone, CsvWriter(is_verbatim)
        for path in write_labelled_day(write_day, service, case.day(date), timezone, csv):
            say(f"Wrote {path}, labelled simulated.")
    measures = service_measures(service, warn)
    say(f"\n{service_text(measures, settings)}")
    found = pl.DataFrame()
    if search:
        source = context.get_parameter_source("tolerance")
        is_chosen = source is not None and source.name != "DEFAULT"
        found = searched_headways(case, settings, warn, keeps_tolerance=is_chosen)
        say(f"\n{search_text(found, settings)}")
        reliable_s = dict(found["route_id", "reliable_headway_s"].drop_nulls().rows())
        for note in crowding_faults(case.scenario, pattern_headways_s(case.scenario, reliable_s)):
            say(f"Note: The reliable headway is too long for the demand. {note}")
    store_results(out, case, settings, measures, found)
    say("\nStored in the warehouse's simulation_ tables.")
