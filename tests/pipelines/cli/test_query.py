import csv
import io
import json

import pytest

AWKWARD = ["<b>x</b>", "=1+1", "[red]", "$a$", "O'Brien", "ሜክሲኮ"]


def test_users_text_comes_out_as_typed_in_every_format(cli, example):
    listed = ", ".join("'" + name.replace("'", "''") + "'" for name in AWKWARD)
    query = f"SELECT unnest([{listed}]) AS name"

    def ask(*options):
        return cli("query", "--out", example.out, *options, query).stdout

    assert ask().splitlines()[2:] == AWKWARD
    exact = csv.DictReader(io.StringIO(ask("--format", "csv", "--verbatim")))
    assert [row["name"] for row in exact] == AWKWARD
    assert [row["name"] for row in json.loads(ask("--format", "json"))] == AWKWARD


def test_csv_escapes_what_a_spreadsheet_would_run_and_leaves_numbers_alone(cli, example):
    query = """SELECT '=1+1' AS "@a", ' +x' AS b, '-5' AS c, -1e-5 AS d, NULL AS d, ['-x'] AS e"""
    text = cli("query", "--out", example.out, "--format", "csv", query).stdout
    assert text == "'@a,b,c,d,d,e\n'=1+1,' +x,-5,-1e-05,,['-x']\n"


def test_control_characters_do_not_reach_the_terminal(cli, example):
    result = cli("query", "--out", example.out, "SELECT chr(27) || '[2J' AS name")
    assert result.stdout.splitlines()[2] == r"\x1b[2J"


def test_json_is_strict_and_keeps_every_column(cli, example):
    query = "SELECT 'nan'::DOUBLE AS a, 1.5 AS a, DATE '2025-03-04' AS day, [1, NULL] AS list"
    result = cli("query", "--out", example.out, "--format", "json", query)
    assert json.loads(result.stdout) == [
        {"a": None, "a_1": 1.5, "day": "2025-03-04", "list": [1, None]}
    ]


def test_describe_and_pivot_work(cli, example):
    assert "rows_read" in cli("query", "--out", example.out, "DESCRIBE source_files").stdout
    pivot = "PIVOT (SELECT kind FROM source_files) ON kind"
    assert "door_events" in cli("query", "--out", example.out, pivot).stdout


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM stop_visits",
        "CREATE TABLE mine AS SELECT 1; SELECT 1",
        "COPY (SELECT 1) TO '{path}'; SELECT 1",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO '{path}'",
        "WITH copied AS (COPY (SELECT 1) TO '{path}') FROM copied",
        "COPY (PIVOT source_files ON kind) TO '{path}' (USE_TMP_FILE false)",
        "SELECT no_such_column FROM stop_visits",
        "",
    ],
)
def test_a_query_cannot_change_the_warehouse(cli, example, tmp_path, statement):
    path = tmp_path / "warehouse.duckdb"
    path.write_bytes(before := example.published.read_bytes())
    result = cli("query", "--out", tmp_path, statement.format(path=path))
    assert (result.exit_code, result.stderr[:6]) == (1, "Error:")
    assert path.read_bytes() == before


def test_a_missing_warehouse_names_the_remedy(cli, tmp_path):
    result = cli("query", "--out", tmp_path, "SELECT 1")
    assert result.exit_code == 1
    assert "dwellcap run" in result.stderr


@pytest.mark.parametrize("rest", ["LIMIT 1", "", ", (SELECT repeat('long text ', 20) AS note)"])
def test_a_wide_result_fits_the_window_and_loses_no_value(cli, example, monkeypatch, rest):
    monkeypatch.setenv("COLUMNS", "80")
    query = f"FROM route_capacity {rest}"
    text = cli("query", "--out", example.out, query).stdout
    assert max(map(len, text.splitlines())) <= 80
    rows = json.loads(cli("query", "--out", example.out, "--format", "json", query).stdout)
    words = set(text.split())
    assert set(rows[0]) <= words
    for row in rows:
        assert {str(round(row["passengers_per_h"], 6)), *row["limiting_location"].split()} <= words
