"""The quick ways agree with the tolerant ones, and blocks, spools and threads change nothing."""

import datetime as dt
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from pipelines.readers.findings import Findings
from pipelines.readers.formats import delimited
from pipelines.readers.formats import lines as text_lines
from pipelines.readers.formats.block import Header
from pipelines.readers.reading import read_file
from pipelines.readers.source_settings import SourceSettings
from pipelines.readers.values import identifiers, timestamps

CELLS = [
    "",
    "a",
    " a ",
    "007",
    "é",
    "#",
    "\\",
    "NA",
    "\0",
    '"a,b"',
    '""',
    '"a""b"',
    'a"b',
    '"',
    "a,b",
]


@settings(max_examples=300)
@given(st.lists(st.lists(st.sampled_from(CELLS), min_size=2, max_size=3), min_size=1, max_size=3))
def test_the_quick_split_agrees_with_the_tolerant_one_or_declines(rows):
    data = "".join(",".join(row) + "\n" for row in rows).encode()
    header = Header(("a", "b", "c"), 1, "", None, "", delimiter=",")
    if (quick := delimited.split_clean(data, header)) is not None:
        slow = delimited.split_tolerantly(data, header, 2)
        trimmed = pl.all().str.strip_chars()  # as every cell is before it is used
        assert quick.select(trimmed).rows() == slow.cells.select(trimmed).rows()
        assert not slow.broken


@given(
    st.lists(st.datetimes(dt.datetime(1990, 1, 1), dt.datetime(2090, 1, 1)), min_size=1),
    st.sampled_from(["%F %T", "%FT%T.%f", "%FT%TZ", "%F %T+03", "%FT%T-05:30", "%T", "%H:%M"]),
)
def test_the_quick_reading_of_times_agrees_with_the_tolerant_one(times, style):
    cells = pl.Series([None, *(time.strftime(style) for time in times)])
    quick = timestamps.parse_iso(cells)
    slow = timestamps.parse_any(cells, Findings(SourceSettings()), "", None)
    np.testing.assert_array_equal(quick.wall, slow.wall - np.nan_to_num(slow.offset))
    np.testing.assert_array_equal(quick.is_dated, slow.is_dated)


@settings(max_examples=200)
@given(st.lists(st.lists(st.sampled_from([*"1a .'-\n#é", ".0", "E+02", "NA", "Sum"]), max_size=3)))
def test_ids_that_pass_for_clean_are_those_that_cleaning_leaves_alone(pieces):
    texts = ["".join(own) for own in pieces]
    if identifiers.are_clean(texts):
        assert (identifiers.respellings(texts, True), identifiers.damaged(texts)) == ({}, [])


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    chance, lines = random.Random(1), ["date,stop,vehicle,arrival,ons,mode"]
    for n in range(6000):
        time = dt.datetime(2025, 3, 14, 5) + dt.timedelta(seconds=7 * n)
        stop = chance.choice(["Ayat", '"Mexico,\nNorth"', "Süd"]) if n > 4000 else "Meri"
        count = chance.choices([n, "x", "1,2"], [998, 1, 1])[0]
        lines.append(f"{time:%d/%m/%Y},{stop},v{n % 7},{time:%T},{count},{'tb'[n % 5 == 0]}")
    path = tmp_path_factory.mktemp("log") / "log.csv"
    path.write_bytes("\r\n".join([*lines, ""]).encode())
    return path


def tables(result):
    names = {name for name, _ in result.batches()}
    return {
        name: pl.concat(own for table, own in result.batches() if table == name).sort("line")
        for name in names
    }


def assert_same(first, second):
    assert (first.rows_read, first.rows_rejected) == (second.rows_read, second.rows_rejected)
    assert first.notes == second.notes
    assert tables(first).keys() == tables(second).keys()
    for name, frame in tables(first).items():
        assert_frame_equal(frame, tables(second)[name])


@pytest.mark.parametrize("cumulative", [None, "day"])
def test_a_file_read_in_pieces_through_the_disk_gives_the_same(
    log, tmp_path, monkeypatch, cumulative
):
    source = SourceSettings(keep={"mode": "t"}, cumulative=cumulative)
    whole = read_file(log, "counts", source)
    monkeypatch.setattr(text_lines, "BLOCK_BYTES", 30_000)
    monkeypatch.setattr("pipelines.readers.result.ROWS_IN_MEMORY", 1000)
    steps = []
    pieces = read_file(log, "counts", source, tmp_path, steps.append)
    assert_same(whole, pieces)
    assert whole.rows_read == 6000
    assert sum(frame.height for frame in (*pieces.rows.values(), pieces.rejected)) <= 1000
    assert sum(steps) == log.stat().st_size
    assert max(steps) < 50_000


def test_a_whole_file_reads_the_same_without_any_quick_way(log, monkeypatch):
    quick = read_file(log, "counts", SourceSettings())
    monkeypatch.setattr(delimited, "split_clean", lambda *_: None)
    monkeypatch.setattr(timestamps, "parse_iso", lambda _: None)
    monkeypatch.setattr(identifiers, "are_clean", lambda _: False)
    assert_same(quick, read_file(log, "counts", SourceSettings()))


def test_threads_share_nothing(log):
    sources = [SourceSettings(timezone=zone) for zone in ("UTC", "Africa/Addis_Ababa")] * 2
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda source: read_file(log, "counts", source), sources))
    for source, result in zip(sources[:2], together[2:], strict=True):
        assert_same(result, read_file(log, "counts", source))
