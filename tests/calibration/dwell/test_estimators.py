"""The paths that work from sums agree with statsmodels and pyfixest on the visits themselves."""

import numpy as np
import polars as pl
import pytest
from statsmodels.regression.linear_model import GLS, OLS
from statsmodels.regression.mixed_linear_model import MixedLM

from calibration.dwell.calibrate import calibrate
from calibration.dwell.equation import LEVELS
from calibration.dwell.predictions import predict_frame
from calibration.dwell.regression_results import regression_results
from calibration.dwell.settings import CalibrationSettings
from tests.calibration.dwell.operators import Operator, with_covariates


@pytest.fixture(scope="module")
def found():
    """Two routes over the same stops, unevenly observed."""
    routes = (
        Operator(seed, trips=4, erratic_share=0.2)
        .days(range(6))
        .with_columns(route_id=pl.lit(name))
        for seed, name in enumerate("AB")
    )
    visits = pl.concat(routes).sample(500, seed=0)
    return calibrate(visits, CalibrationSettings(forms=("linear",)))


def test_the_pooled_line_and_its_errors_are_those_of_ols_clustered_by_day(found):
    visits = found.held_out
    assert visits.height == 500
    design = visits.select(pl.lit(1.0), "boardings", "alightings").to_numpy()
    days = visits["service_date"].to_physical().to_numpy()
    reference = OLS(visits["dwell_s"].to_numpy(), design).fit(
        cov_type="cluster", cov_kwds={"groups": days}, use_t=True
    )
    ours = np.array([c[1:5] for c in found.pooled_line])
    expected = np.column_stack([reference.params, reference.bse, reference.conf_int()])
    assert ours == pytest.approx(expected, rel=1e-7)


def mixed_model(data, kept):
    """GLS with the covariance of all visits written out, and its best linear predictions."""
    sample = data.sample
    design = np.column_stack([np.ones(len(sample)), sample.column("b"), sample.column("a")])
    shared = 0
    for level in LEVELS:
        member = data.layout.index[level][sample.platform]
        shared += (member[:, None] == member) * kept.priors[level][member]
    return design, shared, shared + data.variances.pooled * np.eye(len(sample))


def test_coefficients_and_effects_are_those_of_the_mixed_model(found):
    data, equation = found.overall.data, found.overall.equation
    design, shared, covariance = mixed_model(data, data.absorber)
    reference = GLS(data.response, design, sigma=covariance).fit()
    assert list(equation.coefficients.values()) == pytest.approx(reference.params, rel=1e-7)
    assert found.overall.refit.fit.slopes == pytest.approx(reference.params[1:], rel=1e-7)
    effects_s = np.array([equation.effect_s(stop) for stop in data.sample.platforms])
    expected_s = shared @ np.linalg.solve(covariance, reference.resid)
    assert effects_s[data.sample.platform] == pytest.approx(expected_s, abs=1e-7)


def test_errors_are_those_of_refitting_without_each_day():
    """At one stop there are no effects, so plain least squares is the reference."""
    one_stop = Operator(stops=1, cv=0.05).days(range(6)).filter(pl.col("direction_id") == "0")
    found = calibrate(one_stop, CalibrationSettings(forms=("linear",)))
    data = found.overall.data
    assert not data.is_pulled_in.any()
    design = np.column_stack([np.ones(150), data.sample.column("b"), data.sample.column("a")])
    refits = [
        OLS(np.delete(data.response, day), np.delete(design, day, axis=0)).fit().params
        for day in data.sample.clusters
    ]
    moves = np.array(refits) - OLS(data.response, design).fit().params
    errors = [c.std_error for c in found.overall.refit.coefficients]
    assert errors == pytest.approx(np.sqrt(5 / 6 * (moves**2).sum(axis=0)), rel=0.01)


def test_a_held_out_day_is_predicted_from_the_other_days_alone(found):
    data, fold = found.overall.data, found.overall.data.sample.folds[2]
    design, shared, covariance = mixed_model(data, data.fold_absorbers[2])
    others = np.delete(np.arange(len(design)), fold)
    sigma = covariance[np.ix_(others, others)]
    reference = GLS(data.response[others], design[others], sigma=sigma).fit()
    expected_s = design[fold] @ reference.params
    expected_s += shared[fold][:, others] @ np.linalg.solve(sigma, reference.resid)
    held_out = found.held_out[fold]
    assert held_out["service_date"].n_unique() == 1
    # The platforms' passenger factors come on top of the mixed model.
    gap_s = np.abs(held_out["predicted_s"].to_numpy() - expected_s)
    in_sample_gap_s = np.abs(predict_frame(found.model, held_out)["dwell_s"] - expected_s)
    assert np.median(gap_s) < 0.05 < np.median(in_sample_gap_s)


def test_slopes_and_effects_are_close_to_those_of_mixedlm():
    """It estimates the variances by likelihood where we use moments, so they are not equal."""
    visits = Operator(stops=15, trips=5, stop_sd_s=3).days(range(4))
    found = calibrate(visits, CalibrationSettings(forms=("linear",)))
    frame, equation = found.held_out.to_pandas(), found.overall.equation
    reference = MixedLM.from_formula("y ~ b + a", frame, groups="platform").fit()
    ours = np.array(list(equation.coefficients.values()))
    assert (np.abs(ours - reference.fe_params) < 0.25 * reference.bse_fe).all()
    effects_s = np.array([equation.effect_s(stop) for stop in found.overall.data.sample.platforms])
    expected_s = np.array([own.item() for own in reference.random_effects.values()])
    assert expected_s.std() > 2
    assert np.abs(effects_s - expected_s).max() < 0.3


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_clustered_errors_are_those_of_pyfixest():
    import pyfixest

    visits = with_covariates(Operator(trips=12, cv=0.1).days(range(12)))
    found = calibrate(visits, CalibrationSettings(forms=("linear",), covariates=("ramp",)))
    frame = found.held_out.with_columns(ramp="given:ramp", day="cluster").to_pandas()
    pooled = pyfixest.feols("y ~ boardings + alightings", frame, vcov={"CRV1": "day"})
    assert [c.std_error for c in found.pooled_line] == pytest.approx(pooled.se().tolist(), rel=1e-6)
    # With 144 visits a platform, shrunken effects are nearly fixed ones. CRV3 is the jackknife.
    plain = pyfixest.ssc(k_adj=False, G_adj=False)
    within = pyfixest.feols("y ~ b + a + ramp | platform", frame, vcov={"CRV3": "day"}, ssc=plain)
    jackknife = within.se() * np.sqrt(11 / 12)
    slopes = found.overall.refit.coefficients[1:]
    assert [c.estimate for c in slopes] == pytest.approx(within.coef().tolist(), rel=0.005)
    assert [c.std_error for c in slopes] == pytest.approx(jackknife.tolist(), rel=0.02)


def test_the_results_object_has_the_coefficients_and_errors_of_record(found):
    results, ours = regression_results(found.overall, "dwell_s"), found.overall.refit.coefficients
    assert results.params.to_dict() == pytest.approx({c.term: c.estimate for c in ours})
    assert results.bse.tolist() == pytest.approx([c.std_error for c in ours])
    assert results.nobs == 500
    assert "boardings_per_door" in str(results.summary())
