"""The stop visits as TIDES 1.0: stop_visits.csv, trips_performed.csv and vehicles.csv."""

import shutil
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from pipelines.errors import UserError
from pipelines.outputs.csv_formulas import formula_warning
from pipelines.outputs.export.formulas import has_formula
from pipelines.outputs.export.selection import Selection, staged
from warehouse.queries import literal, sql
from warehouse.store import Store

DAYS_AT_ONCE = 14  # bounds the memory
_DAILY = ("stop_visits", "trips_performed")
_OPTIONS = "FORMAT csv, TIMESTAMPFORMAT '%Y-%m-%dT%H:%M:%SZ'"


def write_tides(store: Store, selection: Selection, folder: Path) -> list[str]:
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
    notes, risky = [], set()
    with staged(folder) as scratch:
        for kind in kinds:
            part = "simulated" if kind["is_simulated"] else ""
            risky |= _write_kind(store, scratch / part, kind["days"], kind["is_simulated"])
            visits = f"{kind['n_visits']:,} {part or 'real'} visit{'s' * (kind['n_visits'] != 1)}"
            notes.append(f"Wrote {visits} to {folder / part}.")
            is_sample = kind["n_sampled"] == kind["n_visits"]
            labels = f"simulated = {kind['is_simulated']}\nsample = {is_sample}\n".lower()
            (scratch / part / "source.toml").write_text(labels, encoding="utf-8")
            if kind["n_sampled"]:
                notes.append(
                    f"{kind['n_sampled']:,} of them are from a sample of trips, which TIDES cannot"
                    " say. Their gaps are not headways, and their sums are not demand."
                )
    notes += [formula_warning(sorted(risky))] if risky else []
    return notes + [
        f"TIDES knows only directions 0 and 1: {row['direction_id']} is"
        f" {'left empty' if row['number'] is None else row['number']} on route {row['routes']}."
        for row in store.rows(sql("export/tides_renumbered"))
    ]


def _write_kind(store: Store, folder: Path, days: Sequence[date], is_simulated: bool) -> set[str]:
    """Gives the names of the files in which some text looks like a formula."""
    folder.mkdir(exist_ok=True)
    risky = set()

    def write(table: str) -> None:
        query, name = sql(f"export/tides_{table}"), f"{table}.csv"
        _append(store, query, folder / name)
        if has_formula(store, query):
            risky.add(name)

    store.execute("CREATE OR REPLACE TEMP TABLE tides_vehicles (vehicle_id VARCHAR)")
    for start in range(0, len(days), DAYS_AT_ONCE):
        some = days[start : start + DAYS_AT_ONCE]
        which = {"first": some[0], "last": some[-1], "is_simulated": is_simulated}
        store.execute(sql("export/tides_visits"), which)
        store.execute(sql("export/tides_note_vehicles"))
        for table in _DAILY:
            write(table)
    write("vehicles")
    return risky


def _append(store: Store, query: str, path: Path) -> None:
    part = path.with_suffix(".part")
    header = "false" if path.exists() else "true"
    store.execute(f"COPY ({query}) TO {literal(str(part))} ({_OPTIONS}, HEADER {header})")
    with part.open("rb") as source, path.open("ab") as target:
        shutil.copyfileobj(source, target)
    part.unlink()
