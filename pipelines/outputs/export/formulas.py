"""Looks in the rows of an export for text that a spreadsheet would run."""

from pipelines.outputs.csv_formulas import FORMULA
from warehouse.queries import literal
from warehouse.store import Store


def has_formula(store: Store, query: str) -> bool:
    relation = store.connection.sql(query)
    typed = zip(relation.columns, map(str, relation.types), strict=True)
    texts = [f'"{name}"' for name, kind in typed if kind == "VARCHAR"]
    tests = " OR ".join(f"regexp_matches({text}, {literal(FORMULA)})" for text in texts)
    return bool(store.value(f"SELECT true FROM ({query}) WHERE {tests or 'false'} LIMIT 1"))
