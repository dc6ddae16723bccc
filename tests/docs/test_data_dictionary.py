import re
from pathlib import Path

from pipelines.outputs.export.dictionary import COMMAND, dictionary

PAGE = Path(__file__).parents[2] / "docs" / "data-dictionary.md"
PUBLIC = "database_name = 'warehouse' AND schema_name = 'main'"


def test_the_page_is_current():
    is_current = PAGE.read_text(encoding="utf-8") == dictionary()
    assert is_current, f"The declarations have changed. Run: {COMMAND}"


def test_every_public_table_view_macro_and_column_is_described_in_the_database(example):
    described = example.rows(f"""
        SELECT table_name, comment FROM duckdb_tables() WHERE {PUBLIC} UNION ALL
        SELECT view_name, comment FROM duckdb_views() WHERE {PUBLIC} UNION ALL
        SELECT function_name, comment FROM duckdb_functions() WHERE {PUBLIC} UNION ALL
        SELECT table_name || '.' || column_name, comment FROM duckdb_columns() WHERE {PUBLIC}
    """)
    assert {"stop_visits", "route_capacity.scenario", "predict_dwell"} <= dict(described).keys()
    assert [name for name, comment in described if not comment] == []


def test_the_dictionary_gives_the_columns_and_types_that_the_database_has(example):
    in_dictionary = [
        (entry.partition("\n")[0], name, kind)
        for entry in dictionary().split("\n### ")[1:]
        for name, kind in re.findall(r"^\| `(\w+)` \| (\w+) \|", entry, re.MULTILINE)
    ]
    in_database = example.rows(
        "SELECT table_name, column_name, replace(data_type, ' WITH TIME ZONE', 'TZ')"
        f" FROM duckdb_columns() WHERE {PUBLIC}"
    )
    assert sorted(in_dictionary) == sorted(in_database)
