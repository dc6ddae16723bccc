"""`dwellcap predict` and `dwellcap models`, on a workspace that has been run twice."""

import csv
import re

import pytest
import xlsxwriter

from tests.pipelines.small_line import day_of_counts, small_line
from tests.workspaces import run_cli, run_once
from warehouse.access import read_published

HEADER = "route_id,direction_id,stop_id,boardings,alightings"
HEADWAY = "SELECT max(min_headway_s) FROM line_capacity WHERE dwell_source = 'local'"


@pytest.fixture(scope="module")
def twice_run(tmp_path_factory):
    """v1 takes 12 s + 0.6 s a boarder + 0.4 s an alighter; v2, on corrected files, 20 s more."""

    def build(root):
        line = small_line(root)
        assert line.run().exit_code == 0
        for day in (3, 4):
            line.write(f"counts/day_{day}.csv", day_of_counts(day, extra_dwell_s=20))

    return run_once(tmp_path_factory, "twice_run", build)


@pytest.fixture
def predict(twice_run, tmp_path):
    def run(text, *options, encoding="utf-8"):
        (tmp_path / "flows.csv").write_text(text, encoding=encoding)
        return run_cli("predict", "--out", twice_run.out, *options, tmp_path / "flows.csv")

    return run


def rows_of(result):
    assert result.exit_code == 0, result.stderr
    return list(csv.DictReader(result.stdout.splitlines()))


def test_the_summary_gives_the_equation_its_error_and_what_changed(twice_run):
    for words in (
        "Dwell model v2",
        "s dead time",
        "dwell in s = 3",
        "for TCRP 13",
        "v1 was: dwell in s = 1",
    ):
        assert words in twice_run.first_run.stdout


def test_predict_adds_the_same_dwells_as_the_macro_and_keeps_the_rows_as_typed(predict, twice_run):
    text = f'{HEADER},remark,dwell_s\nA,0,b,10,5,"O\'Brien, =1+1",007\n'
    (row,) = rows_of(predict(text))
    assert (row["remark"], row["given_dwell_s"]) == ("O'Brien, =1+1", "007")
    assert float(row["dwell_s"]) == pytest.approx(32 + 6 + 2, abs=1)
    names = ["dwell_s", "dwell_p10_s", "dwell_p90_s", "dwell_p975_s"]
    (in_sql,) = twice_run.rows(f"SELECT {', '.join(names)} FROM predict_dwell('A', 0, 'b', 10, 5)")
    assert [float(row[name]) for name in names] == pytest.approx(in_sql, abs=5e-4)
    (earlier,) = rows_of(predict(text, "--model", "v1"))
    assert float(earlier["dwell_s"]) == pytest.approx(12 + 6 + 2, abs=1)


def test_predict_reads_what_a_spreadsheet_saves(predict):
    (clean,) = rows_of(predict(f"{HEADER}\nA,0,b,10.5,5\n"))
    (saved,) = rows_of(predict("Route;Direction;Stop;Ons;Offs\nA;0; b;10,5;5\n", encoding="utf-16"))
    assert saved["dwell_s"] == clean["dwell_s"]


def test_predict_follows_the_files_decimal_mark_and_answers_for_no_total(predict):
    clean = rows_of(predict(f"{HEADER}\nA,0,b,1200,5\nA,0,c,7.5,5\n"))
    text = f"{HEADER.replace(',', ';')}\nA;0;b;1.200;5\nSubtotal;;;1.200;5\nA;0;c;7,5;5\n"
    dwells = [row["dwell_s"] for row in rows_of(predict(text))]
    assert dwells == [clean[0]["dwell_s"], "", clean[1]["dwell_s"]]


def test_predict_passes_over_a_sheet_of_notes(predict, twice_run, tmp_path):
    sheets = {"Read me": [["Survey", "By"], ["March", "Ada"]]}
    sheets["Flows"] = [HEADER.split(","), ["A", 0, "b", 10.125, 5]]
    with xlsxwriter.Workbook(tmp_path / "flows.xlsx") as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    found = rows_of(run_cli("predict", "--out", twice_run.out, tmp_path / "flows.xlsx"))
    assert found == rows_of(predict(f"{HEADER}\nA,0,b,10.125,5\n"))


def test_predict_points_out_unseen_stops_extrapolation_and_missing_counts(predict):
    result = predict(f"{HEADER}\nA,0,x,10,5\nA,0,b,500,5\nA,0,b,,5\n")
    assert [row["is_extrapolated"] for row in rows_of(result)] == ["false", "true", ""]
    for words in ("stop x (route A, direction 0)", "1 row outside", "1 row without a count"):
        assert words in result.stderr


