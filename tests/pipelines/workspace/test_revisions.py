"""New code renews the results that it bears on, with no number to raise by hand."""

import re
import shutil

import pytest

from pipelines.assets import DERIVED_ASSETS, declaration
from pipelines.workspace.fingerprints import ROOT, revision_of

PACKAGES = ("calibration", "pipelines", "warehouse")
MODULES = {asset.name: asset.build.__module__ for asset in DERIVED_ASSETS}
MODULES["source_files"] = "pipelines.readers.reading"


@pytest.mark.parametrize(
    ("changed", "renewed", "kept"),
    [
        ("calibration/railway/occupations/block.py", "line_capacity", "dwell_models"),
        ("calibration/dwell/fitting.py", "dwell_models", "stop_visits"),
        ("warehouse/sql/service/window.sql", "observed_headways", "dwell_models"),
        ("pipelines/assets/stop_visits/loads.py", "stop_visits", "source_files"),
        ("pipelines/readers/values/dates.py", "source_files", None),
        ("pipelines/outputs/report/page.py", None, "line_capacity"),
    ],
)
def test_a_revision_follows_the_code_behind_it(tmp_path, changed, renewed, kept):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.pyc"))
    with (tmp_path / changed).open("a") as file:
        file.write("\n\n")
    moved = {n for n, m in MODULES.items() if revision_of(m, tmp_path) != revision_of(m)}
    assert renewed in moved if renewed else not moved
    assert kept not in moved


def test_our_imports_are_of_the_one_form_that_revisions_follow():
    other = re.compile(rf"^ *(from \.|import ({'|'.join(PACKAGES)})\b)", re.MULTILINE)
    files = [file for package in PACKAGES for file in (ROOT / package).rglob("*.py")]
    assert [file for file in files if other.search(file.read_text(encoding="utf-8"))] == []


def test_a_run_after_an_upgrade_recomputes(line, monkeypatch):
    assert "Nothing is new" in line.run().stdout

    def upgraded(module):
        return "new" if module == MODULES["line_capacity"] else revision_of(module)

    monkeypatch.setattr(declaration, "revision_of", upgraded)
    assert line.run().exit_code == 0
    assert line.value("SELECT count(*) FROM capacity_computations") == 2
    assert line.value("SELECT count(*) FROM dwell_models") == 1
