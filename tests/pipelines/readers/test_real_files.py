from pathlib import Path

import polars as pl
import pytest

from pipelines.readers.reading import read_file
from pipelines.workspace.toml_files import settings_for
from tests.observed_sources import SOURCES, write_workspace
from tests.pipelines.readers.files import faults, values

RAW = Path(__file__).parents[3] / "raw_data"
# Rows read, as each set's description gives them, and rejected.
ROWS = {
    "zurich-trams": (35_878, 0),
    "helsinki-doors": (9_992, 0),
    "geneva-tram-12": (96_394, 0),
    "boston-rail": (44_198, 0),
    "portland-buses": (109_555, 0),
    "gtfs-ride": (8 + 2 + 2, 0),  # counts, trips and routes
    "gtfs-ride-tables": (8 + 8, 1),
}


def read_set(name, observed, raw):
    source = SOURCES[name]
    files = write_workspace(name, observed, raw)
    return [read_file(f, source.kind, settings_for(f, raw, source.timezone)) for f in files]


@pytest.mark.parametrize("name", SOURCES)
def test_every_row_of_an_operators_set_is_accounted_for(name, observed, tmp_path):
    results = read_set(name, observed, tmp_path)
    read, rejected = ROWS[name]
    assert sum(result.rows_read for result in results) == read
    assert sum(result.rows_rejected for result in results) == rejected
    assert sum(result.rows_accepted for result in results) == read - rejected
    assert sum(own.height for result in results for own in result.rows.values()) == read - rejected


def test_the_short_row_of_the_gtfs_ride_example_is_not_padded(observed, tmp_path):
    assert faults(read_set("gtfs-ride-tables", observed, tmp_path)[0]) == [(6, "wrong_cell_count")]


def test_helsinki_times_are_those_that_polars_reads_with_the_format_given(observed, tmp_path):
    (result,) = read_set("helsinki-doors", observed, tmp_path)
    texts = pl.read_csv(next(tmp_path.rglob("*.csv")), infer_schema=False)["tst"]
    expected = texts.str.to_datetime("%F %T%.f%#z", time_unit="us")
    assert result.rows["door_events"]["event_at"].equals(expected, check_names=False)


def test_the_published_survey_log_reads_with_its_slips():
    path = RAW / "door_events" / "published_survey" / "door_survey_one_stop.tsv"
    result = read_file(path, "door_events", settings_for(path, RAW, "Africa/Addis_Ababa"))
    events = values(result, "event")
    assert (result.rows_accepted, events.count("alight"), events.count("board")) == (17, 10, 3)
    assert values(result, "event_at")[9] == "2016-06-07 05:15:56.718"
