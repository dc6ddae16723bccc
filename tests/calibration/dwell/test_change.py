"""Two periods of a simulated line, between which a known thing was changed."""

import polars as pl
import pytest

from calibration.dwell.change import change_between
from calibration.dwell.settings import CalibrationSettings
from calibration.errors import InputError
from tests.calibration.dwell.operators import Operator

SETTINGS = CalibrationSettings(forms=("linear",))
BEFORE = Operator().days(range(7))


def test_more_passengers_are_no_change_but_quicker_boarding_is():
    busier = Operator(passengers=16).days(range(7, 14))
    same = change_between(BEFORE, busier, SETTINGS)
    assert busier["dwell_s"].mean() > BEFORE["dwell_s"].mean() + 5
    assert abs(same.after_s - same.before_s) < same.margin_s < 1
    quicker = busier.with_columns(pl.col("dwell_s") - 0.2 * pl.col("boardings"))
    found = change_between(BEFORE, quicker, SETTINGS)
    truth_s = -0.2 * pl.concat([BEFORE, busier])["boardings"].mean()
    assert found.after_s - found.before_s == pytest.approx(truth_s, abs=found.margin_s)


def test_periods_that_were_observed_differently_are_refused():
    door_times = Operator().days(range(7, 10)).rename({"dwell_s": "door_open_s"})
    with pytest.raises(InputError, match="not observed alike"):
        change_between(BEFORE, door_times, SETTINGS)
    with pytest.raises(InputError, match="at the same platforms"):
        change_between(BEFORE, BEFORE.with_columns(route_id=pl.lit("B")), SETTINGS)
