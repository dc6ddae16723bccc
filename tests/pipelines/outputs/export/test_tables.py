import csv
import re
import zipfile
from datetime import datetime

import fastexcel
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from xlsxwriter.utility import xl_col_to_name

from pipelines.api import Warehouse
from pipelines.outputs.export import workbook
from tests.findings import mentions
from tests.pipelines.outputs.report.survey import IDS, NAMES, ROUTE


def sheet(path, name):
    return fastexcel.read_excel(path).load_sheet(name).to_polars()


def test_the_workbook_keeps_text_as_text_and_times_local(survey, cli, tmp_path):
    path = tmp_path / "new" / "line.xlsx"
    assert cli("export", path, "--out", survey.out).exit_code == 0
    stops = sheet(path, "line_stops").head(6)
    assert (list(stops["stop_id"]), list(stops["stop_name"])) == (IDS, NAMES)
    with zipfile.ZipFile(path) as parts:
        assert [name for name in parts.namelist() if b"<f>" in parts.read(name)] == []
    visits = sheet(path, "stop_visits").sort("arrival_at")
    first = visits.select("route_id", "trip_id", "arrival_at").row(0)
    assert first == (ROUTE, "000", datetime(2025, 3, 3, 7, 2))
    assert visits["dwell_s"].sum() == survey.value("SELECT sum(dwell_s) FROM stop_visits")
    assert ("stop_visits", 40) in sheet(path, "contents").select("sheet", "rows").rows()
    assert ("dwell_s", "s") in sheet(path, "columns").select("column", "unit").rows()


def test_a_long_table_is_left_out_aloud_and_never_cut_short(survey, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "USUAL_ROWS", 39)
    monkeypatch.setattr(workbook, "SHEET_ROWS", 39)
    path = tmp_path / "line.xlsx"
    assert "stop_visits is left out" in cli("export", path, "--out", survey.out).stdout
    before = path.read_bytes()
    named = cli("export", path, "--out", survey.out, "--table", "stop_visits")
    assert named.exit_code == 1 and mentions(named.stderr, "40 rows", 39)
    assert path.read_bytes() == before


@pytest.mark.parametrize(("options", "written"), [((), "'=1+1"), (("--verbatim",), "=1+1")])
def test_csv_escapes_a_formula_unless_verbatim(survey, cli, tmp_path, options, written):
    cli("export", tmp_path, "--out", survey.out, "--format", "csv", *options)
    with (tmp_path / "line_stops.csv").open(encoding="utf-8", newline="") as file:
        names = [row["stop_name"] for row in csv.DictReader(file)][:6]
    assert names == [NAMES[0], written, *NAMES[2:]]
    assert "2025-03-03 07:02:00+01" in (tmp_path / "stop_visits.csv").read_text(encoding="utf-8")


def test_parquet_equals_the_warehouse_on_the_days_asked_for(example, cli, tmp_path):
    days = "--since", "2025-03-04", "--until", "2025-03-05"
    result = cli("export", tmp_path, "--out", example.out, "--format", "parquet", *days)
    assert "simulated" in result.stdout
    for name, where in (
        ("stop_visits", "service_date IN ('2025-03-04', '2025-03-05')"),
        ("route_capacity", "true"),
    ):
        expected = Warehouse(example.out).query(f"FROM {name} WHERE {where}")
        assert_frame_equal(pl.read_parquet(tmp_path / f"{name}.parquet"), expected)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["a.xlsx", "--table", "stop_visit"], "Did you mean stop_visits?"),
        (["a.xlsx", "--since", "2025-03-05", "--until", "2025-03-04"], "Swap the two dates"),
        (["a.csv"], "ends in .xlsx"),
        (["a", "--format", "tides", "--since", "2030-01-01"], "widen --since"),
        (["a", "--format", "tides", "--table", "stop_visits"], "Leave --table out"),
    ],
)
def test_a_mistake_gets_its_remedy_and_writes_nothing(survey, cli, tmp_path, arguments, remedy):
    result = cli("export", tmp_path / arguments[0], *arguments[1:], "--out", survey.out)
    assert result.exit_code == 1 and remedy in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_the_terminal_and_sql_give_names_as_typed(survey, cli):
    assert "=1+1" in survey.first_run.stdout and ROUTE in survey.first_run.stdout
    shown = cli("query", "--out", survey.out, "SELECT stop_name FROM line_stops LIMIT 6").stdout
    assert shown.splitlines()[2:] == NAMES
    query = "SELECT stop_id, n_dwells FROM stop_summary WHERE stop_name = ? AND period = 'all_day'"
    assert Warehouse(survey.out).query(query, ["O'Brien"]).rows() == [("e", 10)]


def test_the_workbook_formats_numbers_by_their_unit(survey, cli, tmp_path):
    path = tmp_path / "line.xlsx"
    assert cli("export", path, "--out", survey.out, "--table", "line_stops").exit_code == 0
    with zipfile.ZipFile(path) as parts:
        styles, cells = (
            parts.read(f"xl/{n}.xml").decode() for n in ("styles", "worksheets/sheet2")
        )
    codes = {"1": "0", "3": "#,##0", **dict(re.findall(r'Id="(\d+)" formatCode="([^"]*)', styles))}
    formats = re.findall(r'numFmtId="(\d+)"', styles.partition("<cellXfs")[2].split("</cellXfs")[0])
    first = dict(re.findall(r'<c r="([A-Z]+)2" s="(\d+)"', cells))
    names = sheet(path, "line_stops").columns
    shown = {
        name: codes[formats[int(first[xl_col_to_name(names.index(name))])]]
        for name in ("stop_sequence", "distance_m", "run_s", "load_share")
    }
    assert list(shown.values()) == ["0", "#,##0", "#,##0.0", "0.0%"]
