"""`dwellcap timetable`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from calibration.days.day_types import DAY_TYPES
from pipelines.cli import service_options
from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption, VerbatimOption

DayType = StrEnum("DayType", DAY_TYPES)  # type: ignore[misc]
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
    by_hour: Annotated[
        DayType | None,
        typer.Option(
            help="Run the trains that each hour of such a day needs. --headway is then the longest."
        ),
    ] = None,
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
    from pipelines.cli.terminal import say
    from pipelines.outputs.csv_text import CsvWriter
    from pipelines.outputs.simulation.case import load_case
    from pipelines.outputs.timetable import days
    from pipelines.outputs.timetable.files import write_timetable
    from pipelines.outputs.timetable.summary import missing_feed_notes

    hours_s = service_options.service_hours_s(hours)
    case = load_case(raw, out, scenario, dwell_source, routes or ())
    asked = days.Request(
        service_options.chosen_headways_s(headways or (), case.route_ids),
        hours_s,
        recovery_s,
        any_fleet,
    )
    say(f"Timetable of {case.title}")
    if by_hour:
        day = days.by_hour(case, asked, out, by_hour.value)
    else:
        for text in days.needs_told(case, asked):
            say(text)
        day = days.regular(case, asked)
    paths = write_timetable(
        to or out / "timetable", case, day, case.day(date), CsvWriter(is_verbatim)
    )
    say(f"\n{day.text}\n")
    for note in (*case.notes, *day.notes, *missing_feed_notes(day.timetable)):
        say(f"Note: {note}")
    for path in paths:
        say(f"Wrote {path}")
