"""Refits TCRP 13's own stages: flow time by flow class, then dwell on flow time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from calibration.dwell import tcrp
from calibration.dwell.fitting import WeightedSample, estimable, nonnegative_slopes
from calibration.dwell.inference import AT_ZERO, Coefficient, cluster_grams, plain_regression
from calibration.dwell.law import Floats
from calibration.dwell.sample import Mask
from calibration.dwell.tcrp import TCRP13, TcrpCoefficients

MIN_VISITS_PER_TERM = 5
DWELL_STAGE_ONLY = "as published: this form refits the dwell stage alone"
TOO_FEW_FLOWS = "as published: too few flow times of this class were observed"


class _Stage(NamedTuple):
    terms: dict[str, Floats]  # named as in TcrpCoefficients; the constant comes first
    response: Floats
    kept: Mask


class TcrpRefit:
    """With one stage, flow times are the published equations'; with two, the observed ones."""

    def __init__(self, data: WeightedSample, stages: int) -> None:
        self.sample = sample = data.sample
        self.stages = list(_flow_stages(data)) if stages == 2 else []
        if stages == 2:
            flow_s = sample.column("flow_time_s")
        else:
            b, a, index = sample.distinct_flows
            ratio = sample.busiest_door_ratio
            flow_s = np.asarray(tcrp.flow_time_s(TCRP13, ratio * b, ratio * a))[index]
        terms = {"dwell_constant": np.ones(len(sample)), "dwell_flow_time": flow_s}
        self.stages.append(_Stage(terms, np.log(np.maximum(data.response, 1)), flow_s > 0))
        self.grams = [self._fold_grams(stage) for stage in self.stages]

    def coefficients(self, without_fold: int | None = None) -> TcrpCoefficients:
        """Linear terms may not be negative, nor squares positive, so each curve can be held."""
        found: dict[str, float] = {}
        for stage, grams in zip(self.stages, self.grams, strict=True):
            gram = grams.sum(axis=0) - (0 if without_fold is None else grams[without_fold])
            if gram[0, 0] >= MIN_VISITS_PER_TERM * len(stage.terms):
                sign = np.array([-1 if n.endswith("2") else 1 for n in (*stage.terms, "y")][1:])
                means = gram[0, 1:] / gram[0, 0]
                centred = (gram[1:, 1:] - np.outer(gram[0, 1:], means)) * np.outer(sign, sign)
                slopes = sign[:-1] * nonnegative_slopes(centred, estimable(gram[:-1, :-1]))
                values = [float(means[-1] - means[:-1] @ slopes), *slopes.tolist()]
                found |= zip(stage.terms, values, strict=True)
        return TcrpCoefficients(**found)

    def of_record(self) -> list[Coefficient]:
        """The refitted coefficients as statsmodels gives them, with their errors."""
        fitted = self.coefficients()._asdict()
        why = TOO_FEW_FLOWS if len(self.stages) > 1 else DWELL_STAGE_ONLY
        found = {name: Coefficient(name, value, note=why) for name, value in fitted.items()}
        for terms, response, kept in self.stages:
            if kept.sum() >= MIN_VISITS_PER_TERM * len(terms):
                active = {n: x for n, x in terms.items() if fitted[n] or n.endswith("constant")}
                found |= {name: Coefficient(name, 0.0, note=AT_ZERO) for name in terms}
                found |= {c.term: c for c in plain_regression(self.sample, active, response, kept)}
        return list(found.values())

    def _fold_grams(self, stage: _Stage) -> Floats:
        columns = [np.where(stage.kept, x, 0.0) for x in (*stage.terms.values(), stage.response)]
        grams = cluster_grams(self.sample, columns)
        starts = [rows.start for rows in self.sample.clusters]
        return np.add.reduceat(grams, [starts.index(rows.start) for rows in self.sample.folds])


def _flow_stages(data: WeightedSample) -> Iterator[_Stage]:
    sample = data.sample

    def busiest(counted: str, average: str) -> Floats:
        seen = sample.column(counted)
        return np.where(np.isnan(seen), sample.busiest_door_ratio * sample.column(average), seen)

    b, a = busiest("busiest_door_boardings", "b"), busiest("busiest_door_alightings", "a")
    flow_s = sample.column("flow_time_s")
    timed = (flow_s > 0) & (a + b > 0)
    ln_flow, ones = np.log(np.where(timed, flow_s, 1.0)), np.ones(len(sample))
    boarding, alighting = tcrp.is_one_way(b, a), tcrp.is_one_way(a, b)
    values = {"constant": ones, "a": a, "b": b, "a2": a * a, "b2": b * b}
    for name, is_member in (
        ("boarding", boarding),
        ("alighting", alighting),
        ("mixed", ~boarding & ~alighting),
    ):
        terms = {f"{name}_{k}": x for k, x in values.items() if f"{name}_{k}" in TCRP13._fields}
        yield _Stage(terms, ln_flow, timed & is_member)
