"""The figures that a planner quotes, the choice of form, and flows beyond those seen."""

import numpy as np
import polars as pl
import pytest

from calibration.dwell.calibrate import calibrate
from calibration.dwell.law import DoorFlow, StopKey
from calibration.dwell.predictions import predict_frame
from calibration.dwell.settings import CalibrationSettings
from tests.calibration.dwell.operators import Operator

CURVED = Operator(power=0.7, passengers=30).days(range(7))
SURVEY = Operator(power=0.85).day(0).sample(150, seed=0)


def test_a_straight_line_is_quoted_as_itself_at_any_load_beside_tcrp():
    rates = calibrate(Operator().days(range(7))).overall.rates
    for own in rates[:2]:  # 12 s, and 2 s and 1.2 s at each of four doors
        assert own[6:9] == pytest.approx((12, 0.5, 0.3), rel=0.08)
    # Nobody gives a flow time of exp(1.440), and so a dwell of exp(3.168 + 0.0254 × 4.22).
    assert [own.dead_time_s for own in rates[2:]] == pytest.approx([26.45] * 2, abs=0.01)


def test_the_quoted_seconds_of_a_curve_add_up_to_its_dwell():
    typical, full = calibrate(CURVED).overall.rates[:2]
    assert full.boarding_per_train_s < typical.boarding_per_train_s
    for own in (typical, full):
        truth_s = 12 + 2 * (own.boardings / 4) ** 0.7 + 1.2 * (own.alightings / 4) ** 0.7
        quoted_s = (
            own.dead_time_s
            + own.boarding_per_train_s * own.boardings
            + own.alighting_per_train_s * own.alightings
        )
        assert quoted_s == pytest.approx(truth_s, rel=0.03)


def test_the_form_in_use_gives_way_only_to_one_that_is_clearly_better():
    for form in ("linear", "power"):
        assert calibrate(SURVEY, forms_in_use={"all": form}).overall.equation.form == form
    steep = Operator(passengers=60, cv=0.05).days(range(7))
    assert calibrate(steep, forms_in_use={"all": "power"}).overall.equation.form == "linear"


def test_the_draws_of_one_form_reach_the_dwell_that_another_gives_a_crowded_train():
    flow, stop = DoorFlow(*np.array([[12.0], [12.0], [0.0], [4.0]])), [StopKey("A", "0", "s1")]
    linear, power = (calibrate(SURVEY, forms_in_use={"all": f}).model for f in ("linear", "power"))
    alone = calibrate(SURVEY, CalibrationSettings(forms=["power"])).model

    def upper_s(model):
        return np.quantile([law.at(stop).mean_s(flow) for law in model.draws(200, 0)], 0.95)

    assert upper_s(alone) < linear.at(stop).mean_s(flow) < upper_s(power)


def test_beyond_the_flows_seen_each_passenger_takes_the_floor_and_one_stray_count_is_no_cover():
    visits = Operator(power=0.3).days(range(3))
    stray = visits.head(1).with_columns(alightings=250.0, dwell_s=40.0)
    rows = pl.DataFrame({"boardings": 0, "alightings": [200, 400], "doors": 4})
    predicted = predict_frame(calibrate(pl.concat([visits, stray])).model, rows)
    assert predicted["is_extrapolated"].all()
    # 50 more at each door, the busiest of which takes 1.2 times that, at 1.5 a second.
    assert predicted["dwell_s"].diff()[1] == pytest.approx(50 * 1.2 / 1.5)


def test_trains_seen_to_beat_the_floor_lower_it():
    """A metro whose 24 doors were taken for four."""
    metro = Operator(doors=(24,), passengers=200).days(range(3)).with_columns(doors=4)
    assert calibrate(metro).overall.equation.floor_s < 0.4
