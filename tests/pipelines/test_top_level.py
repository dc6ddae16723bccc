"""`import dwellcap`. The wheel's copy is checked by .ci/run."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import dwellcap
from pipelines import api

ROOT = Path(__file__).parents[2]


def import_in(folder):
    paths = os.pathsep.join(map(str, (ROOT, ROOT / "pipelines" / "top_level")))
    return subprocess.run(
        [sys.executable, "-c", "import dwellcap"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )


def test_it_gives_the_api_and_the_version(cli):
    assert dwellcap.__all__ == [*api.__all__, "__version__", "definitions"]
    assert all(getattr(dwellcap, name) is getattr(api, name) for name in api.__all__)
    assert cli("--version").stdout.split() == ["dwellcap", dwellcap.__version__]


@pytest.mark.parametrize("name", ["calibration", "pipelines", "warehouse"])
@pytest.mark.parametrize(("file", "named"), [("{}.py", "{}.py"), ("{}/__init__.py", "{}")])
def test_a_users_module_in_the_way_is_named_and_not_run(tmp_path, name, file, named):
    own = tmp_path / file.format(name)
    own.parent.mkdir(exist_ok=True)
    own.write_text("raise SystemExit('it was run')")
    last_line = import_in(tmp_path).stderr.splitlines()[-1]
    assert last_line.startswith(f"ImportError: {tmp_path / named.format(name)} is in the way")


def test_plain_folders_with_those_names_are_not_in_the_way(tmp_path):
    for name in ("calibration", "pipelines", "warehouse"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "notes.py").touch()
    done = import_in(tmp_path)
    assert done.returncode == 0, done.stderr
