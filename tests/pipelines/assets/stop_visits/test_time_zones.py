"""The morning peak is the morning peak, however little is said of the time zone."""

from datetime import datetime

import numpy as np
import pytest

from calibration.time_zones import offset_at_s, wall_offsets_s, zone_named
from tests.findings import mentions
from tests.workspaces import Folders

HEADER = "stop_id,arrival_time,dwell_s,boardings,alightings\n"
CLOCKS = "service_time_s / 3600, hour(arrival_at)"


def arriving(time, folder="counts"):
    return {f"{folder}/a.csv": f"{HEADER}b,2025-03-14T{time},20,3,1\n"}


@pytest.mark.parametrize("offset", ["+03:00", "-08:00", "+10:00"])
def test_with_no_zone_a_time_keeps_its_own_clock(stages, offset):
    assert stages.add(arriving(f"08:00:00{offset}")).visits(CLOCKS) == [(8, 8)]


def test_utc_waits_for_the_lines_zone(stages):
    assert "timezone = " in stages.offer(arriving("05:00:00Z")).refusals()
    stages.add({"network.toml": 'timezone = "Africa/Addis_Ababa"'})
    assert stages.visits(CLOCKS) == [(8, 5)]


def test_the_only_zone_of_the_sources_is_the_lines(stages):
    stages.add(arriving("08:00:00") | {"counts/source.toml": 'timezone = "Africa/Addis_Ababa"'})
    assert stages.visits(CLOCKS) == [(8, 5)]
    stages.offer({"counts/other/source.toml": 'timezone = "Europe/Zurich"'})
    assert mentions(stages.refusals(), "network.toml", "timezone =")


def test_a_zone_that_changed_its_rules_has_one_clock_everywhere(tmp_path, cli):
    # Since 2026 British Columbia keeps its summer time all year.
    line = Folders(tmp_path)
    times = "2026-02-02 07:30:00", "2027-01-01 07:30:00", "2027-01-01T14:31:00Z"
    line.write("counts/a.csv", HEADER + "".join(f"{n},{t},20,3,1\n" for n, t in enumerate(times)))
    line.write(
        "network.toml",
        'timezone = "America/Vancouver"\nvisits.keep_dates = [2026-02-02, 2027-01-01]',
    )
    assert line.run().exit_code == 0
    clocks = "SELECT service_time_s // 60, epoch(arrival_at) % 86400 // 3600 FROM stop_visits"
    assert sorted((s, int(h)) for s, h in line.rows(clocks)) == [(450, 14), (450, 15), (451, 14)]
    cli("export", tmp_path / "csv", "--out", line.out, "--format", "csv", "--table", "stop_visits")
    text = (tmp_path / "csv" / "stop_visits.csv").read_text(encoding="utf-8")
    assert "2026-02-02 07:30:00-08," in text and "2027-01-01 07:31:00-07," in text


@pytest.mark.parametrize("name", ["Europe/Zurich", "Australia/Lord_Howe", "Africa/Casablanca"])
def test_offsets_are_those_of_the_standard_library(name):
    zone, instants_s = zone_named(name), np.arange(1.74e9, 1.78e9, 4500.0)
    local = [datetime.fromtimestamp(s, zone) for s in instants_s]
    offsets_s = np.array([own.utcoffset().total_seconds() for own in local])
    assert (offset_at_s(instants_s, name) == offsets_s).all()
    passes_s = wall_offsets_s(instants_s + offsets_s, name)
    assert (np.where([own.fold for own in local], *passes_s[::-1]) == offsets_s).all()
