"""The stored notes of a computation, as findings."""

from collections.abc import Iterator

from pipelines.assets.findings import Finding
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store


def findings(store: Store, config: Config) -> Iterator[Finding]:
    for last in store.rows(sql("capacity/last_computation")):
        yield from notes_of(store, last["computation_id"])
    if day := config.network.gtfs_date:
        message = f"The routes and headways of the GTFS feed are those of {day:%A} {day}."
        yield Finding("note", "network", "gtfs_date", message, "Set `gtfs_date` for another day.")


def notes_of(store: Store, computation_id: int) -> Iterator[Finding]:
    for row in store.rows(sql("capacity/notes"), {"computation_id": computation_id}):
        text = row["note"] if row["is_of_base"] else f"Scenario {row['scenario']}: {row['note']}"
        yield Finding.from_text(row["severity"], row["topic"], row["subject"], text)
