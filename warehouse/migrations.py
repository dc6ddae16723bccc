"""Brings a store to today's schema.

To change the schema, raise SCHEMA_VERSION. New tables, columns, views and descriptions follow from
their declarations; anything else needs `sql/migrations/<version>.sql`, listed here.
"""

from pathlib import Path

import duckdb

from warehouse import version
from warehouse.errors import WarehouseError
from warehouse.queries import sql
from warehouse.schema import apply_declarations, declare_tables
from warehouse.store import Store

# By the version that the SQL leads to. It finds today's tables and columns in place.
MIGRATIONS: dict[int, str] = {to: sql(f"migrations/{to}") for to in (2, 4)}
RENAMES: dict[int, str] = {4: sql("migrations/renames_4")}  # these run before columns are added


def create(store: Store) -> None:
    with store.transaction():
        _declare(store)


def migrate(store: Store, stored_version: int, backup: Path) -> None:
    """All steps or none."""
    steps = range(stored_version + 1, version.SCHEMA_VERSION + 1)
    try:
        with store.transaction():
            for target in sorted(RENAMES.keys() & steps):
                store.execute(RENAMES[target])
            declare_tables(store)
            for target in sorted(MIGRATIONS.keys() & steps):
                store.execute(MIGRATIONS[target])
            _declare(store)
    except duckdb.Error as error:
        raise WarehouseError(
            f"Cannot migrate the warehouse from schema {stored_version} ({error}). Nothing was"
            f" changed, and {backup} is a backup. Go back to the earlier dwellcap and report this."
        ) from error


def _declare(store: Store) -> None:
    apply_declarations(store)
    store.execute("INSERT INTO schema_versions VALUES (?, now())", [version.SCHEMA_VERSION])
