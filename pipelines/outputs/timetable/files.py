"""Writes a timetable's files."""

import codecs
from datetime import date
from pathlib import Path

import polars as pl

from pipelines.outputs.csv_text import CsvWriter
from pipelines.outputs.simulation.case import Case
from pipelines.outputs.timetable.chart import time_distance_svg
from pipelines.outputs.timetable.days import Day
from pipelines.outputs.timetable.feed import gtfs_zip, unplaced_stops
from pipelines.outputs.timetable.summary import stop_times

TABLE, CHART, FEED = "timetable.csv", "timetable.svg", "timetable_gtfs.zip"


def write_timetable(
    folder: Path, case: Case, day: Day, first_day: date, csv: CsvWriter
) -> list[Path]:
    timetable, trips = day.timetable, day.trips
    calls = stop_times(trips)
    table = calls.drop("platform").with_columns(is_simulated=pl.lit(case.is_simulated))
    contents = {
        TABLE: codecs.BOM_UTF8 + csv.table(table),  # Excel needs the mark to see UTF-8
        CHART: time_distance_svg(case.scenario, trips, f"Timetable of {case.title}").encode(),
    }
    if not unplaced_stops(timetable):
        contents[FEED] = gtfs_zip(case, timetable, day.day_type, calls, first_day, csv)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / FEED).unlink(missing_ok=True)  # an earlier feed would pass for this timetable's
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    return [folder / name for name in contents]
