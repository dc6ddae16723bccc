"""Takes deleted rows out of the store's bytes, where DuckDB leaves them until it needs the room."""

from warehouse.copies import move_durably, remove_database
from warehouse.folder import OutputFolder
from warehouse.queries import literal
from warehouse.schema import apply_declarations
from warehouse.store import Store
from warehouse.working import connect

_ORDERS = "internal.fingerprints WHERE stage = 'purge'"


def order_purge(store: Store) -> None:
    store.execute(f"DELETE FROM {_ORDERS}")
    store.execute("INSERT INTO internal.fingerprints (stage, fingerprint) VALUES ('purge', 'due')")


def is_purge_due(store: Store) -> bool:
    return bool(store.value(f"SELECT count(*) FROM {_ORDERS}"))


def purge(folder: OutputFolder) -> None:
    """Writes the store anew. It must be checkpointed and closed."""
    fresh = folder.private / "purged.duckdb"
    remove_database(fresh)
    with connect(fresh) as connection:
        store = Store(connection)
        store.execute(f"ATTACH {literal(str(folder.working))} AS old (READ_ONLY)")
        store.execute("COPY FROM DATABASE old TO purged; DETACH old")
        store.execute(f"DELETE FROM {_ORDERS}")
        apply_declarations(store)  # the copy lacks some descriptions
        connection.checkpoint()
    move_durably(fresh, folder.working)
