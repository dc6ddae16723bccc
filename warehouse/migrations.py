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


def create(store: Store) -> None:
    with store.transaction():
        _declare(store)


def migrate(store: Store, stored_version: int, backup: Path) -> None:
    """All steps or none."""
    try:
        with store.transaction():
            declare_tables(store)
            for target in range(stored_version + 1, version.SCHEMA_VERSION + 1):
                if target in MIGRATIONS:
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
