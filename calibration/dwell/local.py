"""Fits one local equation to one set of visits, with the covariates that help it to predict."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from calibration.dwell.bands import MOST_DOUBT, Bands, fit_bands
from calibration.dwell.covariates import Covariate
from calibration.dwell.equation import LEVELS, EffectKey, Equation, Platform
from calibration.dwell.fitting import COUNT_TERMS, WeightedSample, with_robust_weights
from calibration.dwell.forms import TERMS, Form
from calibration.dwell.inference import Z_95, Coefficient
from calibration.dwell.leaderboard import (
    CLEAR_STD_ERRORS,
    Entry,
    Refit,
    published_entries,
    refit_entries,
    refit_form,
    tcrp13_s,
)
from calibration.dwell.rates import Rates, rates
from calibration.dwell.sample import Sample, fitted_range, floor_s
from calibration.dwell.schemas import HeldOutVisits

LEAST_GAIN = 4.0  # in all, as a multiple of one visit's squared error; chance gives about one


class Trial(NamedTuple):
    covariate: Covariate
    is_kept: bool
    gain_s: float  # by which it lowers the held-out root mean square error
    coefficients: list[Coefficient]


@dataclass(frozen=True)
class LocalFit:
    data: WeightedSample
    equation: Equation
    refit: Refit  # of the chosen form
    entries: list[Entry]  # every form, refitted and as published
    bands: Bands
    trials: list[Trial]  # of each covariate, kept or not

    @property
    def rates(self) -> list[Rates]:
        return list(rates(self.data.sample, self.equation))

    @property
    def visits(self) -> dict[EffectKey, int]:
        """How many each effect rests on."""
        layout, visits = self.data.layout, self.data.sample.visits
        return {
            key: int(count)
            for level in LEVELS
            for key, count in zip(layout.keys[level], layout.sums(level, visits), strict=True)
        }

    def held_out(self) -> HeldOutVisits:
        """Its visits with what was predicted without their fold, in the fitted quantity."""
        sample = self.data.sample
        tcrp_s = tcrp13_s(sample, sample.busiest_door_ratio)
        return sample.frame.with_columns(
            predicted_s=self.refit.held_out_s,
            tcrp_s=pl.lit(None, pl.Float64) if tcrp_s is None else tcrp_s - self.equation.added_s,
            **dict(zip(("p10_s", "p90_s", "p975_s"), self.bands.held_out_s, strict=True)),
        )


def fit_local(
    sample: Sample, forms: Collection[str], added_s: float, form_in_use: str | None = None
) -> LocalFit:
    data = with_robust_weights(sample)
    trials = _try_covariates(data) if sample.covariates else []
    if not all(trial.is_kept for trial in trials):
        sample = replace(sample, covariates=tuple(t.covariate for t in trials if t.is_kept))
        data = with_robust_weights(sample)
    entries = refit_entries(data, forms, form_in_use)
    form, refit = next((e.form, e.refit) for e in entries if e.is_chosen and e.refit)
    bands = fit_bands(data, refit, added_s)
    rivals = (
        _equation(data, e.form, e.refit, bands, added_s) for e in entries if e.is_rival and e.refit
    )
    equation = replace(_equation(data, form, refit, bands, added_s), rivals=tuple(rivals))
    entries += published_entries(sample, sample.busiest_door_ratio, added_s)
    return LocalFit(data, equation, refit, entries, bands, trials)


def _equation(
    data: WeightedSample, form: str, refit: Refit, bands: Bands, added_s: float
) -> Equation:
    sample, fit, estimates = data.sample, refit.fit, refit.estimates
    intercept, *slopes = refit.coefficients
    active = [intercept, *(slope for slope in slopes if slope.estimate)]
    terms = [TERMS[c.term] for c in active if c.term in TERMS]
    crowding = [term.standee_power for term in terms if "load" in term.needs]
    standees, usual_standees = sample.typical_standees(max(crowding, default=1))
    platforms = zip(
        bands.scales.tolist(),
        standees.tolist(),
        fit.passenger_factor.tolist(),
        fit.typical_passenger_s.tolist(),
        np.sqrt(data.absorber.effect_variance()).tolist(),
        strict=True,
    )
    covariance = estimates.covariance
    if covariance is not None:
        widening = estimates.critical_values / Z_95
        covariance = covariance * np.outer(widening, widening)
    doubt = min(math.hypot(bands.spread.doubt, sample.count_doubt), MOST_DOUBT)
    return Equation(
        form=form,
        coefficients={c.term: c.estimate or 0.0 for c in active},
        spread=replace(bands.spread, doubt=doubt),
        unseen=Platform(
            bands.unseen_scale,
            usual_standees,
            std_error_s=math.sqrt(sum(data.variances.levels.values())),
        ),
        fitted_range=fitted_range(sample),
        effects_s={
            key: float(effect_s)
            for level, effects in fit.absorbed.effects.items()
            for key, effect_s in zip(data.layout.keys[level], effects @ fit.contrast, strict=True)
        },
        platforms={
            key: Platform(*values)
            for key, values in zip(data.layout.keys["platform"], platforms, strict=True)
        },
        added_s=added_s,
        busiest_door_ratio=sample.busiest_door_ratio,
        tcrp=refit.tcrp,
        covariance=covariance,
        covariates=sample.covariates,
        usual={
            term: {None: float(x.mean())}
            | dict(
                zip(data.layout.keys["platform"], sample.shrunken_means(x).tolist(), strict=True)
            )
            for term, x in zip(sample.covariate_terms, sample.covariate_values, strict=True)
        },
        floor_s=floor_s(sample),
    )


def _try_covariates(data: WeightedSample) -> list[Trial]:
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
