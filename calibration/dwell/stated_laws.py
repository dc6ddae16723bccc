"""Dwell laws that are stated, not fitted."""

from collections.abc import Mapping

from calibration.dwell.equation import EffectKey, Equation, Platform
from calibration.dwell.forms import INTERCEPT
from calibration.dwell.model import PUBLISHED_FORM, DwellModel
from calibration.dwell.settings import ALL_VISITS
from calibration.dwell.spread import lognormal_spread

UNOBSERVED_CV = 0.4  # SD over mean that the TCQSM assumes where dwells were not observed


def tcrp13_law(busiest_door_ratio: float | None = None) -> DwellModel:
    """TCRP 13. With no ratio it takes the caller's."""
    equation = Equation(
        PUBLISHED_FORM,
        {INTERCEPT: 0.0, "tcrp_dwell": 1.0},
        lognormal_spread(UNOBSERVED_CV),
        Platform(spread_scale=1.0),
        busiest_door_ratio=busiest_door_ratio,
    )
    return DwellModel({ALL_VISITS: equation})


def linear_law(
    intercept_s: float,
    boarding_s: float,
    alighting_s: float,
    cv: float = 0.25,
    stop_effects_s: Mapping[str, float] | None = None,
) -> DwellModel:
    """Seconds per passenger at the average door, with log-normal noise around that mean."""
    equation = Equation(
        "linear",
        {
            INTERCEPT: intercept_s,
            "boardings_per_door": boarding_s,
            "alightings_per_door": alighting_s,
        },
        lognormal_spread(cv),
        Platform(spread_scale=1.0),
        effects_s={
            EffectKey("stop", None, None, stop_id): effect_s
            for stop_id, effect_s in (stop_effects_s or {}).items()
        },
    )
    return DwellModel({ALL_VISITS: equation})
