"""Accuracy on real tram visits. The slower studies are in tests/benchmarks/calibration.py."""

import numpy as np
import polars as pl
import pytest

from calibration.dwell.calibrate import calibrate
from calibration.dwell.stated_laws import tcrp13_law
from tests.calibration.dwell.scoring import busiest, each_day_from_the_others, figures, scored
from tests.calibration.dwell.zurich import zurich_visits


@pytest.fixture(scope="module")
def visits(observed):
    visits = zurich_visits(observed)
    assert visits.height == 32_720
    return visits


def test_each_day_is_predicted_well_from_the_others(visits):
    predicted = each_day_from_the_others(visits)
    assert figures(busiest(predicted))["band"] == pytest.approx(0.8, abs=0.05)
    found = figures(predicted)
    assert found["mae"] <= 4.85
    assert abs(found["bias"]) <= 0.5
    assert found["band"] == pytest.approx(0.8, abs=0.02)
    assert found["upper"] == pytest.approx(0.975, abs=0.007)


def test_bands_hold_for_long_dwells_where_platforms_are_seldom_seen(visits):
    coverage = calibrate(visits.sample(1500, seed=1)).overall.bands.coverage
    long = next(each for each in coverage if each.slice == "long predictions")
    assert long.coverage_p10_p90 == pytest.approx(0.8, abs=0.06)  # three standard errors


def test_surveys_of_100_visits_beat_tcrp_on_the_other_days(visits):
    errors_s, busy_bands = [], []
    for first_seed, day in enumerate(visits["service_date"].unique().sort()):
        is_surveyed = pl.col("service_date") == day
        others = visits.filter(~is_surveyed)
        tcrp_s = figures(scored(tcrp13_law(), others))["mae"]
        for seed in (first_seed, first_seed + 5):
            model = calibrate(visits.filter(is_surveyed).sample(100, seed=seed)).model
            errors_s.append(figures(scored(model, others))["mae"])
            assert errors_s[-1] < tcrp_s
            busy_bands.append(figures(scored(model, busiest(others)))["band"])
    assert np.mean(busy_bands) == pytest.approx(0.8, abs=0.05)
    assert np.median(errors_s) < 5.8
