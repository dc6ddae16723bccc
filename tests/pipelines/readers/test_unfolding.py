"""Small files that would unfold past the memory are refused before they do."""

import io
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from pipelines.errors import UserError
from pipelines.workspace.toml_files import read_toml
from tests.findings import mentions
from tests.pipelines.readers.files import workbook, zipped

SHEET, TEXTS = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"
ROWS = [["service_date", "stop_id", "boardings"], ["2025-03-03", "a", 3], [None, None, 7]]


def altered(member, *changes):
    with zipfile.ZipFile(io.BytesIO(workbook({"Counts": ROWS}))) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in changes:
        assert old in members[member]
        members[member] = members[member].replace(old, new)
    return zipped(members)


@pytest.mark.parametrize(
    ("cell", "span"),
    [
        ('<c r="XFD1048576"', "1,048,576 rows and 16,384 columns"),
        ("<c t='n' r='xfd1048576'", "1,048,576 rows and 16,384 columns"),
        ('<c r="AB1048576"', "1,048,576 rows and 28 columns"),
        ('<c r="C999999999"', "999,999,999 rows and 3 columns"),
        ('</row><row r="900000">' + "<c/>" * 999 + "<c", "900,000 rows and 1,000 columns"),
    ],
    ids=["far", "spelt otherwise", "sparse", "beyond Excel", "implied"],
)
def test_a_cell_far_from_the_table_is_found_however_it_is_written(refusal, cell, span):
    assert span in refusal(altered(SHEET, ('<c r="C3"', cell)), name="a.xlsx")


def test_a_workbook_cannot_claim_texts_that_it_lacks(refusal):
    book = altered(TEXTS, ('uniqueCount="5"', 'uniqueCount="4000000000"'))
    assert "claims 4,000,000,000 texts" in refusal(book, name="a.xlsx")


def test_a_tiny_workbook_cannot_unpack_to_a_large_one(refusal):
    book = altered(SHEET, ("<sheetData>", "<sheetData>" + " " * 30_000_000))
    assert mentions(refusal(book, name="a.xlsx"), "unpacks", "25 MB")


def test_a_size_that_a_sheet_only_states_costs_nothing(read):
    book = altered(SHEET, ('ref="A1:C3"', 'ref="A1:XFD1048576"'))
    assert read(book, name="a.xlsx").rows_accepted == 1


@pytest.mark.parametrize(
    ("rows", "stop", "words"),
    [(2_000_000, "a", "unfold to 6,000,000 values"), (20_000, "a" * 100_000, "limit of 256 MB")],
    ids=["many rows", "long texts"],
)
def test_a_parquet_file_of_one_row_repeated_is_refused(refusal, rows, stop, words):
    row = {"service_date": "2025-03-03", "stop_id": stop, "boardings": "1"}
    same = np.zeros(rows, np.int8)
    table = pa.table({name: pa.DictionaryArray.from_arrays(same, [v]) for name, v in row.items()})
    pyarrow.parquet.write_table(table, stream := io.BytesIO(), store_schema=False)
    assert words in refusal(stream.getvalue(), name="a.parquet")


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 5000 + "]" * 5000,
        "a = " + "{a = " * 100 + "1" + "}" * 100,
        "a." * 200_000 + "a = 1",
        "[" + "'a' . " * 200_000 + "a]",
    ],
    ids=["lists", "inline tables", "dotted key", "table name"],
)
def test_deeply_nested_toml_is_refused(tmp_path, text):
    (tmp_path / "network.toml").write_text(text)
    with pytest.raises(UserError, match="nested more than 32 deep"):
        read_toml(tmp_path / "network.toml")
