"""The user's own variables, on simulated visits where their effects are known."""

import numpy as np
import polars as pl
import pytest

from calibration.dwell.calibrate import calibrate
from calibration.dwell.covariates import describe
from calibration.dwell.law import DoorFlow, StopKey
from calibration.dwell.predictions import predict_frame
from calibration.dwell.settings import CalibrationSettings
from tests.calibration.dwell.operators import Operator, with_covariates
from tests.calibration.dwell.scoring import figures, scored
from tests.findings import flagged

NAMES = ("ramp", "weather", "temperature", "colour")
LINE = Operator()
WEEK, LATER = with_covariates(LINE.days(range(7))), with_covariates(LINE.days(range(50, 64)), 1)
FLOW = DoorFlow(*np.array([[2.0], [2.0], [0.0], [4.0]]))


@pytest.fixture(scope="module")
def found():
    return calibrate(WEEK, CalibrationSettings(covariates=NAMES))


def curve(found, **covariates):
    return found.model.at([StopKey("A", "0", "s1", None, tuple(covariates.items()))])


def test_those_that_help_are_recovered_and_the_other_is_left_out(found):
    truths = {"ramp": 40, "weather=rain": 3, "weather=snow": 6, "temperature": -0.2}
    fitted = {c.term: c for c in found.overall.refit.coefficients[3:]}
    assert {term: c.estimate for term, c in fitted.items()} == pytest.approx(truths, rel=0.1)
    assert fitted["ramp"].std_error < 0.5
    assert flagged(found.findings, "dwell_model.unhelpful_covariates", "colour")


@pytest.mark.parametrize("unknown", [(), ("ramp",), NAMES])
def test_the_mean_and_bands_hold_whichever_are_not_given(found, unknown):
    held = figures(scored(found.model, LATER.drop(unknown)))
    assert abs(held["bias"]) < 0.6
    assert held["band"] == pytest.approx(0.8, abs=0.03)
    assert held["upper"] == pytest.approx(0.975, abs=0.01)


def test_a_stated_frequency_moves_the_mean_and_the_spread(found):
    never, often = curve(found, ramp="0"), curve(found, ramp="0.25")
    assert often.mean_s(FLOW) - never.mean_s(FLOW) == pytest.approx(10, abs=0.3)
    added_variance = often.sd_s(FLOW) ** 2 - never.sd_s(FLOW) ** 2
    assert added_variance == pytest.approx(40**2 * 0.25 * 0.75, rel=0.1)
    drawn_s = [often.draw_s(0, 2, 2, 0, 4, u) for u in np.linspace(0.001, 0.999, 2000)]
    assert np.mean(drawn_s) == pytest.approx(often.mean_s(FLOW).item(), abs=0.3)
    assert np.std(drawn_s) == pytest.approx(often.sd_s(FLOW).item(), rel=0.03)


def test_a_stop_keeps_its_own_frequency():
    more = (pl.col("stop_id") == "s1") & (pl.col("ramp") == 0) & (pl.int_range(pl.len()) % 3 == 0)
    visits = WEEK.with_columns(pl.col("dwell_s") + 40 * more, pl.col("ramp") + more)
    found = calibrate(visits, CalibrationSettings(covariates=["ramp"]))
    seen = visits.filter(stop_id="s1", direction_id="0")["ramp"].mean()
    added_s = curve(found).mean_s(FLOW) - curve(found, ramp="0").mean_s(FLOW)
    assert added_s == pytest.approx(40 * seen, rel=0.1)


def test_what_only_names_some_days_is_seldom_kept_by_luck():
    kept = 0
    for seed in range(10):
        visits = Operator(seed, trips=8, day_sd_s=1.5).days(range(8))
        visits = visits.with_columns(odd=pl.col("service_date").dt.day() % 2)
        kept += calibrate(visits, CalibrationSettings(covariates=["odd"])).overall.trials[0].is_kept
    assert kept <= 2


def test_a_value_that_was_never_seen_is_flagged(found):
    rows = LATER.head(3).with_columns(
        weather=pl.Series(["Rain ", "hail", "dry"]), temperature=pl.Series([5, 5, 35])
    )
    assert predict_frame(found.model, rows)["is_extrapolated"].to_list() == [False, True, True]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["x", None, None, "X"], [1, 0, 0, 1]),
        (["yes", "no", None, "TRUE"], [1, 0, np.nan, 1]),
        (["wet"] * 3 + [None] * 4, [1] * 3 + [0] * 4),
        (["2.5"] * 5 + ["4"] * 5 + ["?"], [2.5] * 5 + [4] * 5 + [np.nan]),
    ],
)
def test_cells_are_read_as_a_surveyor_means_them(cells, expected):
    cells = pl.Series(cells)
    (values,) = describe("it", cells, pl.Series([0] * len(cells))).values(cells)
    np.testing.assert_array_equal(values, expected)


def test_a_field_of_the_model_is_refused_as_a_covariate():
    with pytest.raises(ValueError, match="'dwell_s' cannot be a covariate"):
        CalibrationSettings(covariates=["Dwell (s)"])
