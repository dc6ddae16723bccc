"""The stop visits as TIDES 1.0: stop_visits.csv, trips_performed.csv and vehicles.csv."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import islice
from pathlib import Path

from pipelines.errors import UserError
from pipelines.outputs.csv_text import CsvWriter
from pipelines.outputs.export.selection import Selection, staged
from warehouse.queries import sql
from warehouse.store import Store

DAYS_AT_ONCE = 14  # bounds the memory
_UNSAID = {
    "n_sampled": "{:,} of them are from a sample of trips, which TIDES cannot say. Their gaps are"
    " not headways, and their sums are not demand.",
    "n_scaled": "{:,} of them were counted at only some doors, so their counts are left empty.",
    "n_set_aside": "{:,} more are on days that are set aside, and were left out.",
}
_DAILY = ("stop_visits", "trips_performed")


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
