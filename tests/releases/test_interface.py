"""Whatever the manual of a release showed is still there. Never edit the record of a release."""

from pathlib import Path

import pytest

from tests.releases.interface import facts

RECORDS = sorted(Path(__file__).parent.glob("*.txt"))
# Where users gained, with the name under which the changelog tells them what to do.
CHANGED = {
    "dwellcap simulate --off-peak-share: value, default 0.5": "`--off-peak-share`",
    "dwellcap simulate --running-cv: value, default 0.05": "`--running-cv`",
}


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_commands_flags_signatures_and_dagster_names_are_kept(record):
    promised = set(record.read_text(encoding="utf-8").splitlines())
    assert "pipelines.api has Warehouse" in promised
    assert sorted(promised - set(facts())) == sorted(promised & CHANGED.keys())


def test_the_changelog_gives_the_upgrade_step_of_each_change():
    changelog = (Path(__file__).parents[2] / "CHANGELOG.md").read_text(encoding="utf-8")
    assert [name for name in CHANGED.values() if name not in changelog] == []
