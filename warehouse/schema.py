"""Creates the declared tables, views and macros, with their descriptions."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from warehouse.declaration import Macro, Table, View, is_public
from warehouse.queries import literal, sql
from warehouse.store import Store
from warehouse.tables import RELATIONS


def apply_declarations(store: Store) -> None:
    """Adds missing tables and columns, and renews every view, macro and description."""
    declare_tables(store)
    store.execute(";\n".join(_views_and_macros()))


def declare_tables(store: Store) -> None:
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
