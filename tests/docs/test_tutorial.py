"""Follows the tutorial as a reader would, and checks the method page on its line."""

import os
import re
import shlex
from pathlib import Path

import pytest

from tests.workspaces import Folders, run_cli

ROOT = Path(__file__).parents[2]
STEP = re.compile(r"(?:[Ss]ave this as `([^`]+)`(?:(?!```).)*)?```(\w+)\n(.*?)```", re.DOTALL)


def lines_of(text):
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The workspace, and each output that the page shows beside what was printed."""
    shown, printed, everything = [], "", ""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("tutorial"))
        page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
        for path, language, text in STEP.findall(page):
            if path:
                Path(path).write_text(text, encoding="utf-8")
            elif language == "text":
                shown.append((text, printed))
            for program, *arguments in map(shlex.split, text.splitlines() * (language == "sh")):
                if program == "cd":
                    os.chdir(*arguments)
                else:
                    result = run_cli(*arguments)
                    assert result.exit_code == 0, result.stderr
                    printed = result.stdout
                    everything += printed
        return Folders(Path.cwd()), shown, everything


def test_the_commands_print_what_the_page_shows(followed):
    _, shown, everything = followed
    assert len(shown) == 4
    for text, printed in shown:
        assert [line for line in lines_of(text) if line not in lines_of(printed)] == []
    assert re.search(r"moving_block +1,529 ", everything)


def test_the_worked_line_has_the_figures_of_the_warehouse(followed):
    (figures,) = followed[0].rows("""
        SELECT used_passengers_per_h, stop.saturated_headway_s - fixed_s - margin_s, fixed_s,
            margin_s, stop.saturated_headway_s, passengers_per_h,
            3600 * 150 * 5 / fleet_passengers_per_h, dependable_passengers_per_h, needed_trains
        FROM line_capacity
        JOIN headway_constraints AS stop USING (dwell_source, direction_id)
        WHERE is_headline AND direction_id = '0' AND location = 'Market'
    """)
    page = (ROOT / "docs" / "method.md").read_text(encoding="utf-8")
    assert re.findall(r"\*\*(.+?)\*\*", page) == [f"{figure:,.0f}" for figure in figures]


def test_the_readme_shows_what_the_example_prints(example):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (shown,) = re.findall(r"```text\n(.*?)```", readme, re.DOTALL)
    printed = lines_of(example.first_run.stdout)
    assert [line for line in lines_of(shown) if line not in printed] == []
