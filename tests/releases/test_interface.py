"""Whatever a release made public is still there. Never edit the record of a release."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.releases.interface import facts

ROOT = Path(__file__).parents[2]
RECORDS = sorted(Path(__file__).parent.glob("*.txt"))


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_commands_flags_signatures_and_dagster_names_are_kept(record):
    promised = set(record.read_text(encoding="utf-8").splitlines())
    assert "pipelines.api.Warehouse derives from object" in promised
    assert sorted(promised - set(facts())) == []


def test_both_ways_to_start_the_command_line_are_kept():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["scripts"]["dwellcap"] == "pipelines.cli:main"
    command = [sys.executable, "-m", "pipelines", "run", "--help"]
    assert "Usage: dwellcap run" in subprocess.check_output(command, cwd=ROOT, text=True)
