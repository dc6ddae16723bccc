"""Planning values estimated locally: lost times, the busiest door, seconds per passenger."""

from typing import NamedTuple

import numpy as np

from calibration.dwell.inference import Coefficient, plain_regression
from calibration.dwell.law import Floats
from calibration.dwell.sample import Mask, Sample
from calibration.dwell.settings import CalibrationSettings

MIN_OBSERVATIONS = 10
MIN_PASSENGERS_PER_DOOR = 2  # a lone passenger makes any door the busiest


class Parameter(NamedTuple):
    coefficient: Coefficient  # its term is the parameter's name
    n_visits: int | None
    origin: str = "observed"


def planning_values(sample: Sample, settings: CalibrationSettings) -> dict[str, Parameter]:
    """What the visits show. Lost time and the busiest-door ratio fall back on the settings."""
    column, ones = sample.column, np.ones(len(sample))
    busiest = column("busiest_door_boardings") + column("busiest_door_alightings")
    average = column("b") + column("a")
    every_door_counted = (column("doors_seen") >= column("doors")) & (column("doors") > 1)
    lost_s = column("dwell_s") - column("door_open_s")
    # Each value is the slope of a line through the origin: y, x, and the visits that count.
    lines: dict[str, tuple[Floats, Floats, Mask | bool]] = {
        "lost_before_s": (column("lost_before_s"), ones, True),
        "lost_after_s": (column("lost_after_s"), ones, True),
        "lost_time_s": (lost_s, ones, True),
        "busiest_door_ratio": (
            busiest,
            average,
            every_door_counted & (average >= MIN_PASSENGERS_PER_DOOR),
        ),
        "flow_time_per_passenger_s": (column("flow_time_s"), busiest, busiest > 1),
    }
    found = {}
    for name, (y, x, condition) in lines.items():
        kept = (y >= 0) & condition
        if (count := int(kept.sum())) >= MIN_OBSERVATIONS:
            found[name] = Parameter(plain_regression(sample, {name: x}, y, kept)[0], count)
    for name in ("lost_time_s", "busiest_door_ratio"):
        origin = "configured" if name in settings.model_fields_set else "default"
        found.setdefault(name, Parameter(Coefficient(name, getattr(settings, name)), None, origin))
    return found


def pooled_line(sample: Sample) -> list[Coefficient]:
    """Plain least squares on passengers per train: the line that an analyst would fit first."""
    terms = {"pooled_intercept": np.ones(len(sample))}
    for name in ("boardings", "alightings"):
        if name in sample.inputs:
            terms[f"pooled_{name}"] = sample.column(name)
    return plain_regression(sample, terms, sample.y)
