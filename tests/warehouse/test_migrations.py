"""`stored/` holds the small simulated line as each schema version wrote it.

After raising SCHEMA_VERSION, add the new one with `python -m tests.warehouse.store_warehouse`.
"""

import gzip
from pathlib import Path

import duckdb
import pytest

from tests.pipelines.small_line import NETWORK, ROWS_PER_DAY, day_of_counts, small_line
from warehouse import schema, version
from warehouse.access import read_database
from warehouse.errors import WarehouseError
from warehouse.folder import OutputFolder
from warehouse.working import open_working, prepare_working

STORED = Path(__file__).parent / "stored"
TODAY = version.SCHEMA_VERSION
COLUMNS = (
    "SELECT schema_name, table_name, column_index, column_name, data_type, is_nullable, comment"
    " FROM duckdb_columns() WHERE NOT internal ORDER BY ALL"
)


def unpack(stored_version, out):
    folder = OutputFolder(out)
    out.mkdir()
    packed = (STORED / f"schema_{stored_version}.duckdb.gz").read_bytes()
    folder.published.write_bytes(gzip.decompress(packed))
    return folder


@pytest.mark.parametrize("stored_version", range(1, TODAY + 1))
def test_a_stored_warehouse_comes_to_exactly_the_declared_schema(tmp_path, store, stored_version):
    folder = unpack(stored_version, tmp_path / "output")
    prepare_working(folder)
    with open_working(folder) as migrated:
        assert migrated.rows(COLUMNS) == store.rows(COLUMNS)


@pytest.mark.parametrize("stored_version", range(1, TODAY + 1))
def test_a_stored_warehouse_keeps_its_rows_and_takes_a_new_day(tmp_path, stored_version):
    line = small_line(tmp_path, days=())
    unpack(stored_version, line.out)
    line.write("counts/day_5.csv", day_of_counts(5))
    assert line.run().exit_code == 0
    assert line.value("SELECT count(*) FROM stop_visits") == 3 * ROWS_PER_DAY
    assert line.value("SELECT count(DISTINCT computed_at) FROM capacity_history") == 2


@pytest.mark.parametrize("stored_version", range(1, TODAY))
def test_the_first_run_after_an_upgrade_says_so_and_blames_no_setting(tmp_path, stored_version):
    line = small_line(tmp_path, days=())
    unpack(stored_version, line.out)
    shown = " ".join(line.run().stdout.split())
    assert "an upgrade" in shown and "new settings" not in shown
    news = "SELECT is_upgrade, has_new_settings, has_new_observations FROM capacity_computations"
    assert line.rows(f"{news} WHERE computation_id = 2") == [(True, False, False)]
    line.write("network.toml", f"{NETWORK}[service]\nlayover_s = 200\n")
    line.run()
    assert line.rows(f"{news} WHERE computation_id = 3") == [(False, True, False)]


def next_release(monkeypatch, statements):
    monkeypatch.setattr(version, "SCHEMA_VERSION", TODAY + 1)
    monkeypatch.setitem(schema.MIGRATIONS, TODAY + 1, statements)


def test_a_migration_runs_after_a_backup(tmp_path, monkeypatch):
    folder = unpack(TODAY, tmp_path / "output")
    next_release(monkeypatch, "ALTER TABLE source_files ADD COLUMN owner VARCHAR DEFAULT 'x'")
    prepare_working(folder)
    with open_working(folder) as store:
        assert store.value("SELECT max(version) FROM schema_versions") == TODAY + 1
        assert store.value("SELECT count(owner) FROM source_files") == 2
    with read_database(folder.backups / f"warehouse-schema-{TODAY}.duckdb") as backup:
        assert backup.value("SELECT max(version) FROM schema_versions") == TODAY


def test_a_migration_that_fails_changes_nothing(tmp_path, monkeypatch):
    folder = unpack(TODAY, tmp_path / "output")
    next_release(monkeypatch, "DELETE FROM source_files; DROP TABLE no_such_table")
    with pytest.raises(WarehouseError, match="Cannot migrate"):
        prepare_working(folder)
    with open_working(folder) as store:
        assert store.value("SELECT max(version) FROM schema_versions") == TODAY
        assert store.value("SELECT count(*) FROM source_files") == 2


@pytest.mark.parametrize("has_private_store", [False, True])
def test_a_newer_schema_is_refused_untouched(tmp_path, cli, has_private_store):
    line = small_line(tmp_path)
    folder = unpack(TODAY, line.out)
    if has_private_store:
        prepare_working(folder)
    with duckdb.connect(folder.published) as connection:
        connection.execute("INSERT INTO schema_versions VALUES (?, now())", [TODAY + 1])
    before = folder.published.read_bytes()
    for result in (line.run(), cli("query", "--out", line.out, "SELECT 1")):
        assert result.exit_code == 1
        assert "Upgrade dwellcap" in result.stderr
    assert folder.published.read_bytes() == before


@pytest.mark.parametrize("command", ["report", "export", "models list"])
def test_an_earlier_warehouse_is_read_before_any_run_and_left_as_it_is(tmp_path, cli, command):
    folder = unpack(1, tmp_path / "output")
    before = folder.published.read_bytes()
    assert cli(*command.split(), "--out", folder.root).exit_code == 0
    assert folder.published.read_bytes() == before


@pytest.mark.parametrize("stored_version", [2, 3])
def test_private_columns_of_a_file_that_is_gone_stay_stored_and_out_of_sight(
    tmp_path, cli, stored_version
):
    line = small_line(tmp_path, days=())
    with duckdb.connect(unpack(stored_version, line.out).published) as old:
        for table in ("stop_visits", "internal.count_rows") * (stored_version > 2):
            old.execute(f"""UPDATE {table} SET covariates = '{{"driver":"zebedee"}}'""")
        old.execute(
            "INSERT INTO rejected_rows (file_id, path, line, rule, detail, raw_text)"
            " VALUES (1, 'counts/day_3.csv', 9, 'bad_number', 'x is no number.', 'x,zebedee');"
            " UPDATE source_files SET rows_read = 121, rows_rejected = 1 WHERE file_id = 1"
        )
    export = ["export", "--format", "csv"]
    for command in (export, ["run", "--raw", line.raw], export):
        assert cli(*command, "--out", line.out).exit_code == 0
        assert not any("zebedee" in f.read_text("utf-8") for f in line.out.rglob("*.csv"))
    assert line.value("SELECT raw_text FROM internal.rejected_texts") == "x,zebedee"
    if stored_version > 2:
        line.write("network.toml", NETWORK + '[calibration]\ncovariates = ["driver"]')
        line.run()
        assert "zebedee" in line.value("SELECT max(covariates) FROM stop_visits")


def test_the_first_schemas_history_gets_a_dependable_figure(tmp_path):
    folder = unpack(1, tmp_path / "output")
    prepare_working(folder)
    with open_working(folder) as store:
        same = "dependable_passengers_per_h IS NOT DISTINCT FROM passengers_per_h"
        assert store.value(f"SELECT bool_and({same}) FROM capacity_history WHERE is_headline")
