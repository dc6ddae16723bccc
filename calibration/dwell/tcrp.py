"""The two-stage equations of TCRP Report 13 (Parkinson and Fisher, 1996).

The coefficients were recovered from the tables of "Analytical Methods to Estimate Railway
Capacity" (Addis Ababa Institute of Technology, 2015). The report itself was not consulted.
Passengers are those at the busiest door.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.dwell.law import Floats

Values = Floats | float
FlowClass = Literal["boarding", "alighting", "mixed"]

ONE_WAY_SHARE = 0.7
MAX_PASSENGERS = 30.0  # beyond this the equations are extrapolated
# A refit with no curvature grows doubly exponentially. The published curves stay below these.
MAX_LN_FLOW_TIME = math.log(120.0)
MAX_LN_DWELL = math.log(600.0)


class TcrpCoefficients(NamedTuple):
    """ln(flow time) for each flow class, then ln(dwell). B boards and A alights."""

    boarding_constant: float = 1.380
    boarding_b: float = 0.124
    boarding_b2: float = -0.00124
    alighting_constant: float = 1.440
    alighting_a: float = 0.0922
    alighting_a2: float = -0.00116
    mixed_constant: float = 1.368
    mixed_a: float = 0.0948
    mixed_b: float = 0.112
    mixed_a2: float = -0.00184
    mixed_b2: float = -0.00225
    dwell_constant: float = 3.168
    dwell_flow_time: float = 0.0254


TCRP13 = TcrpCoefficients()
# As the 2015 study applied it, more boarders make a mixed flow faster.
TCRP13_ADDIS_2015 = TcrpCoefficients(mixed_b=-0.0112)


def is_one_way(passengers: Values, others: Values) -> NDArray[np.bool_]:
    # The margin keeps an exact 70% on one side of the line, whatever the rounding.
    return np.asarray(passengers >= ONE_WAY_SHARE * (passengers + others) - 1e-9)


def ln_flow_time(c: TcrpCoefficients, flow_class: FlowClass, b: Values, a: Values) -> Values:
    """One class's equation, exactly as written."""
    if flow_class == "boarding":
        return c.boarding_constant + c.boarding_b * b + c.boarding_b2 * b * b
    if flow_class == "alighting":
        return c.alighting_constant + c.alighting_a * a + c.alighting_a2 * a * a
    return (
        c.mixed_constant + c.mixed_a * a + c.mixed_b * b + c.mixed_a2 * a * a + c.mixed_b2 * b * b
    )


def applied_flow_time_s(c: TcrpCoefficients, boardings: Values, alightings: Values) -> Floats:
    """Flow time by class, with no safeguard: it can fall as passengers rise."""
    boarding, alighting = is_one_way(boardings, alightings), is_one_way(alightings, boardings)
    ln_seconds: Floats = np.select(
        [boarding, alighting],
        [ln_flow_time(c, name, boardings, alightings) for name in ("boarding", "alighting")],
        ln_flow_time(c, "mixed", boardings, alightings),
    )
    return np.exp(ln_seconds)


def flow_time_s(c: TcrpCoefficients, boardings: Values, alightings: Values) -> Values:
    """The longest flow time that these passengers, or fewer of them, would take.

    That holds each quadratic at its peak, and bridges the drops between flow classes.
    """
    odds = ONE_WAY_SHARE / (1 - ONE_WAY_SHARE)
    boarding = ln_flow_time(c, "boarding", _held(boardings, c.boarding_b, c.boarding_b2), 0.0)
    alighting = ln_flow_time(c, "alighting", 0.0, _held(alightings, c.alighting_a, c.alighting_a2))
    mixed = ln_flow_time(
        c,
        "mixed",
        _held(np.minimum(boardings, odds * alightings), c.mixed_b, c.mixed_b2),
        _held(np.minimum(alightings, odds * boardings), c.mixed_a, c.mixed_a2),
    )
    longest = np.maximum(np.maximum(boarding, alighting), mixed)
    seconds: Values = np.exp(np.minimum(longest, MAX_LN_FLOW_TIME))
    return seconds


def dwell_s(c: TcrpCoefficients, flow_s: Values) -> Values:
    seconds: Values = np.exp(
        np.minimum(c.dwell_constant + c.dwell_flow_time * flow_s, MAX_LN_DWELL)
    )
    return seconds


def _held(passengers: Values, linear: float, quadratic: float) -> Values:
    if quadratic >= 0:
        return passengers
    held: Values = np.minimum(passengers, -linear / (2 * quadratic))
    return held
