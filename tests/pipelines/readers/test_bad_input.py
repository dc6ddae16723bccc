import gzip
import random

import pytest

from pipelines.errors import UserError
from pipelines.readers import limits
from tests.pipelines.readers.files import CLEAN, HEADER, ROWS, faults, values, workbook, zipped
from tests.pipelines.readers.test_formats import FILES

BAD_ROWS = {
    "2025-03-14,007,A,08:15:05,08:15:30,12": "wrong_cell_count",
    "2025-03-14,007,A,08:15:05,08:15:30,12,5,3": "wrong_cell_count",
    "2025-03-14,007,A,08:15:05,08:15:30,12,5,": "wrong_cell_count",
    '2025-03-14,007,"A,08:15:05,08:15:30,12,3': "unclosed_quote",
    "2025-02-30,007,A,08:15:05,08:15:30,12,3": "bad_date",
    ",007,A,08:15:05,08:15:30,12,3": "missing_date",
    "2025-03-14,,,08:15:05,08:15:30,12,3": "missing_stop",
    "2025-03-14,007,A,08:75:05,08:15:30,12,3": "bad_time",
    "2025-03-14,007,A,1970-01-01 00:00:07,,12,3": "bad_time",
    "2025-03-14,007,A,08:15:35,08:15:30,12,3": "time_order",
    "2025-03-14,007,A,08:15:05,08:15:30,many,3": "bad_number",
    "2025-03-14,007,A,08:15:05,08:15:30,-1,3": "negative_count",
    "2025-03-14,007,A,08:15:05,08:15:30,54321,3": "implausible_count",
}


@pytest.mark.parametrize(("row", "rule"), BAD_ROWS.items())
def test_a_bad_row_is_kept_with_its_line_text_and_rule_and_the_rest_is_read(read, row, rule):
    result = read(f"Title\r\n{HEADER}\r\n{ROWS[0]}\r\n\r\n{row}\r\n{ROWS[1]}\r\n")
    assert result.rejected.select("line", "rule", "raw_text").rows() == [(5, rule, row)]
    assert values(result, "line", "stop_id") == [(3, "007"), (6, "010")]


def test_a_short_row_and_a_long_one_do_not_hide_each_other(read):
    result = read(
        "date,stop,ons,offs\n2025-03-14,A,1\n2025-03-14,B,1,2,\n" + "2025-03-14,C,1,2\n" * 2
    )
    assert faults(result) == [(2, "wrong_cell_count"), (3, "wrong_cell_count")]


def test_lines_are_counted_through_a_cell_of_several_lines(read):
    result = read('date,stop,ons,notes\n2025-03-14,A,1,"red\nsignal"\n2025-03-14,B,x,\n')
    assert (values(result, "stop_id"), faults(result)) == (["A"], [(4, "bad_number")])


def test_a_log_cut_at_any_byte_never_gives_a_wrong_time(read):
    whole = "event,timestamp\narrive,2025-03-14 08:15:05\n"
    last = "depart,2025-03-14 08:15:37"
    for length in range(1, len(last)):
        result = read(whole + last[:length], "door_events")
        assert values(result, "event_at") == ["2025-03-14 08:15:05"]
        assert faults(result) == [(3, "cut_short")], last[:length]


def test_a_stop_cut_short_is_not_taken_for_another(read):
    result = read("date,ons,stop\n" + "2025-03-14,1,EW12\n" * 30 + "2025-03-14,1,EW1")
    assert faults(result) == [(32, "cut_short")]


REFUSALS = {
    "it is empty": b" \n\n",
    "no column gives a stop": "a,b,c\n1,2,3\n",
    "move it there": "timestamp,event,stop_id\n2025-03-14 08:00:00,arrive,A\n",
    "no row can be read (bad_date)": "date,stop,ons\nsoon,A,1\n",
    "two columns are named": "date,stop,ons,ons\n2025-03-14,A,1,2\n",
    "not text": random.Random(1).randbytes(3000),
    "old format": b"\xd0\xcf\x11\xe0" + bytes(600),
    "PDF": b"%PDF-1.7\n",
    "web page": "<!DOCTYPE html><html>Sign in</html>",
    "damaged": gzip.compress(CLEAN.encode())[:-9],
    "limit of 1,000": ",".join(f"c{n}" for n in range(1001)) + "\n",
    "longer than the limit": HEADER + "\n" + "x" * (2**20 + 1),
    "archives within archives": zipped({"a": zipped({"a": zipped({"a": zipped({"a": CLEAN})})})}),
    "Delete stray cells": workbook(
        {"S": [["stop"]]}, lambda b: b.worksheets()[0].write("XFD99999", 1)
    ),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(refusal, words):
    message = refusal(REFUSALS[words])
    assert words in message
    assert "file.csv" in message


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped({"a.csv": data})])
def test_a_file_over_the_size_limit_is_refused_packed_or_not(refusal, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    assert "more than the limit" in refusal(pack(CLEAN.encode() * 100))


def test_a_file_with_a_header_alone_is_read_as_no_rows(read):
    assert read(HEADER + "\n").rows_read == 0


@pytest.mark.parametrize(
    "name", ["misnamed.xls", "a.csv.gz", "a.zip", "a.xlsx", "a.parquet", "a.jsonl"]
)
def test_damaged_bytes_never_crash_a_reader(read, name):
    whole = FILES[name] if isinstance(FILES[name], bytes) else FILES[name].encode()
    chance, outcomes = random.Random(name), []
    for _ in range(15):
        at = chance.randrange(len(whole))
        damaged = whole[:at] + chance.randbytes(2) + whole[at + chance.choice([0, 2, 9, 10**6]) :]
        try:
            outcomes.append(read(damaged, name=name).rows_accepted)
        except UserError:
            outcomes.append(0)
    assert min(outcomes) < 2 >= max(outcomes)
