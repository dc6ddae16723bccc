"""Accuracy on real bus visits, with a lift and timing points."""

import polars as pl
import pytest

from calibration.dwell.calibrate import calibrate
from tests.calibration.dwell.portland import WITH_LIFT, portland_visits
from tests.calibration.dwell.scoring import busiest, figures, scored


@pytest.mark.parametrize(("settings", "most_s"), [(WITH_LIFT, 5.35), (None, 5.95)])
def test_the_last_day_is_predicted_well_away_from_timing_points(observed, settings, most_s):
    """Gradient boosting on the same inputs errs by 5.39 s with the lift."""
    visits = portland_visits(observed)
    is_last = pl.col("service_date") == pl.col("service_date").max()
    model = calibrate(visits.filter(~is_last), settings).model
    predicted = scored(model, visits.filter(is_last))
    away = predicted.filter(~pl.col("timepoint"))
    assert figures(away)["mae"] < most_s
    assert figures(busiest(away))["band"] == pytest.approx(0.8, abs=0.05)
    is_late = pl.col("arrival_at") > pl.col("scheduled_departure_at")
    assert abs(figures(predicted.filter("timepoint", is_late))["bias"]) < 2  # days differ by 1 s
