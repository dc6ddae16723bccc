"""Any form as a planner would quote it: dead time, and seconds for each boarder and alighter."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from calibration.dwell.equation import Equation
from calibration.dwell.law import DoorFlow
from calibration.dwell.model import PUBLISHED_FORM, Curve
from calibration.dwell.sample import Sample, busiest
from calibration.dwell.settings import ALL_VISITS
from calibration.dwell.stated_laws import tcrp13_law


class Rates(NamedTuple):
    """For the whole train. Dead time and the passengers' seconds add up to the dwell."""

    loading: str  # typical or full
    dwell_source: str
    doors: float
    boardings: float
    alightings: float
    standees: float
    dead_time_s: float
    boarding_per_train_s: float | None
    alighting_per_train_s: float | None
    dwell_s: float
    is_extrapolated: bool


def rates(sample: Sample, equation: Equation) -> Iterator[Rates]:
    """Over all platforms, for the commonest train.

    A typical one has the mean flows. A full one has those of the busiest visits, and all its
    places taken when it leaves.
    """
    b, a, s, all_doors = (np.asarray(x) for x in sample.door[:4])
    sizes, counts = np.unique(all_doors, return_counts=True)
    doors, is_busy = float(sizes[counts.argmax()]), busiest(sample)
    places = (pl.col("train_capacity") - pl.col("seats")) / pl.col("doors")
    standing = sample.frame.select(places.median()).item() or 0.0
    full_b, full_a, seen_s = (float(x[is_busy].mean()) for x in (b, a, np.nan_to_num(s)))
    flows = {
        "typical": (float(b.mean()), float(a.mean()), float(np.nan_to_num(s).mean())),
        "full": (full_b, full_a, max(standing - full_b, seen_s)),
    }
    published = tcrp13_law(sample.busiest_door_ratio).equations[ALL_VISITS]
    for source, own in (("local", equation), (PUBLISHED_FORM, published)):
        curve = Curve([own] * len(sample.platforms), sample.platforms)
        for loading, (on, off, standees) in flows.items():
            # With nobody, with either flow alone, and with both.
            cases = np.array([(0, 0), (on, 0), (0, off), (on, off)]).T[..., None]
            flow = DoorFlow(cases[0], cases[1], np.array(standees), np.array(doors))
            dead_s, on_s, off_s, both_s = (
                curve.mean_s(flow) @ sample.visits / len(sample)
            ).tolist()
            # What the two flows cost or save together is shared equally.
            boarding_s = (on_s - dead_s + both_s - off_s) / 2
            yield Rates(
                loading,
                source,
                doors,
                on * doors,
                off * doors,
                standees * doors,
                dead_s,
                boarding_s / (on * doors) if on else None,
                (both_s - dead_s - boarding_s) / (off * doors) if off else None,
                both_s,
                bool(curve.is_extrapolated(flow)[-1].any()),
            )
