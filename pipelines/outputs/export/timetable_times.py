"""Dwell, running and recovery times for a timetable, beside the scheduled ones."""

from datetime import date
from pathlib import Path

from pipelines.errors import UserError
from pipelines.outputs.csv_text import CsvWriter
from pipelines.outputs.export.selection import Selection, simulated_note, staged
from warehouse.queries import sql
from warehouse.store import Store

FILE_NAME = "timetable_times.csv"
USUAL_DAYS = 28  # of each route, unless --since asks for more
RECOVERY_PERCENTILE = 95.0
FEW_TRAINS = 10


def write_times(
    store: Store, selection: Selection, folder: Path, percentile: float, csv: CsvWriter
) -> list[str]:
    """Gives what to tell the user."""
    if selection.names:
        raise UserError("--table", "the times are not one of the tables", "Leave it out.")
    recovery = max(percentile, RECOVERY_PERCENTILE)
    asked = {
        "since": selection.since,
        "until": selection.until,
        "days": USUAL_DAYS if selection.since == date.min else 100_000,
        "share": percentile / 100,
        "recovery_share": recovery / 100,
    }
    store.execute(f"CREATE OR REPLACE TEMP TABLE times AS {sql('export/timetable_times')}", asked)
    rows = store.value("SELECT count(*) FROM times")
    if not rows:
        cause = "no train was followed from one stop to the next on those days"
        raise UserError("--format times", cause, "Add counts or door logs of whole trips.")
    with staged(folder) as scratch:
        (scratch / FILE_NAME).write_bytes(b"".join(csv.query(store, "FROM times")))
    few = store.value("SELECT count(*) FROM times WHERE n_trains < ?", [FEW_TRAINS])
    return [
        f"Wrote {rows:,} rows to {folder / FILE_NAME}, with times that {percentile:g}% of trains"
        " keep.",
        f"With recovery_s, {recovery:g}% of trips are on time at the next stop. It counts from the"
        " start of the trip, so do not add it up.",
        *([f"{few:,} rows rest on fewer than {FEW_TRAINS} trains."] if few else []),
        *simulated_note(store),
    ]
