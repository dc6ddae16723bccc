"""A fit as statsmodels' results object, for analysts who know that."""

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, RegressionResultsWrapper

from calibration.dwell.local import LocalFit


def regression_results(fit: LocalFit, quantity: str) -> RegressionResultsWrapper:
    """Least squares on the visits with their shrunken effects taken out.

    That gives the mixed model's coefficients. Its own errors would take those effects as known,
    so they are replaced by the clustered ones of record.
    """
    sample, equation, estimates = fit.data.sample, fit.equation, fit.refit.estimates
    columns = dict(zip(sample.covariate_terms, sample.covariate_values, strict=True))
    columns |= zip(equation.terms, sample.values(equation.terms, equation.tcrp), strict=True)
    ones = np.ones(len(sample))
    design = pd.DataFrame({term: columns.get(term, ones) for term in equation.coefficients})
    effects_s = np.array([equation.effect_s(stop) for stop in sample.platforms])
    response = pd.Series(fit.data.response - effects_s[sample.platform], name=quantity)
    results = OLS(response, design).fit()
    inner = results._results
    inner.cov_params_default = estimates.covariance
    inner.cov_type = "cluster jackknife"
    inner.df_resid_inference = float(estimates.freedom.min())
    inner.cov_kwds = {
        "description": f"Standard errors leave out one cluster of {sample.held_out} at a time."
        " Stop effects were taken out of the response, so R-squared is that within stops."
    }
    return results
