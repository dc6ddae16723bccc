"""`dwellcap timetable`."""

from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli import service_options
from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption, VerbatimOption

EXAMPLE = "dwellcap timetable --headway 10min --hours 06:00-21:00"


def command(
    *,
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
    scenario: service_options.ScenarioOption = None,
    dwell_source: service_options.DwellSourceOption = None,
    routes: service_options.RouteOption = None,
    headways: service_options.HeadwayOption = None,
    hours: service_options.HoursOption = service_options.DEFAULT_HOURS,
    recovery_s: service_options.RecoveryOption = service_options.DEFAULT_RECOVERY_S,
    any_fleet: Annotated[
        bool, typer.Option("--any-fleet", help="Allow more trains than the fleet has.")
    ] = False,
    date: service_options.DateOption = None,
    to: Annotated[
        Path | None,
        typer.Option(file_okay=False, help="Folder for the files. Default: timetable in --out."),
    ] = None,
    is_verbatim: VerbatimOption = False,
) -> None:
    """Write a regular timetable as CSV, a time-distance chart and a GTFS feed.

    Without --headway, routes run as planned, or else as demand needs, or else as they do today.
    """
    from calibration.operations.headways import (
        needed_headways_s,
        pattern_headways_s,
        planned_headways_s,
        route_ids,
        starting_headways_s,
    )
    from calibration.operations.runnable import cautions, runnable_timetable
    from pipelines.cli.terminal import say
    from pipelines.outputs.csv_text import CsvWriter
    from pipelines.outputs.simulation.case import load_case
    from pipelines.outputs.timetable.files import write_timetable
    from pipelines.outputs.timetable.summary import missing_feed_notes, need_text, timetable_text

    hours_s = service_options.service_hours_s(hours)
    case = load_case(raw, out, scenario, dwell_source, routes or ())
    by_route_s = service_options.chosen_headways_s(headways or (), case.route_ids)
    chosen_s = pattern_headways_s(case.scenario, by_route_s)
    needed_s = needed_headways_s(case.scenario)
    headways_s = starting_headways_s(case.scenario) | chosen_s
    say(f"Timetable of {case.title}")
    for route_id in route_ids(case.scenario):
        if route_id in needed_s.keys() - chosen_s.keys() - planned_headways_s(case.scenario).keys():
            say(need_text(case.scenario, route_id, needed_s[route_id]))
    timetable = runnable_timetable(case.scenario, case.law, headways_s, recovery_s, any_fleet)
    trips = timetable.service_day(*hours_s)
    folder, csv = to or out / "timetable", CsvWriter(is_verbatim)
    paths = write_timetable(folder, case, timetable, trips, case.day(date), csv)
    say(f"\n{timetable_text(case.scenario, timetable, trips)}\n")
    for note in (*case.notes, *cautions(case.scenario, timetable), *missing_feed_notes(timetable)):
        say(f"Note: {note}")
    for path in paths:
        say(f"Wrote {path}")
