"""The figures of a run agree with each other, and with the commands."""

import csv
from itertools import pairwise

from pytest import approx

from tests.calibration.capacity.lines import solve
from tests.pipelines.assets.line_capacity.mornings import BOTH_WAYS, computed, headline


def test_dependable_capacity_is_the_least_of_track_reliability_and_fleet(stages):
    scenarios = """
        service.fleet = 100
        scenarios.few.service.fleet = 3
        scenarios.even.service = {dwell_s = 30, dwell_cv = 0.01, operating_margin_s = 60}
        scenarios.uneven.service = {dwell_s = 60, dwell_cv = 0.8, operating_margin_s = 0}
    """
    computed(stages, BOTH_WAYS + scenarios)
    for scenario, limit in (("few", "fleet"), ("even", "track"), ("uneven", "reliability")):
        line = headline(stages, scenario)
        limits = {
            "track": line["passengers_per_h"],
            "reliability": line["reliable_passengers_per_h"],
            "fleet": line["fleet_passengers_per_h"],
        }
        assert line["dependable_passengers_per_h"] == min(limits.values())
        assert limits[limit] == approx(min(limits.values()))
        assert line["dependable_limit"] == limit


def test_the_uic_headway_does_not_grow_with_the_length_of_the_route():
    for stops in (3, 30):
        route = f"routes.A.stops = {[f's{n}' for n in range(stops)]}"
        line = solve(route, "signalling.separation_s = 35").lines[0]
        assert line.practical_headway_s == approx((35 + 40 + 25) * 1.33 + 15)


def test_simulate_and_timetable_start_from_the_same_headway(line, cli, tmp_path):
    where = "--raw", line.raw, "--out", line.out, "--hours", "07:00-10:00"
    assert cli("timetable", *where, "--to", tmp_path).exit_code == 0
    assert cli("simulate", *where, "--replications", 1, "--no-search").exit_code == 0
    with (tmp_path / "timetable.csv").open(encoding="utf-8-sig") as file:
        starts = [
            row["departure_time"]
            for row in csv.DictReader(file)
            if (row["direction_id"], row["stop_id"]) == ("0", "a")
        ]
    starts_s = [
        sum(int(part) * s for part, s in zip(time.split(":"), (3600, 60, 1), strict=True))
        for time in starts
    ]
    gaps_s = {later - earlier for earlier, later in pairwise(starts_s)}
    assert [(*gaps_s,)] == line.rows("SELECT DISTINCT headway_s FROM simulation_routes")
