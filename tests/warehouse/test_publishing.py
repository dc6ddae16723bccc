import os
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from warehouse.access import read_database, read_published
from warehouse.edition import begin_edition, edition_of, finish_edition
from warehouse.errors import WarehouseError
from warehouse.folder import OutputFolder, log_of
from warehouse.publishing import is_published, publish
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
