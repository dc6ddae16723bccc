"""The version of the schema."""

from pathlib import Path

import duckdb

from warehouse.errors import WarehouseError
from warehouse.store import Store

SCHEMA_VERSION = 4


def refuse_newer(store: Store, path: Path) -> int:
    """The stored version, if this release can work with it."""
    try:
        version: int | None = store.value("SELECT max(version) FROM schema_versions")
    except duckdb.CatalogException:
        version = None
    if version is None:
        raise WarehouseError(
            f"{path}: this is not a dwellcap warehouse. Move it away, or choose another --out."
        )
    if version > SCHEMA_VERSION:
        raise WarehouseError(
            f"{path}: a newer dwellcap wrote this (schema {version}; this release knows"
            f" {SCHEMA_VERSION}). Nothing was changed. Upgrade dwellcap."
        )
    return version