def test_predict_gives_a_header_for_a_header(predict):
    assert predict(f"{HEADER}\n").stdout.startswith(f"{HEADER},dwell_s,dwell_p10_s")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "it is empty"),
        ("stop_id,boardings\nb,1\n", "no column alightings"),
        (f"{HEADER}\nA,0,b,1,1\nA,0,b,many,1\n", "line 3: boardings is 'many'"),
        (f"{HEADER}\nA,0,b,1,-2\n", "line 2: alightings is '-2'"),
        (f"{HEADER},doors\nA,0,b,1,1,0\n", "line 2: doors is '0'"),
        (f"{HEADER},cars\nA,0,b,1,1,2\n", "cars but no doors"),
        ("stop_id;boardings;alightings\nb;1.200;5\n", "line 2: boardings '1.200' may be 1.2 or"),
        (f"{HEADER}\nA,0,b,1,1,7,7\n", "line 2"),
    ],
)
def test_a_faulty_file_is_named_and_nothing_is_printed(predict, text, words):
    result = predict(text)
    assert (result.exit_code, result.stdout) == (1, "")
    assert "flows.csv" in result.stderr
    assert words in result.stderr


def test_models_lists_and_compares(twice_run):
    listed = run_cli("models", "--out", twice_run.out).stdout
    assert listed == run_cli("models", "--out", twice_run.out, "list").stdout
    assert [line.split()[:2] for line in listed.splitlines()[2:]] == [
        ["v1", "real"],
        ["v2", "current"],
    ]
    assert "itself" in run_cli("models", "compare", "v2", "--out", twice_run.out).stderr
    compared = run_cli("models", "compare", "v1", "--out", twice_run.out).stdout
    assert "boardings_per_door" in compared
    assert float(compared.split()[-1]) == pytest.approx(20, abs=0.1)


def test_pinning_moves_the_capacity_and_unpinning_moves_it_back(twice_run, tmp_path):
    line = twice_run.copy_to(tmp_path)
    folders, before = ("--raw", line.raw, "--out", line.out), line.value(HEADWAY)
    assert "no such model" in run_cli("models", "pin", "v7", *folders).stderr
    assert "Dwell model v1, pinned" in run_cli("models", "pin", "v1", *folders).stdout
    assert line.value(HEADWAY) < before - 15
    assert line.value("SELECT arg_max(model_id, computed_at) FROM capacity_history") == "v1"
    assert run_cli("models", "unpin", *folders).exit_code == 0
    assert line.value(HEADWAY) == pytest.approx(before)
    assert line.value("SELECT count(*) FROM dwell_models") == 2


def test_a_stop_is_known_by_the_names_that_counts_may_use(predict):
    result = predict(f"{HEADER}\nA,0,b,5,5\nLine a,0,B Station,5,5\nA,0,bb,5,5\n")
    first, second, _ = rows_of(result)
    assert first["dwell_s"] == second["dwell_s"] and second["stop_id"] == "B Station"
    assert "1 row at a platform that" in result.stderr and "did you mean b?" in result.stderr


def test_two_ranges_of_dates_give_the_change_in_dwell_and_its_worth(tmp_path):
    line = small_line(tmp_path, days=(3, 4, 5))
    for day in (6, 7, 8):
        line.write(f"counts/day_{day}.csv", day_of_counts(day, extra_dwell_s=-4))
    assert line.run().exit_code == 0
    ranges = "2025-03-03..2025-03-05", "2025-03-06..2025-03-31"
    said = run_cli("models", "compare", "--out", line.out, *ranges).stdout
    change_s, low_s, high_s = map(float, re.findall(r"[+-]\d+\.\d", said)[:3])
    assert -5.5 < low_s < change_s < high_s < -2.5 and low_s < -4 < high_s
    row = next(row for row in said.splitlines()[::-1] if row.split()[:2] == ["A", "0"])
    before, after, _, low, high = (
        int(n) for n in re.findall(r"[+-]?\d+", row.replace(",", ""))[1:6]
    )
    with read_published(line.out) as store:
        (now,) = store.rows("FROM line_capacity WHERE is_headline AND direction_id = '0'")
    per_train = now["passengers_per_h"] * now["saturated_headway_s"]
    assert per_train / before - per_train / after == pytest.approx(4, abs=2)  # seconds of headway
    assert low < after - before < high


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [
        (["2025-03-03..2025-03-04"], "second range of dates is missing"),
        (["2025-03-03", "v1"], "'v1' is no range of dates"),
        (["2025-03-03..2025-02-30", "2025-03-04"], "is no range of dates"),
        (["2025-03-03..2025-03-04", "2025-03-04"], "overlap"),
        (["2025-03-03", "2025-04-01..2025-04-09"], "2025-04-01 to 2025-04-09 has fewer than 20"),
    ],
)
def test_ranges_that_cannot_be_compared_are_refused(twice_run, ranges, cause):
    result = run_cli("models", "compare", "--out", twice_run.out, *ranges)
    assert (result.exit_code, cause in " ".join(result.stderr.split())) == (1, True)
