"""How much dwell differs between two periods, for the same passengers at the same platforms."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import stdtrit

from calibration.dwell.calibrate import Calibration, calibrate
from calibration.dwell.forms import INTERCEPT, TERMS, Door
from calibration.dwell.law import Floats, StopKey
from calibration.dwell.local import LocalFit
from calibration.dwell.model import DwellModel
from calibration.dwell.predictions import curve_and_flow
from calibration.dwell.sample import PLATFORM
from calibration.dwell.schemas import TimedVisits
from calibration.dwell.settings import ALL_VISITS, CalibrationSettings
from calibration.errors import InputError


class Change(NamedTuple):
    """Dwells are means over the visits of both periods. The margin is that of a 95% interval."""

    before: Calibration
    after: Calibration
    before_s: float
    after_s: float
    margin_s: float

    @property
    def laws(self) -> tuple[DwellModel, DwellModel]:
        """Without rival forms, since a doubt that both share is no doubt about the change."""
        before, after = (
            DwellModel({ALL_VISITS: replace(each.overall.equation, rivals=())})
            for each in (self.before, self.after)
        )
        return before, after


def change_between(
    before: TimedVisits,
    after: TimedVisits,
    settings: CalibrationSettings,
    timing_points: Collection[StopKey] = (),
) -> Change:
    """Each period gets its own fit of one form, on the platforms that both have."""
    before, after = (
        own.join(other, on=PLATFORM, how="semi", nulls_equal=True)
        for own, other in ((before, after), (after, before))
    )
    if min(before.height, after.height) < settings.min_visits:
        raise InputError(
            f"The two periods have fewer than {settings.min_visits} visits each at the same"
            " platforms. Choose longer ones."
        )
    # A new kind of vehicle may be the very change that is asked about, so there are no groups.
    whole = {
        "window_days": before.height + after.height,
        "by_vehicle_type": False,
        "route_groups": {},
    }
    settings = settings.model_copy(update=whole)
    first = calibrate(before, settings, timing_points=timing_points)
    same_form = settings.model_copy(update={"forms": (first.overall.equation.form,)})
    second = calibrate(after, same_form, timing_points=timing_points)
    if first.basis[:3] != second.basis[:3]:
        raise InputError(
            "The two periods were not observed alike: they differ in which counts they have, in"
            " stopped or door-open time, or in being simulated. Choose periods from one source."
        )
    fits = first.overall, second.overall
    visits = pl.concat([fit.data.sample.frame for fit in fits], how="diagonal_relaxed")
    asked = [_asked(fit, visits) for fit in fits]
    (before_s, *first_error), (after_s, *second_error) = asked
    variances, freedom = np.array([first_error, second_error]).T
    total = max(variances.sum(), 1e-18)
    welch = total**2 / max((variances**2 / freedom).sum(), 1e-36)
    return Change(
        first,
        second,
        float(before_s.mean()),
        float(after_s.mean()),
        float(stdtrit(max(welch, 1), 0.975)) * math.sqrt(total),
    )


def _asked(fit: LocalFit, visits: pl.DataFrame) -> tuple[Floats, float, float]:
    """Its dwell for each visit, the variance of their mean, and that variance's freedom."""
    equation, sample = fit.equation, fit.data.sample
    curve, flow, _ = curve_and_flow(DwellModel({ALL_VISITS: equation}), visits)
    door = Door(
        flow.boardings,
        flow.alightings,
        flow.standees,
        flow.doors,
        sample.busiest_door_ratio,
        equation.tcrp,
    )
    means = {INTERCEPT: 1.0} | {t: float(np.mean(TERMS[t].value(door))) for t in equation.terms}
    both = replace(sample, frame=visits)
    means |= zip(both.covariate_terms, map(np.mean, both.covariate_values), strict=True)
    weights = np.array([means[term] for term in equation.coefficients])
    variance = weights @ fit.refit.estimates.covariance @ weights
    return curve.mean_s(flow), float(variance), len(sample.clusters) - 1.0
