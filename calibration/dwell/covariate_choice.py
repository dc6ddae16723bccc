"""Keeps the covariates that help to predict held-out visits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calibration.dwell.covariates import Covariate
from calibration.dwell.forms import Form
from calibration.dwell.inference import Coefficient
from calibration.dwell.leaderboard import CLEAR_STD_ERRORS, Refit, refit_form
from calibration.dwell.robust_weights import COUNT_TERMS, WeightedSample

LEAST_GAIN = 4.0  # in all, as a multiple of one visit's squared error; chance gives about one


class Trial(NamedTuple):
    covariate: Covariate
    is_kept: bool
    gain_s: float  # by which it lowers the held-out root mean square error
    coefficients: list[Coefficient]


def try_covariates(data: WeightedSample) -> list[Trial]:
    """One by one from the last, so that of two that say the same the first is kept."""
    sample, trials = data.sample, []
    form = Form("", COUNT_TERMS, 0)

    def fitted(covariates: tuple[Covariate, ...]) -> tuple[Refit, float]:
        refit = refit_form(replace(data, sample=replace(sample, covariates=covariates)), form)
        return refit, float(np.square(refit.held_out_s - data.response).mean())

    kept = sample.covariates
    refit, loss = fitted(kept)
    for covariate in reversed(sample.covariates):
        others = tuple(each for each in kept if each is not covariate)
        plainer, loss_without = fitted(others)
        own = [c for c in refit.coefficients if c.term in covariate.terms]
        # What changes only from day to day can gain by luck, which its clustered error shows.
        is_clear = any(abs(c.estimate or 0) > CLEAR_STD_ERRORS * (c.std_error or 0) for c in own)
        is_kept = is_clear and len(sample) * (loss_without - loss) > LEAST_GAIN * loss
        trials.append(Trial(covariate, is_kept, loss_without**0.5 - loss**0.5, own))
        if not is_kept:
            kept, refit, loss = others, plainer, loss_without
    return trials[::-1]
