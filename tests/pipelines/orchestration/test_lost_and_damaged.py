"""A lost description or a damaged copy never replaces good figures."""

import pytest

from tests.findings import mentions
from tests.pipelines.small_line import ROWS_PER_DAY, contents, day_of_counts
from tests.workspaces import run_cli
from warehouse import copies
from warehouse.access import read_database
from warehouse.folder import OutputFolder


def damage(path, table):
    with read_database(path) as store:
        blocks = store.rows(f"FROM pragma_storage_info('{table}') WHERE block_id >= 0")
    path.chmod(0o644)
    with path.open("r+b") as file:
        file.seek(3 * 4096 + blocks[0]["block_id"] * 2**18 + 100)
        file.write(b"\xa5" * 4)


def test_a_description_that_goes_stops_runs_until_it_is_accepted(line):
    before, path = line.published.read_bytes(), line.raw / "network.toml"
    for text in ("", "# to do\n", 'timezone = "Europe/Zurich"\n', None):
        path.unlink() if text is None else path.write_text(text)
        result = line.run()
        assert result.exit_code == 1
        assert str(path) in result.stderr
        assert "dwellcap accept" in result.stderr
        assert line.published.read_bytes() == before
    result = run_cli("accept", "--raw", line.raw, "--out", line.out)
    assert mentions(result.stdout.splitlines()[0], "Accepted", "defaults", "network.toml")
    assert not line.rows("FROM capacity_parameters WHERE origin = 'configured'")
    assert "Nothing is new" in line.run().stdout


def test_a_damaged_warehouse_is_renewed_although_nothing_is_new(line):
    before = contents(line)
    damage(line.published, "stop_visits")
    result = line.run()
    assert (result.exit_code, contents(line)) == (0, before)
    assert "was damaged" in result.stderr


@pytest.mark.parametrize("table", ["source_files", "capacity_history"])
def test_damage_that_leaves_no_time_stamp_is_met_on_the_way_and_mended(line, table):
    folder = OutputFolder(line.out)
    damage(folder.working, table)
    copies.trust(folder, folder.working)
    line.write("counts/day_5.csv", day_of_counts(5))
    result = line.run()
    assert result.exit_code == 0
    assert "was damaged" in result.stderr
    assert len(contents(line)["stop_visits"]) == 3 * ROWS_PER_DAY
