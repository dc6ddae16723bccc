"""What a run cannot read beyond doubt is refused, and the last good data stands."""

import gzip
import io
import re
import shutil
import zipfile

import polars as pl
import pytest

from tests.pipelines.assets.stop_visits.tram_line import NETWORK, STOPS, as_csv, number, service
from tests.pipelines.small_line import ROWS_PER_DAY, day_of_counts
from tests.workspaces import Folders, run_cli

PEAK_LOAD = "SELECT max(used_passengers_per_h) FROM line_capacity WHERE is_headline"
VISITS = "SELECT count(*) FROM stop_visits"


def command(line, *arguments):
    return run_cli(*arguments, "--raw", line.raw, "--out", line.out)


def as_totals(text):
    rows = pl.read_csv(io.StringIO(text))
    return rows.with_columns(
        pl.col("boardings", "alightings").cum_sum().over("trip_id")
    ).write_csv()


def test_running_totals_wait_for_their_line_and_leave_no_trace_in_history(line):
    before = line.value(PEAK_LOAD)
    line.write("counts/vendor/day_5.csv", as_totals(day_of_counts(5)))
    result = line.run()
    assert result.exit_code == 3 and 'cumulative = "trip"' in result.stderr
    assert line.value(VISITS) == 2 * ROWS_PER_DAY
    assert line.value(PEAK_LOAD.replace("line_capacity", "capacity_history")) == before
    line.write("counts/vendor/source.toml", 'cumulative = "trip"')
    assert line.run().exit_code == 0
    boardings = line.value("SELECT sum(boardings) FROM stop_visits WHERE day(service_date) = 5")
    assert boardings == pl.read_csv(io.StringIO(day_of_counts(5)))["boardings"].sum()


def test_a_misspelt_demand_stop_is_refused_until_it_has_an_alias(tmp_path):
    line = Folders(tmp_path)
    line.write("network.toml", NETWORK)
    flows = zip(["Asch", *STOPS[1:]], [900, 300, 0, 0, 0, 0], [0, 0, 0, 0, 200, 1000], strict=True)
    rows = "".join(f"{stop},0,{on},{off}\n" for stop, on, off in flows)
    line.write("demand/d.csv", f"stop_id,direction_id,boardings_per_h,alightings_per_h\n{rows}")
    result = line.run()
    assert result.exit_code == 3 and "Asch" in result.stderr
    assert line.value(PEAK_LOAD) is None
    line.write("network.toml", f'{NETWORK}[stops.Ash]\naliases = ["Asch"]')
    assert line.run().exit_code == 0
    assert line.value(PEAK_LOAD) == 1200


def test_a_setting_that_makes_a_loaded_file_a_sample_publishes_nothing(tmp_path):
    line = Folders(tmp_path)
    line.write("network.toml", NETWORK)
    rows = [row for row in service(36) if number(row) % 2]
    line.write("counts/a.csv", as_csv(rows, without=["vehicle_id"]))
    assert line.run().exit_code == 0
    before = line.published.read_bytes()
    line.write("network.toml", f"{NETWORK}[service]\nplanned_headway_s = 300")
    result = line.run()
    assert result.exit_code == 1 and "sample = true" in result.stderr
    assert line.published.read_bytes() == before


def test_a_simulated_export_is_still_simulated_when_it_comes_back_zipped(line, tmp_path):
    line.write("counts/source.toml", "simulated = true")
    line.run()
    run_cli("export", tmp_path / "tides", "--format", "tides", "--out", line.out)
    other = Folders(tmp_path / "other")
    other.write("network.toml", 'timezone = "Europe/Zurich"')
    shutil.make_archive(other.raw / "counts/whole", "zip", tmp_path / "tides")
    with zipfile.ZipFile(other.raw / "counts/bare.zip", "w") as archive:
        archive.write(tmp_path / "tides/simulated/stop_visits.csv", "stop_visits.csv")
    assert other.run().exit_code == 0
    assert other.rows("SELECT is_simulated FROM source_files") == [(True,), (True,)]
    assert other.rows("SELECT DISTINCT is_simulated FROM stop_visits") == [(True,)]


def test_forgotten_rows_leave_the_bytes_of_both_stores(line):
    stores = line.published, line.out / "private" / "store.duckdb"
    line.write("counts/day_6.csv", re.sub(r",t(\d+),", r",Zebedee\1,", day_of_counts(6)))
    line.run()
    assert b"Zebedee" in line.published.read_bytes()
    assert command(line, "forget", "day_6.csv").exit_code == 0
    assert not any(b"Zebedee" in store.read_bytes() for store in stores)
    undescribed = (
        "FROM duckdb_columns() WHERE schema_name = 'main' AND NOT internal AND comment IS NULL"
    )
    assert line.rows(undescribed) == []
    assert line.rows("FROM predict_dwell('A', '0', 'b', 5, 5)")


def test_blank_lines_count_towards_the_limit(line, monkeypatch):
    monkeypatch.setattr("pipelines.readers.limits.MAX_ROWS", 100_000)
    text = day_of_counts(5) + "\n" * 5_000_000
    (line.raw / "counts/day_5.csv.gz").write_bytes(gzip.compress(text.encode()))
    result = line.run()
    assert result.exit_code == 3 and "limit of 100,000" in result.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["what-if", "--dwell", "86400"],
        ["what-if", "--set", "service.layover_s=86400"],
        ["timetable", "--date", "9999-12-31"],
    ],
)
def test_a_value_at_the_end_of_its_range_gives_an_answer_or_a_plain_error(line, arguments):
    result = command(line, *arguments)
    assert result.stdout if result.exit_code == 0 else result.stderr.startswith("Error: ")
    assert "No such option" not in result.stderr
