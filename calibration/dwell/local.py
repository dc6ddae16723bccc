"""Fits one local equation to one set of visits."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import polars as pl

from calibration.dwell.bands import Bands, fit_bands
from calibration.dwell.equation import LEVELS, EffectKey, Equation, FittedRange, Platform
from calibration.dwell.inference import Z_95
from calibration.dwell.leaderboard import Entry, Refit, published_entries, refit_entries, tcrp13_s
from calibration.dwell.robust_weights import WeightedSample, with_robust_weights
from calibration.dwell.sample import Sample
from calibration.dwell.schemas import HeldOutVisits
from calibration.dwell.terms import TERMS


@dataclass(frozen=True)
class LocalFit:
    data: WeightedSample
    equation: Equation
    refit: Refit  # of the chosen form
    entries: list[Entry]  # every form, refitted and as published
    bands: Bands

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


def fit_local(sample: Sample, forms: Collection[str], added_s: float) -> LocalFit:
    data = with_robust_weights(sample)
    entries = refit_entries(data, forms)
    entries += published_entries(sample, sample.busiest_door_ratio, added_s)
    form, refit = next((e.form, e.refit) for e in entries if e.is_chosen and e.refit)
    bands = fit_bands(data, refit.held_out_s, added_s)
    return LocalFit(data, _equation(data, form, refit, bands, added_s), refit, entries, bands)


def _equation(
    data: WeightedSample, form: str, refit: Refit, bands: Bands, added_s: float
) -> Equation:
    sample, fit, estimates = data.sample, refit.fit, refit.estimates
    intercept, *slopes = refit.coefficients
    active = [intercept, *(slope for slope in slopes if slope.estimate)]
    crowding = [TERMS[c.term].standee_power for c in active[1:] if "load" in TERMS[c.term].needs]
    standees, usual_standees = sample.typical_standees(max(crowding, default=1))
    platforms = zip(
        bands.scales.tolist(),
        standees.tolist(),
        fit.passenger_factor.tolist(),
        fit.typical_passenger_s.tolist(),
        np.sqrt(data.absorber.effect_variance()).tolist(),
        strict=True,
    )
    b, a, s = (np.asarray(x) for x in sample.door[:3])
    covariance = estimates.covariance
    if covariance is not None:
        widening = estimates.critical_values / Z_95
        covariance = covariance * np.outer(widening, widening)
    return Equation(
        form=form,
        coefficients={c.term: c.estimate or 0.0 for c in active},
        spread=bands.spread,
        unseen=Platform(
            bands.unseen_scale,
            usual_standees,
            std_error_s=math.sqrt(sum(data.variances.levels.values())),
        ),
        fitted_range=FittedRange(
            float(b.max()),
            float(a.max()),
            float(s.max()) if "load" in sample.inputs else math.inf,
            float((b + a).min()),
        ),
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
    )
