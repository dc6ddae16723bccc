"""One CSV or Parquet file for each table."""

from pathlib import Path

from pipelines.outputs.csv_formulas import FORMULA, formula_warning
from pipelines.outputs.export.selection import PUBLIC, Selection, local_zone, simulated_note, staged
from warehouse.declaration import Table, View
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
    if suffix == "csv" and (risky := [r for r in relations if _has_formula(store, selection, r)]):
        notes.append(formula_warning(f"{relation.name}.csv" for relation in risky))
    return notes + simulated_note(store)


def _has_formula(store: Store, selection: Selection, relation: Table | View) -> bool:
    texts = [f'"{column.name}"' for column in relation.columns if column.type == "VARCHAR"]
    tests = " OR ".join(f"regexp_matches({text}, {literal(FORMULA)})" for text in texts)
    query = f"SELECT true FROM ({selection.query(relation)}) WHERE {tests or 'false'} LIMIT 1"
    return bool(store.value(query))
