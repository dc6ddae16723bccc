"""One CSV or Parquet file for each table."""

from pathlib import Path

from pipelines.outputs.csv_formulas import formula_warning
from pipelines.outputs.export.formulas import has_formula
from pipelines.outputs.export.selection import PUBLIC, Selection, local_zone, simulated_note, staged
from warehouse.queries import literal
from warehouse.store import Store
from warehouse.tables.analysis import VISIT_DETAILS

USUAL = [name for name in PUBLIC if name != VISIT_DETAILS.name]  # that would repeat every visit
_OPTIONS = {"csv": "FORMAT csv, HEADER", "parquet": "FORMAT parquet, COMPRESSION zstd"}


def write_files(store: Store, selection: Selection, folder: Path, suffix: str) -> list[str]:
    """Gives what to tell the user."""
    store.execute(f"SET TimeZone = {literal(local_zone(store))}")
    relations = selection.relations(USUAL)
    with staged(folder) as scratch:
        for relation in relations:
            path = literal(str(scratch / f"{relation.name}.{suffix}"))
            store.execute(f"COPY ({selection.query(relation)}) TO {path} ({_OPTIONS[suffix]})")
    notes = [f"Wrote {len(relations)} file{'s' * (len(relations) != 1)} to {folder}."]
    if suffix == "csv":
        risky = [f"{r.name}.csv" for r in relations if has_formula(store, selection.query(r))]
        notes += [formula_warning(risky)] if risky else []
    return notes + simulated_note(store)
