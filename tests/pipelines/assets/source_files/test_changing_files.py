"""Files that shrink, change or go while a run is at work."""

from datetime import date

import pytest

from pipelines.assets.source_files import loading
from pipelines.assets.source_files.losses import accept_losses
from tests.pipelines.assets.building import empty_store, undone
from tests.pipelines.small_line import HEADER, ROWS_PER_DAY, day_of_counts

LOSSES = "FROM shrunken_files"
LOADED = "SELECT path, rows_read FROM source_files WHERE status <> 'replaced' ORDER BY path"


@pytest.fixture(scope="module")
def memory():
    with empty_store() as store:
        yield store


@pytest.fixture
def files(memory, tmp_path):
    with undone(memory, tmp_path / "raw_data") as stages:
        yield stages.add({"counts/a.csv": day_of_counts(3)})


def first_rows(text, count):
    return "".join(text.splitlines(keepends=True)[: count + 1])


def test_a_loss_of_rows_stands_until_they_are_back(files):
    for count in (20, 21):
        files.add({"counts/a.csv": first_rows(day_of_counts(3), count)})
        assert files.rows(LOSSES) == [("counts/a.csv", ROWS_PER_DAY, count, None, None)]
    files.add({"counts/a.csv": first_rows(day_of_counts(3), ROWS_PER_DAY - 2)})
    assert not files.rows(LOSSES)


def test_a_day_that_is_overwritten_by_the_next_is_lost_until_another_file_has_it(files):
    files.add({"counts/a.csv": day_of_counts(4)})
    assert files.rows(LOSSES) == [("counts/a.csv", 120, 120, date(2025, 3, 3), date(2025, 3, 3))]
    files.add({"counts/b.csv": day_of_counts(3)})
    assert not files.rows(LOSSES)


def test_an_accepted_loss_is_not_raised_again(files):
    files.add({"counts/a.csv": HEADER})
    assert accept_losses(files.store) == ["the shorter counts/a.csv"]
    assert not files.add({"counts/b.csv": day_of_counts(4)}).rows(LOSSES)


@pytest.mark.parametrize("event", ["cut", "written again", "removed"])
def test_a_file_that_changes_while_it_is_read_waits_for_the_next_run(files, monkeypatch, event):
    read_file, text = loading.read_file, day_of_counts(3, extra_dwell_s=2)

    def read_while_exporting(path, *arguments):
        if path.name != "a.csv":
            return read_file(path, *arguments)
        path.unlink() if event == "removed" else path.write_text(first_rows(text, 20))
        result = read_file(path, *arguments)
        if event == "written again":
            path.write_text(text)
        return result

    before = files.visits("dwell_s")
    with monkeypatch.context() as patch:
        patch.setattr(loading, "read_file", read_while_exporting)
        files.add({"counts/a.csv": text, "counts/b.csv": day_of_counts(4)})
    assert files.rows(LOADED) == [("counts/a.csv", 120), ("counts/b.csv", 120)]
    assert files.visits("dwell_s")[:120] == before
    assert files.add({"counts/a.csv": text}).visits("dwell_s")[0][0] == before[0][0] + 2
