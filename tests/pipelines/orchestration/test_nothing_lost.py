"""Kills, full disks, rivals and analysts never cost a row or the published warehouse."""

import os
import shutil
import signal
import subprocess
import sys

import pytest

from tests.pipelines.small_line import ROWS_PER_DAY, contents, day_of_counts
from tests.workspaces import run_once

if os.name != "posix":
    pytest.skip("these need POSIX signals and limits", allow_module_level=True)

from tests.pipelines.orchestration import interrupted

APPEND = "warehouse.store:Store.append"
KILL_POINTS = {
    "ingestion": (APPEND, "internal.count_rows"),
    "visits": (APPEND, "stop_visits"),
    "calibration": (APPEND, "dwell_models"),
    "observed service": (APPEND, "observed_headways"),
    "capacity": (APPEND, "capacity_history"),
    "copying": ("shutil:copyfile", ".warehouse.next.duckdb.partial"),
    "renaming": ("warehouse.publishing:move_durably", "warehouse.duckdb"),
}


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory, line_after_one_run):
    def build(root):
        line_after_one_run.copy_to(root).write("counts/day_5.csv", day_of_counts(5))

    return contents(run_once(tmp_path_factory, "undisturbed", build))


@pytest.fixture
def line(line):
    line.write("counts/day_5.csv", day_of_counts(5))
    return line


@pytest.mark.parametrize("stage", KILL_POINTS)
def test_a_killed_run_leaves_the_warehouse_whole_and_the_next_one_finishes(
    line, undisturbed, stage
):
    before = line.published.read_bytes()
    process = interrupted.start(interrupted.run_killed_after, line.root, *KILL_POINTS[stage])
    assert interrupted.exit_code_of(process) == -signal.SIGKILL
    if stage == "renaming":
        assert contents(line) == undisturbed
    else:
        assert line.published.read_bytes() == before

    assert line.run().exit_code == 0
    assert contents(line) == undisturbed
    assert len(list((line.out / "reports").iterdir())) == 3  # latest, and one for each edition


def test_a_full_disk_is_told_plainly_and_the_next_run_finishes(line, undisturbed):
    before = line.published.read_bytes()
    process = interrupted.start(interrupted.run_with_file_limit, line.root, len(before) // 2)
    assert interrupted.exit_code_of(process) == 1
    assert "the disk is full" in next(line.root.glob("stderr-*.txt")).read_text()
    assert line.published.read_bytes() == before
    assert line.run().exit_code == 0
    assert contents(line) == undisturbed


def test_two_runs_at_once_queue(line, undisturbed):
    processes = [interrupted.start(interrupted.run, line.root) for _ in range(2)]
    assert [interrupted.exit_code_of(process) for process in processes] == [0, 0]
    assert contents(line) == undisturbed


def test_an_analysts_open_connection_blocks_nothing_and_keeps_its_own_state(line):
    script = (
        "import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only=True); print(flush=True);"
        " input(); print(c.sql('SELECT count(*) FROM stop_visits').fetchall()[0][0])"
    )
    command = [sys.executable, "-c", script, line.published]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as analyst:
        analyst.stdout.readline()
        assert line.run().exit_code == 0
        assert int(analyst.communicate(b"\n")[0]) == 2 * ROWS_PER_DAY
    assert line.value("SELECT count(*) FROM stop_visits") == 3 * ROWS_PER_DAY


def test_lost_working_files_come_back_from_the_published_warehouse(line, undisturbed):
    shutil.rmtree(line.out / "private")
    (line.raw / "counts/day_3.csv").unlink()  # so that its rows can come from nowhere else
    assert line.run().exit_code == 0
    assert line.value("SELECT count(*) FROM stop_visits") == 3 * ROWS_PER_DAY
    line.write("counts/day_3.csv", day_of_counts(3))
    assert line.run().exit_code == 0
    assert contents(line) == undisturbed
