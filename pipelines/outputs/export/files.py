"""One CSV or Parquet file for each table."""

from pathlib import Path

from pipelines.outputs.csv_text import CsvWriter
from pipelines.outputs.export.local_times import declare_local_times
from pipelines.outputs.export.selection import PUBLIC, Selection, simulated_note, staged
from warehouse.queries import literal
from warehouse.store import Store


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
