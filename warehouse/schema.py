"""Creates the declared tables, views and macros, and brings an older store to today's schema.

To change the schema, raise SCHEMA_VERSION. New tables, columns, views and descriptions follow from
their declarations; anything else needs `sql/migrations/<version>.sql`, listed here.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import duckdb

from warehouse import version
from warehouse.declaration import Macro, Table, View, is_public
from warehouse.errors import WarehouseError
from warehouse.queries import literal, sql
from warehouse.store import Store
from warehouse.tables import RELATIONS

# By the version that the SQL leads to. It finds today's tables and columns in place.
MIGRATIONS: dict[int, str] = {to: sql(f"migrations/{to}") for to in (2, 4)}
RENAMES: dict[int, str] = {4: sql("migrations/renames_4")}  # these run before columns are added


def apply_declarations(store: Store) -> None:
    """Adds missing tables and columns, and renews every view, macro and description."""
    _declare_tables(store)
    store.execute(";\n".join(_views_and_macros()))


def _declare_tables(store: Store) -> None:
    stored: dict[str, set[str]] = defaultdict(set)
    for row in store.rows(sql("runs/stored_columns")):
        stored[row["table_name"]].add(row["column_name"])
    store.execute(";\n".join(_tables(stored)))


def _tables(stored: Mapping[str, set[str]]) -> Iterator[str]:
    yield "CREATE SCHEMA IF NOT EXISTS internal"
    for table in (relation for relation in RELATIONS if isinstance(relation, Table)):
        columns = ", ".join(
            f'"{column.name}" {column.type}{" NOT NULL" if column.required else ""}'
            for column in table.columns
        )
        yield f"CREATE TABLE IF NOT EXISTS {table.name} ({columns})"
        for column in table.columns if table.name in stored else ():
            if column.name not in stored[table.name]:
                yield f'ALTER TABLE {table.name} ADD COLUMN "{column.name}" {column.type}'
        if is_public(table):
            yield from _comments("TABLE", table)


def _views_and_macros() -> Iterator[str]:
    for relation in RELATIONS:
        if isinstance(relation, View):
            yield f"CREATE OR REPLACE VIEW {relation.name} AS {sql(f'views/{relation.name}')}\n"
            yield from _comments("VIEW", relation)
        elif isinstance(relation, Macro):
            text = sql(f"macros/{relation.name}")
            yield text
            kind = "MACRO TABLE" if "AS TABLE" in text else "MACRO"
            yield f"COMMENT ON {kind} {relation.name} IS {literal(relation.description)}"


def _comments(kind: str, relation: Table | View) -> Iterator[str]:
    yield f"COMMENT ON {kind} {relation.name} IS {literal(relation.description)}"
    for column in relation.columns:
        yield f'COMMENT ON COLUMN {relation.name}."{column.name}" IS {literal(column.comment)}'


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
            _declare_tables(store)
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
