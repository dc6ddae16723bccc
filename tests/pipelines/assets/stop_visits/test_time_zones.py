"""The morning peak is the morning peak, however little is said of the time zone."""

import pytest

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
    assert "states no time zone" in stages.refusals()
