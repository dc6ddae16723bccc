"""Files are known by their bytes. These run the ingestion step alone, on a real store."""

import os
import shutil

import pytest

from pipelines.assets.source_files import ingest
from pipelines.assets.source_files.forgetting import forget, unforget
from pipelines.assets.source_files.plan import known_files, plan_ingestion
from pipelines.errors import UserError
from pipelines.readers import result
from pipelines.workspace.config import load_config
from pipelines.workspace.folders import Workspace
from tests.workspaces import Folders
from warehouse.folder import OutputFolder
from warehouse.working import open_working

HEADER = "service_date,stop_id,boardings,alightings\n"


def counts(*boardings):
    return HEADER + "".join(f"2025-03-03,s{n},{n},0\n" for n in boardings)


class Site(Folders):
    def ingest(self):
        """The boardings stored, and each file's status."""
        with Workspace(self.raw, OutputFolder(self.out), load_config(self.raw)) as workspace:
            workspace.prepare_store(keep_unfinished=True)
            ingest(workspace)
            store = workspace.store()
            assert plan_ingestion(known_files(store), workspace.files, workspace.config).is_empty
            stored = store.frame("SELECT boardings FROM internal.count_rows ORDER BY 1")
            files = store.frame("SELECT path[8:], status FROM source_files ORDER BY file_id")
        return stored["boardings"].to_list(), files.rows()

    def store(self):
        return open_working(OutputFolder(self.out))


@pytest.fixture
def site(empty_output, tmp_path):
    site = Site(tmp_path)
    shutil.copytree(empty_output, site.out)
    site.write("counts/a.csv", counts(1, 2))
    assert site.ingest() == ([1, 2], [("a.csv", "loaded")])
    return site


def test_new_bytes_replace_the_rows_though_size_and_time_are_unchanged(site):
    before = (site.raw / "counts/a.csv").stat()
    os.utime(site.write("counts/a.csv", counts(1, 3)), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert site.ingest() == ([1, 3], [("a.csv", "replaced"), ("a.csv", "loaded")])


def test_the_same_bytes_under_a_new_name_add_nothing(site):
    site.write("counts/b.csv", counts(1, 2))
    site.write("counts/c.csv", counts(5))
    site.write("counts/d.csv", counts(5))
    stored, files = site.ingest()
    assert stored == [1, 2, 5]
    assert [status for _, status in files] == ["loaded", "duplicate", "loaded", "duplicate"]


def test_a_copy_keeps_its_rows_when_the_original_changes(site):
    site.write("counts/b.csv", counts(1, 2))
    site.ingest()
    site.write("counts/a.csv", counts(7))
    assert site.ingest() == ([1, 2, 7], [("b.csv", "loaded"), ("a.csv", "loaded")])


def test_a_renamed_file_can_still_be_corrected(site):
    (site.raw / "counts/a.csv").rename(site.raw / "counts/b.csv")
    assert site.ingest() == ([1, 2], [("b.csv", "loaded")])
    site.write("counts/b.csv", counts(9))
    assert site.ingest()[0] == [9]


def test_two_files_can_swap_names(site):
    site.write("counts/b.csv", counts(5))
    site.ingest()
    site.write("counts/a.csv", counts(5))
    site.write("counts/b.csv", counts(1, 2))
    assert site.ingest() == ([1, 2, 5], [("b.csv", "loaded"), ("a.csv", "loaded")])


def test_a_file_that_is_moved_away_keeps_its_rows(site):
    (site.raw / "counts/a.csv").unlink()
    assert site.ingest() == ([1, 2], [("a.csv", "loaded")])


def test_a_ruined_file_keeps_its_earlier_rows_and_can_be_restored(site):
    site.write("counts/a.csv", "colour,shape\nred,round\n")
    assert site.ingest() == ([1, 2], [("a.csv", "loaded"), ("a.csv", "refused")])
    site.write("counts/a.csv", counts(1, 2))
    assert site.ingest() == ([1, 2], [("a.csv", "loaded"), ("a.csv", "replaced")])


def test_a_changed_source_toml_rereads_its_files(site):
    site.write(
        "counts/source.toml", '[columns]\nboardings = "alightings"\nalightings = "boardings"'
    )
    assert site.ingest() == ([0, 0], [("a.csv", "loaded")])


def test_a_refused_file_is_read_once_it_has_a_mapping(site):
    site.write("counts/vendor/b.csv", "jour,lieu,m1,d1\n2025-03-03,x,8,0\n")
    assert site.ingest() == ([1, 2], [("a.csv", "loaded"), ("vendor/b.csv", "refused")])
    mapping = 'service_date = "jour"\nstop_id = "lieu"\nboardings = "m1"\nalightings = "d1"'
    site.write("counts/vendor/source.toml", f"[columns]\n{mapping}")
    assert site.ingest() == ([1, 2, 8], [("a.csv", "loaded"), ("vendor/b.csv", "loaded")])


def test_a_line_cut_short_is_read_when_the_file_has_grown(site):
    site.write("counts/a.csv", counts(1, 2) + "2025-03-03,s3")
    assert site.ingest()[0] == [1, 2]
    with site.store() as store:
        assert store.frame("SELECT line, raw_text FROM rejected_rows").rows() == [
            (4, "2025-03-03,s3")
        ]
    site.write("counts/a.csv", counts(1, 2, 3))
    assert site.ingest()[0] == [1, 2, 3]
    with site.store() as store:
        assert store.value("SELECT count(*) FROM rejected_rows") == 0


def test_lock_files_and_partial_downloads_are_ignored(site):
    for name in ("~$a.xlsx", ".~lock.a.csv#", "b.csv.part", "b.csv.crdownload", "README.md"):
        site.write(f"counts/{name}", counts(5))
    assert site.ingest() == ([1, 2], [("a.csv", "loaded")])


def test_forgotten_bytes_stay_out_under_any_name_until_undone(site):
    with site.store() as store:
        forget(store, site.raw, [str(site.raw / "counts/a.csv")])
    site.write("counts/b.csv", counts(1, 2))
    assert site.ingest() == ([], [("a.csv", "forgotten")])
    with site.store() as store:
        unforget(store, site.raw, ["a.csv"])
    assert site.ingest()[0] == [1, 2]


def test_forgetting_an_unknown_file_suggests_a_known_one(site):
    with site.store() as store, pytest.raises(UserError, match=r"Did you mean counts/a\.csv"):
        forget(store, site.raw, ["count/a.csv"])


def test_a_file_too_large_to_hold_in_memory_is_stored_whole(site, monkeypatch):
    monkeypatch.setattr(result, "ROWS_IN_MEMORY", 2)
    site.write("counts/a.csv", counts(1, 2, 3) + "2025-03-04,s4,four,0\n2025-03-05,s5,5,0\n")
    assert site.ingest()[0] == [1, 2, 3, 5]
    with site.store() as store:
        assert store.frame("SELECT path, line FROM rejected_rows").rows() == [("counts/a.csv", 5)]
        assert store.value("SELECT count(*) FROM internal.file_days") == 2
    assert not OutputFolder(site.out).staging.exists()
