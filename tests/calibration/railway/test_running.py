import csv
from pathlib import Path

from pytest import approx

from calibration.description.trains import KMH
from calibration.railway.legs import curve_speed_m_s, running_time_s, slow_zone_s
from tests.calibration.capacity.lines import scenario_of

RAMP = 1 / 1.0 + 1 / 1.1
# From tables 4.5 and 4.9 of Analytical Methods to Estimate Railway Capacity (Addis Ababa, 2015).
PUBLISHED = Path(__file__).with_name("published_running_times.csv")


def test_running_times_match_all_ninety_published_links():
    rows = list(csv.DictReader(PUBLISHED.read_text(encoding="utf-8").splitlines()))
    found = [
        running_time_s(float(row["clear_length_m"]), float(row["speed_limit_kmh"]) * KMH, RAMP)
        for row in rows
    ]
    assert len(rows) == 90
    assert found == approx([float(row["published_run_s"]) for row in rows], abs=0.02)


def test_a_short_link_never_reaches_the_limit():
    assert running_time_s(100, 20, 2) == approx(20)  # 10 s up to 10 m/s, and 10 s down


def test_a_slow_zone_costs_its_ramps_and_its_length():
    assert slow_zone_s(100, 10, 20, 2) == approx(5 + 5)
    assert slow_zone_s(100, 30, 20, 2) == 0


def test_curve_speeds_match_the_addis_design():
    assert curve_speed_m_s(190, 0, 0.13) / KMH == approx(46.4, abs=0.05)
    assert curve_speed_m_s(433, 0, 0.13) / KMH == approx(70, abs=0.05)


def test_a_link_adds_its_allowance_and_keeps_to_its_curve():
    link = (
        "links = [{from = 'a', to = 'b', length_m = 900, curve_radius_m = 190, allowance_s = 13}]"
    )
    speed = (87 * 190 * 0.13) ** 0.5 * KMH
    assert scenario_of(link).lines[0].legs[0].run_s == approx(900 / speed + speed * RAMP / 2 + 13)


def test_a_link_serves_the_way_back_with_its_grades_turned():
    out, back = scenario_of("links = [{from = 'a', to = 'b', exit_grade_pct = 3}]").lines
    assert (out.legs[0].exit_grade, back.legs[-1].approach_grade) == (0.03, -0.03)
