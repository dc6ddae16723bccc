"""Lends a fitted equation to another line, and takes one from there with wider ranges."""

import math

import numpy as np

from calibration.dwell.bands import MOST_DOUBT
from calibration.dwell.equation import Equation, FittedRange, Platform
from calibration.dwell.forms import INTERCEPT
from calibration.dwell.lent_model import LentModel, Provenance
from calibration.dwell.spread import Spread
from calibration.dwell.tcrp import TcrpCoefficients

TRANSFER_DOUBT = 0.3  # the SD of another fleet's dead time and of its pace, as shares


def lent(equation: Equation, provenance: Provenance) -> LentModel:
    """Covariates are taken as often as they were seen, and passengers per train become per door."""
    names, kept = list(equation.coefficients), [INTERCEPT, *equation.terms]
    change = np.zeros((len(kept), len(names)))
    for row, term in enumerate(kept):
        change[row, names.index(term)] = provenance.doors if term.endswith("_per_train") else 1
    change[0] += [equation.usual[name][None] if name in equation.usual else 0 for name in names]
    values = change @ list(equation.coefficients.values())
    covariance = equation.covariance
    if covariance is None:
        covariance = np.zeros((len(names), len(names)))
    terms = (term.replace("_per_train", "_per_door") for term in kept)
    return LentModel(
        dwellcap_model=1,
        provenance=provenance,
        form="linear" if equation.form == "lam" else equation.form,
        coefficients=dict(zip(terms, values.tolist(), strict=True)),
        covariance=(change @ covariance @ change.T).tolist(),
        tcrp=equation.tcrp._asdict(),
        added_s=equation.added_s,
        busiest_door_ratio=equation.busiest_door_ratio or 1,
        floor_s=equation.floor_s,
        fitted_range={k: v for k, v in equation.fitted_range._asdict().items() if v < math.inf},
        spread_power=equation.spread.power,
        spread_scale=equation.unseen.spread_scale,
        spread_doubt=equation.spread.doubt,
        percentiles=equation.spread.percentiles.tolist(),
        typical_standees=equation.unseen.typical_standees,
        stop_sd_s=equation.unseen.std_error_s,
    )


def borrowed(model: LentModel) -> Equation:
    intercept_s, *slopes = model.coefficients.values()
    dead_s, pace = abs(intercept_s + model.added_s), [0, *slopes]
    transfer = np.outer(pace, pace)
    transfer[0, 0] = dead_s**2
    doubt = min(math.hypot(model.spread_doubt, TRANSFER_DOUBT), MOST_DOUBT)
    return Equation(
        model.form,
        model.coefficients,
        # The doubt is over the whole dwell, and not only over the passengers beyond the usual.
        Spread(model.spread_power, np.array(model.percentiles), doubt, -dead_s),
        Platform(model.spread_scale, model.typical_standees, std_error_s=model.stop_sd_s),
        FittedRange(**model.fitted_range),
        added_s=model.added_s,
        busiest_door_ratio=model.busiest_door_ratio,
        tcrp=TcrpCoefficients(**model.tcrp),
        covariance=np.array(model.covariance) + TRANSFER_DOUBT**2 * transfer,
        floor_s=model.floor_s,
    )
