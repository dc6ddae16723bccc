"""Exports as plain files: the tables as CSV or Parquet, TIDES, and times for a timetable."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import islice
from pathlib import Path

from pipelines.errors import UserError
from pipelines.outputs.csv_text import CsvWriter
from pipelines.outputs.export.selection import (
    PUBLIC,
    Selection,
    declare_local_times,
    simulated_note,
    staged,
)
from warehouse.queries import literal, sql
from warehouse.store import Store

DAYS_AT_ONCE = 14  # bounds the memory
_UNSAID = {
    "n_sampled": "{:,} of them are from a sample of trips, which TIDES cannot say. Their gaps are"
    " not headways, and their sums are not demand.",
    "n_scaled": "{:,} of them were counted at only some doors, so their counts are left empty.",
    "n_set_aside": "{:,} more are on days that are set aside, and were left out.",
}
_DAILY = ("stop_visits", "trips_performed")

FILE_NAME = "timetable_times.csv"
USUAL_DAYS = 28  # of each route, unless --since asks for more
RECOVERY_PERCENTILE = 95.0
FEW_TRAINS = 10


def write_files(
    store: Store, selection: Selection, folder: Path, suffix: str, csv: CsvWriter
) -> list[str]:
    """Gives what to tell the user."""
    declare_local_times(store)
    relations = selection.relations(list(PUBLIC))
    with staged(folder) as scratch:
        for relation in relations:
            path, query = scratch / f"{relation.name}.{suffix}", selection.query(relation)
            if suffix == "csv":
                cells = (
                    f'local_text("{c.name}") AS "{c.name}"'
                    if c.type == "TIMESTAMPTZ"
                    else f'"{c.name}"'
                    for c in relation.columns
                )
                with path.open("wb") as file:
                    file.writelines(csv.query(store, f"SELECT {', '.join(cells)} FROM ({query})"))
            else:
                store.execute(f"COPY ({query}) TO {literal(str(path))} (COMPRESSION zstd)")
    written = f"Wrote {len(relations)} file{'s' * (len(relations) != 1)} to {folder}."
    return [written, *simulated_note(store)]


def write_tides(store: Store, selection: Selection, folder: Path, csv: CsvWriter) -> list[str]:
    """Gives what to tell the user. TIDES cannot label simulated visits, so they lie apart."""
    if selection.names:
        raise UserError("--table", "TIDES has its own three tables", "Leave --table out.")
    kinds = store.rows(
        sql("export/visit_days"), {"since": selection.since, "until": selection.until}
    )
    if not kinds:
        remedy = "Add counts or door events and run, or widen --since and --until."
        raise UserError("--format tides", "there are no stop visits to export", remedy)
    store.execute(sql("export/tides_directions"))
    notes, csv = [], replace(csv, standard="TIDES")
    with staged(folder) as scratch:
        for kind in kinds:
            part = "simulated" if kind["is_simulated"] else ""
            _write_kind(store, scratch / part, kind["days"], kind["is_simulated"], csv)
            visits = f"{kind['n_visits']:,} {part or 'real'} visit{'s' * (kind['n_visits'] != 1)}"
            notes.append(f"Wrote {visits} to {folder / part}.")
            labels = f"simulated = {kind['is_simulated']}\n".lower()
            labels += "sample = true\n" * (kind["n_sampled"] == kind["n_visits"])
            (scratch / part / "source.toml").write_text(labels, encoding="utf-8")
            notes += (text.format(kind[name]) for name, text in _UNSAID.items() if kind[name])
    return notes + [
        f"TIDES knows only directions 0 and 1: {row['direction_id']} is"
        f" {'left empty' if row['number'] is None else row['number']} on route {row['routes']}."
        for row in store.rows(sql("export/tides_renumbered"))
    ]


def _write_kind(
    store: Store, folder: Path, days: Sequence[date], is_simulated: bool, csv: CsvWriter
) -> None:
    folder.mkdir(exist_ok=True)

    def write(table: str) -> None:
        with (folder / f"{table}.csv").open("ab") as file:
            has_header = file.tell() > 0
            file.writelines(
                islice(csv.query(store, sql(f"export/tides_{table}")), has_header, None)
            )

    store.execute("CREATE OR REPLACE TEMP TABLE tides_vehicles (vehicle_id VARCHAR)")
    for start in range(0, len(days), DAYS_AT_ONCE):
        some = days[start : start + DAYS_AT_ONCE]
        which = {"first": some[0], "last": some[-1], "is_simulated": is_simulated}
        store.execute(sql("export/tides_visits"), which)
        store.execute(sql("export/tides_note_vehicles"))
        for table in _DAILY:
            write(table)
    write("vehicles")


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
