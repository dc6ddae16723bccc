"""Simulated operators unlike Zurich. The longer studies are in tests/benchmarks/calibration.py."""

import polars as pl
import pytest

from calibration.dwell.calibrate import calibrate
from calibration.dwell.drift import drift_scores, scored_visits
from tests.calibration.dwell.operators import UNLIKE, Operator
from tests.calibration.dwell.scoring import later_figures

UNCOUNTED = ("constant columns", "no counts")  # what passengers cause is noise to these


@pytest.mark.parametrize("name", UNLIKE)
def test_later_days_are_predicted_nearly_as_well_as_the_truth_would(name):
    _, found = later_figures(*UNLIKE[name])
    assert found["mae"] < found["least_mae"] * (1.5 if name in UNCOUNTED else 1.08)
    assert abs(found["bias"]) < 0.2 * found["least_mae"]
    assert found["band"] == pytest.approx(0.8, abs=0.05)
    assert found["upper"] == pytest.approx(0.975, abs=0.02)


def test_twenty_quiet_weeks_raise_no_alarm():
    line = Operator(erratic_share=0.3, trips=10)
    found = calibrate(line.days(range(14)))
    fitted, alarms = list(found.day_scores), 0
    scored = scored_visits(found.model, line.days(range(14 + 140)), "dwell_s")
    days = scored["service_date"].unique().sort().to_list()
    for start in range(14, len(days), 7):
        week = days[start : start + 7]
        visits = scored.filter(pl.col("service_date").is_in([*fitted, *week]))
        rows = drift_scores(visits, week, fitted, found.held_out.height, threshold_s=2.0)
        assert len(rows) == 17
        alarms += any(row["is_drift"] for row in rows)
    assert alarms == 0
