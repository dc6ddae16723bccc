import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import pytest

from warehouse import copies
from warehouse.access import read_database, read_published
from warehouse.copies import is_damaged
from warehouse.errors import DamagedError, WarehouseError
from warehouse.folder import OutputFolder, log_of
from warehouse.publishing import (
    begin_edition,
    edition_of,
    finish_edition,
    is_published,
    is_untouched,
    publish,
)
from warehouse.working import open_working, prepare_working

COUNT = "SELECT count(*) FROM check_results"


def add_row(store):
    store.execute("INSERT INTO check_results VALUES (uuid(), true, false, '', now())")


def publish_one_more_row(folder):
    prepare_working(folder)
    with open_working(folder) as store:
        add_row(store)
        edition = finish_edition(store)
    publish(folder, edition)


def rows_in(path):
    with read_database(path) as store:
        return store.value(COUNT)


@pytest.fixture(scope="module")
def published_once(tmp_path_factory):
    folder = OutputFolder(tmp_path_factory.mktemp("O'Brien"))
    publish_one_more_row(folder)
    return folder.root


@pytest.fixture
def folder(published_once, tmp_path):
    return OutputFolder(shutil.copytree(published_once, tmp_path / "O'Brien's output"))


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot replace a read-only file")
def test_the_published_file_is_read_only(folder):
    assert folder.published.stat().st_mode & 0o222 == 0


def test_a_reader_keeps_its_state_while_a_later_one_sees_the_new(folder):
    with read_published(folder.root) as earlier:
        publish_one_more_row(folder)
        assert (earlier.value(COUNT), rows_in(folder.published)) == (1, 2)


def test_a_stale_log_does_not_break_the_new_warehouse(folder):
    folder.published.chmod(0o644)
    crash = (
        "import duckdb, os, sys; c = duckdb.connect(sys.argv[1]);"
        " c.execute('CREATE TABLE mine AS SELECT 1'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", crash, folder.published], check=True)
    assert log_of(folder.published).exists()
    publish_one_more_row(folder)
    assert rows_in(folder.published) == 2
    assert not log_of(folder.published).exists()


def test_tables_that_someone_saved_in_the_warehouse_are_kept_aside(folder):
    folder.published.chmod(0o644)
    with duckdb.connect(folder.published) as connection:
        connection.execute("CREATE TABLE mine AS SELECT 7; DELETE FROM check_results")
    publish_one_more_row(folder)
    assert rows_in(folder.published) == 2
    with read_database(folder.backups / "altered-warehouse.duckdb") as kept:
        assert kept.value("FROM mine") == 7


def test_where_the_file_cannot_be_replaced_the_new_one_is_kept_ready(folder, monkeypatch):
    replace = Path.replace

    def as_on_windows(source, target):
        if target == folder.published:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        with pytest.raises(WarehouseError, match=r"cannot be replaced.*warehouse\.next\.duckdb"):
            publish_one_more_row(folder)
    assert (rows_in(folder.published), rows_in(folder.ready)) == (1, 2)
    publish_one_more_row(folder)
    assert (rows_in(folder.published), folder.ready.exists()) == (3, False)


def test_unfinished_work_is_dropped(folder):
    with open_working(folder) as store:
        begin_edition(store)
        add_row(store)
    prepare_working(folder)
    with open_working(folder) as store:
        assert store.value(COUNT) == 1
        assert is_published(folder, edition_of(store))


@pytest.mark.parametrize("kept_bytes", [0, 5000, 20_000])
def test_a_damaged_store_is_recovered_from_the_published_warehouse(folder, kept_bytes):
    folder.working.write_bytes(folder.working.read_bytes()[:kept_bytes])
    publish_one_more_row(folder)
    assert rows_in(folder.published) == 2


def test_a_deleted_warehouse_is_published_again_from_the_store(folder):
    folder.published.unlink()
    publish_one_more_row(folder)
    assert rows_in(folder.published) == 2


def damage(path):
    """Bytes go bad in a block that holds rows, so the file still opens."""
    with read_database(path) as store:
        block = store.value("SELECT max(block_id) FROM pragma_storage_info('check_results')")
    path.chmod(0o644)
    with path.open("r+b") as file:
        file.seek(3 * 4096 + block * 2**18 + 20)
        file.write(b"\xa5" * 4)


def messages_in(path):
    with read_database(path) as store:
        return len(store.rows("FROM check_results"))


def test_bad_bytes_in_the_store_are_never_published(folder):
    before = folder.published.read_bytes()
    damage(folder.working)
    with pytest.raises(DamagedError):
        publish(folder, "any")
    assert folder.published.read_bytes() == before
    publish_one_more_row(folder)
    assert messages_in(folder.published) == 2
    assert (folder.backups / "damaged-store.duckdb").exists()


def test_bad_bytes_in_the_warehouse_are_told_to_a_reader_and_mended_from_the_store(folder):
    assert is_untouched(folder)
    damage(folder.published)
    assert not is_untouched(folder)
    with pytest.raises(DamagedError, match="`dwellcap run` renews it"):
        messages_in(folder.published)
    publish_one_more_row(folder)
    assert messages_in(folder.published) == 2


def test_when_both_copies_are_damaged_the_way_to_rebuild_is_told_and_works(folder):
    damage(folder.working)
    damage(folder.published)
    for _ in range(2):
        with pytest.raises(WarehouseError, match="To rebuild it from the raw files"):
            prepare_working(folder)
    folder.published.unlink()
    publish_one_more_row(folder)
    assert messages_in(folder.published) == 1


def test_an_untouched_copy_is_read_again_only_after_a_day(folder, monkeypatch):
    assert is_untouched(folder)
    stamp = copies._stamp_of(folder.published)
    damage(folder.published)
    monkeypatch.setattr(copies, "_stamp_of", lambda path: stamp)  # as when a disk goes bad
    assert is_untouched(folder)
    tomorrow = time.time() + 86_400
    monkeypatch.setattr(time, "time", lambda: tomorrow)
    assert not is_untouched(folder)


def test_every_damaged_block_that_duckdb_would_refuse_is_found_and_free_ones_pass(folder):
    with open_working(folder) as store:
        for table in ("dropped", "kept"):
            store.execute(f"CREATE TABLE {table} AS SELECT hash(range) AS n FROM range(70000)")
            store.execute("CHECKPOINT")
        store.execute("DROP TABLE dropped")
        total = store.value("SELECT sum(n) FROM kept")
    whole, verdicts = folder.working.read_bytes(), set()
    for start in range(3 * 4096, len(whole), 2**18):
        folder.working.write_bytes(whole[:start] + bytes(2**18) + whole[start + 2**18 :])
        verdicts.add(is_found := is_damaged(folder.working))
        if not is_found:
            with read_database(folder.working) as store:
                assert store.value("SELECT sum(n) FROM kept") == total
    assert verdicts == {True, False}


def test_a_client_that_holds_the_file_for_writing_stops_neither_readers_nor_runs(folder):
    folder.published.chmod(0o644)
    hold = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); c.sql('CREATE TABLE t (n INT)')"
    command = sys.executable, "-c", f"{hold}; print(flush=True); input()", folder.published
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as client:
        client.stdout.readline()
        with read_published(folder.root) as store:
            assert store.value(COUNT) == 1
        publish_one_more_row(folder)
        client.communicate(b"\n")
    assert rows_in(folder.published) == 2
