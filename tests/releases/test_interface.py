"""Whatever the manual of a release showed is still there. Never edit the record of a release."""

from pathlib import Path

import pytest

from tests.releases.interface import facts

RECORDS = sorted(Path(__file__).parent.glob("*.txt"))


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_commands_flags_signatures_and_dagster_names_are_kept(record):
    promised = set(record.read_text(encoding="utf-8").splitlines())
    assert "pipelines.api has Warehouse" in promised
    assert sorted(promised - set(facts())) == []
