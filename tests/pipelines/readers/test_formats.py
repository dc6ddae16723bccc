import datetime as dt
import gzip
import io
import json

import polars as pl
import pytest

from tests.pipelines.readers.files import (
    CLEAN,
    HEADER,
    ROWS,
    VISITS,
    faults,
    values,
    visits,
    workbook,
    zipped,
)

NAMES = HEADER.split(",")
DAY = dt.date(2025, 3, 14)
TYPED = [
    (DAY, "007", "Zürich Süd", dt.time(8, 15, 5), dt.time(8, 15, 30), 12, 3),
    (DAY, "010", "Méri", dt.time(13, 20), dt.time(13, 20, 41), 0, 7),
]
JSON_LINES = "".join(
    json.dumps(dict(zip(NAMES, r, strict=True)), default=str) + "\n" for r in TYPED
)


def parquet(frame):
    stream = io.BytesIO()
    frame.write_parquet(stream)
    return stream.getvalue()


FILES = {
    "a.csv.gz": gzip.compress(CLEAN.encode()),
    "a.zip": zipped(
        {
            "1.csv": f"{HEADER}\n{ROWS[0]}\n",
            "more/2.tsv": f"{HEADER}\n{ROWS[1]}\n".replace(",", "\t"),
            "README.txt": "Counts, March",
            "__MACOSX/._1.csv": b"\0\5",
        }
    ),
    "a.xlsx": workbook({"Monday": [NAMES, TYPED[0]], "Empty": [], "More": [[], NAMES, TYPED[1]]}),
    "mac.xlsx": workbook({"S": [NAMES, *TYPED]}, date_1904=True),
    "streamed.xlsx": workbook({"S": [NAMES, *TYPED]}, constant_memory=True),
    "offset.xlsx": workbook({"S": [[], [], *([None, None, *row] for row in (NAMES, *TYPED))]}),
    "workbook.zip": zipped({"a.xlsx": workbook({"S": [NAMES, *TYPED]})}),
    "a.parquet": parquet(pl.DataFrame(TYPED, schema=NAMES, orient="row")),
    "a.jsonl": JSON_LINES,
    "a.jsonl.gz": gzip.compress(JSON_LINES.encode()),
    "misnamed.xls": CLEAN.replace(",", "\t"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_rows(read, name):
    assert visits(read(FILES[name], name=name)) == VISITS


def test_excel_cells_are_read_as_they_are_shown(read):
    rows = [
        ("date", "stop", "arrival", "dwell", "ons"),
        (DAY, (7, "000"), dt.datetime(2025, 3, 14, 8, 15, 5, 620_000), (65 / 86400, "mm:ss"), 4),
        (None, 12, (25.5 / 24, "[h]:mm:ss"), 25.125, "5"),
    ]

    def merge(book):
        book.worksheets()[0].merge_range("A2:A3", DAY, book.add_format({"num_format": "d-mmm"}))

    rows[1] = (None, *rows[1][1:])
    result = read(workbook({"S": rows}, merge))
    assert values(result, "stop_id", "arrival_at", "dwell_s", "boardings") == [
        ("007", "2025-03-14 08:15:05.620", 65, 4),
        ("12", "2025-03-15 01:30:00", 25.125, 5),
    ]


def test_a_dwell_typed_as_minutes_and_seconds_is_not_taken_for_hours(read):
    rows = [("date", "stop", "dwell"), (DAY, "A", dt.time(0, 25)), (DAY, "B", dt.time(1, 5))]
    result = read(workbook({"S": rows}))
    assert values(result, "dwell_s") == [25, 65]
    assert "minutes and seconds" in result.notes[0]


def test_thousands_typed_as_text_are_not_taken_for_a_fraction(read, refusal):
    def sheet(*cells):
        return workbook({"S": [("stop", "boardings_per_h"), *(("A", cell) for cell in cells)]})

    assert values(read(sheet("1.250", 980, 2.125), "demand"), "boardings_per_h") == [
        1250,
        980,
        2.125,
    ]
    assert "decimal" in refusal(sheet("1.250", 3), "demand")


def test_an_error_in_a_cell_rejects_its_row_by_sheet_and_line(read):
    def spoil(book):
        book.worksheets()[0].write_formula("F5", "=1/0", None, "#DIV/0!")

    result = read(workbook({"North": [["Survey"], [], NAMES, *TYPED]}, spoil))
    assert result.rejected.select("part", "line", "rule").rows() == [("North", 5, "bad_number")]


def test_a_formula_that_was_never_calculated_is_not_taken_for_nobody(read):
    def add(book):
        book.worksheets()[0].write_formula("F3", "=3+4", None, "")

    assert values(read(workbook({"S": [NAMES, *TYPED]}, add)), "boardings") == [12, None]


def test_sheets_that_are_not_read_are_named(read):
    sheets = {"S": [NAMES, *TYPED], "Old": [NAMES, *TYPED], "Staff": [("name", "phone"), ("a", 1)]}
    result = read(workbook(sheets, lambda book: book.worksheets()[1].hide()))
    assert visits(result) == VISITS
    assert ["'Old'" in result.notes[0], "'Staff'" in result.notes[1]] == [True, True]


def test_a_sheet_may_be_named_for_its_stop(read):
    rows = [("date", "ons"), (DAY, 3)]
    content = workbook({"Ayat": rows, "Meri": rows, "Sum": rows})
    result = read(content, constants={"stop_id": "{sheet}"}, sheets=["Ayat", "Meri"])
    assert values(result, "stop_id") == ["Ayat", "Meri"]


def test_parquet_times_with_a_zone_keep_it_and_others_are_local(read):
    noon = dt.datetime(2025, 3, 14, 12)
    frame = pl.DataFrame(
        {"stop": [7.0], "arrival": [noon], "departure": [noon.replace(hour=9, tzinfo=dt.UTC)]}
    )
    result = read(parquet(frame), timezone="Africa/Addis_Ababa")
    nine = "2025-03-14 09:00:00"
    assert values(result, "stop_id", "arrival_at", "departure_at") == [("7", nine, nine)]


def test_json_keys_may_be_nested_missing_or_in_any_order(read):
    content = (
        '{"ts": 1741961109, "type": "board", "vehicle": {"id": 12345678901234567890}, "count": 2}\n'
        "not json\n"
        '{"vehicle": {"id": "007"}, "type": "alight", "ts": 1741961110}\n'
        '{"ts": 17419'
    )
    result = read(content, "door_events")
    assert values(result, "vehicle_id", "count") == [("12345678901234567890", 2), ("007", None)]
    assert faults(result) == [(2, "bad_json"), (4, "cut_short")]
