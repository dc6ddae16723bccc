"""Runs the analysts' page on the example."""

import re
import shlex
from pathlib import Path

import pytest
from pytest import approx

from pipelines.api import Warehouse
from pipelines.outputs.export.dictionary import core
from pipelines.outputs.export.selection import PUBLIC
from warehouse.tables import CORE

PAGE = (Path(__file__).parents[2] / "docs" / "analysts.md").read_text(encoding="utf-8")


def listings(language):
    """By the heading that they stand under."""
    return {
        part.partition("\n")[0]: code
        for part in re.split(r"\n#+ ", PAGE)
        for code in re.findall(rf"```{language}\n(.*?)```", part, re.DOTALL)
    }


QUERIES = listings("sql")


@pytest.fixture
def workspace(example, tmp_path, monkeypatch):
    (tmp_path / "output").mkdir()
    (tmp_path / "output" / example.published.name).symlink_to(example.published)
    (tmp_path / "raw_data").symlink_to(example.raw)
    monkeypatch.chdir(tmp_path)


def run_python(heading):
    names = {}
    exec(listings("python")[heading], names)
    return names


def test_there_are_a_dozen_queries():
    assert len(QUERIES) == PAGE.count("```sql") >= 12


@pytest.mark.parametrize("question", QUERIES)
def test_each_query_finds_rows(example, question):
    assert Warehouse(example.out).query(QUERIES[question]).height


def test_the_shell_lines_run(workspace, cli):
    lines = "".join(listings("sh").values()).splitlines()
    assert len(lines) > 2
    for line in lines:
        words = shlex.split(line.partition(" > ")[0], comments=True)
        if words != ["dwellcap", "export"]:  # slow here; the export's own tests run it
            result = cli(*words[1:])
            assert result.exit_code == 0, result.stderr


def test_python_connects_and_joins_its_own_tables(workspace):
    assert run_python("Python")["stops"]["stop_name"][0] == "Ayat"
    assert set(run_python("Your own tables")["narrow"]["stop_name"]) == {"Stadium"}


def test_five_lines_give_frames_a_fit_and_a_capacity(workspace, example):
    assert len(listings("python")["Python API"].replace("\n\n", "\n").splitlines()) == 5
    names = run_python("Python API")
    assert names["visits"].height == 128 * 22 and names["fit"].is_simulated  # trips and stops
    one_car = example.value("SELECT min(passengers_per_h) FROM route_capacity WHERE is_base")
    assert names["capacity"]["passengers_per_h"].min() == approx(2 * one_car, rel=0.05)


def test_it_opens_with_the_dictionarys_dozen_and_their_joins():
    assert core() in PAGE and len(CORE) == 12
    for one, other, keys in re.findall(r'(\w+) \S+--\S+ (\w+) : "([\w, ]+)"', core()):
        for name in (one, other):
            assert set(keys.split(", ")) <= {column.name for column in PUBLIC[name].columns}
