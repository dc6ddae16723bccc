"""A scheduled run leaves a file that may still be growing. A person's run does not wait."""

import subprocess
import sys

import pytest

from tests.pipelines.small_line import NETWORK, ROWS_PER_DAY, day_of_counts

VISITS = "SELECT count(*) FROM stop_visits"


@pytest.mark.skipif(sys.platform != "linux", reason="a process takes its name from its link")
def test_cron_leaves_a_fresh_file_and_a_person_does_not(line, tmp_path):
    line.write("counts/day_5.csv", day_of_counts(5))
    (tmp_path / "cron").symlink_to("/bin/sh")
    job = f'"{sys.executable}" -m pipelines run --raw "{line.raw}" --out "{line.out}"; exit $?'
    done = subprocess.run([tmp_path / "cron", "-c", job], input="", capture_output=True, text=True)
    assert done.returncode == 0 and "day_5.csv" in done.stdout + done.stderr
    assert line.value(VISITS) == 2 * ROWS_PER_DAY
    line.run()
    assert line.value(VISITS) == 3 * ROWS_PER_DAY


@pytest.mark.parametrize(("has_terminal", "days"), [(False, 2), (True, 3)])
def test_a_stated_settle_s_holds_only_without_a_terminal(line, monkeypatch, has_terminal, days):
    monkeypatch.setattr("pipelines.orchestration.runner.has_terminal", lambda: has_terminal)
    line.write("network.toml", NETWORK + "[operations]\nsettle_s = 600")
    line.write("counts/day_5.csv", day_of_counts(5))
    assert line.run().exit_code == 0
    assert line.value(VISITS) == days * ROWS_PER_DAY


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells how a file was opened")
def test_a_file_that_is_open_for_writing_is_left(line):
    text = day_of_counts(5)
    with (line.raw / "counts/day_5.csv").open("w") as export:
        print(text[:2000], end="", file=export, flush=True)
        line.run()
        assert line.value(VISITS) == 2 * ROWS_PER_DAY
        export.write(text[2000:])
    line.run()
    assert line.value(VISITS) == 3 * ROWS_PER_DAY
