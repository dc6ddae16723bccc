"""Solves headway and dwell together, for every constraint at once.

A longer headway gathers more passengers, who lengthen the dwell, which lengthens the headway.
Trains fill up in the end, so `h = constraint(dwell(h))` has a root between the headway of empty
trains and that of full ones.
"""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from calibration.capacity.dwells import Calls
from calibration.dwell.law import DwellCurve, Floats
from calibration.railway.model import Line, Railway
from calibration.railway.occupation import Occupation

BRACKET_POINTS = 9
BRACKET_ROUNDS = 4
MAX_FEEDBACK = 0.9  # seconds of dwell per second of headway, where a change is linearised


class Solver:
    """Each resource is a list of the uses that share it. Arrays of headways run over resources."""

    def __init__(
        self,
        scenario: Railway,
        frequencies: Sequence[float],
        resources: Sequence[Sequence[Occupation]],
    ) -> None:
        self.uses = [use for users in resources for use in users]
        self.resource_of_use = np.repeat(np.arange(len(resources)), [len(r) for r in resources])
        self.line_of_use = np.array([use.line for use in self.uses])
        frequency = np.array(frequencies)[self.line_of_use]
        self._first_use = _starts([len(users) for users in resources])
        self.weight = frequency / np.add.reduceat(frequency, self._first_use)[self.resource_of_use]
        self.share = np.minimum(self.weight * [1 + use.is_two_way for use in self.uses], 1)
        self.fixed_s = self.per_resource(np.array([use.fixed_s for use in self.uses]))
        self.margin_s = self.per_resource(np.array([use.margin_s for use in self.uses]))

        stands = [(n, stand) for n, use in enumerate(self.uses) for stand in use.stands]
        terms = [(n, stand, at) for n, stand in stands for at in (*stand.calls, *stand.less_empty)]
        use_of_stand = np.array([n for n, _ in stands], dtype=int)
        self._first_term = _starts([len(stand.calls + stand.less_empty) for _, stand in stands])
        signs = ([1] * len(stand.calls) + [-1] * len(stand.less_empty) for _, stand in stands)
        self._sign = np.array([sign for own in signs for sign in own])
        self._layovers_s = np.array([stand.at_least_s[:3] for _, stand in stands]).reshape(-1, 3).T
        self._at_least_s = self._layovers_s[0]
        self._use_of_stand = use_of_stand
        self._stand_weight = np.array([stand.weight for _, stand in stands])
        self._standing, self._first_stand = np.unique(
            self.resource_of_use[use_of_stand], return_index=True
        )
        self._is_controlling = np.array([stand.is_controlling for _, stand, _ in terms], dtype=bool)
        self._deviations = np.array([stand.deviations for _, stand, _ in terms])

        self.calls = Calls(scenario, [at for *_, at in terms])
        self.line_of_call = np.array([at.line for *_, at in terms], dtype=int)
        self._dwell_factor = self._flow_factor = np.ones(len(terms))
        self._added_s = np.zeros(len(terms))
        use_of_term = np.array([n for n, *_ in terms], dtype=int)
        self._resource_of_term = self.resource_of_use[use_of_term]
        rates = np.array([fill_rates(line) for line in scenario.lines])
        known, per_s = rates[self.line_of_call].T
        self._known_fill, self._fill_per_s = known, per_s / self.share[use_of_term]
        by_spread = self.calls.by_2sd | self.calls.by_quantile
        self._needs_spread = bool(by_spread.any() or self._deviations.any())
        self._needs_spread |= self.calls.sets_covariates

    def required_s(self, curve: DwellCurve | None, headway_s: Floats) -> Floats:
        """The headway that each resource needs when passengers have gathered for `headway_s`."""
        dwell_s = np.zeros(headway_s.shape)
        if self._first_term.size:
            stands_s = self.weight[self._use_of_stand] * self._stands_s(
                curve, self._fill(headway_s)
            )
            dwell_s[..., self._standing] = np.add.reduceat(stands_s, self._first_stand, axis=-1)
        return self.fixed_s + self.margin_s + dwell_s

    def own_s(self, curve: DwellCurve | None, fills: Floats) -> tuple[Floats, Floats]:
        """By use, with each line's trains so full: its mean headway, and its margin."""
        stood_s = np.zeros((2, len(self.uses)))
        for are_means in (False, True) if self._first_term.size else ():
            stands_s = self._stands_s(curve, fills[self.line_of_call], are_means)
            stood_s[int(are_means)] = np.bincount(self._use_of_stand, stands_s, len(self.uses))
        fixed_s, margin_s = np.array([(use.fixed_s, use.margin_s) for use in self.uses]).T
        return fixed_s + stood_s[1], margin_s + stood_s[0] - stood_s[1]

    def _stands_s(self, curve: DwellCurve | None, fill: Floats, are_means: bool = False) -> Floats:
        fill = self._flow_factor * np.where(self._sign > 0, fill, 0.0)
        dwells = self.calls.dwells(curve, fill, self._needs_spread and not are_means)
        plain_s = dwells.mean_s + self._deviations * dwells.sd_s
        terms_s = np.where(self._is_controlling, dwells.controlling_s, plain_s)
        terms_s = self._sign * (self._dwell_factor * terms_s + self._added_s)
        stands_s = np.add.reduceat(terms_s, self._first_term, axis=-1)
        return np.asarray(self._stand_weight * np.maximum(stands_s, self._at_least_s))

    def with_dwells(self, factor: Floats, added_s: Floats | float = 0.0) -> Self:
        """A copy in which the modelled dwell at each of `calls` is changed."""
        varied, is_modelled = copy.copy(self), np.isnan(self.calls.fixed_s)
        varied._dwell_factor = np.where(is_modelled, factor, 1.0)
        varied._added_s = np.where(is_modelled, added_s, 0.0)
        return varied

    def with_flows(self, factor: Floats) -> Self:
        """A copy with more or fewer passengers at each door."""
        varied = copy.copy(self)
        varied._flow_factor = factor
        return varied

    def with_layovers(self, *, are_long: bool) -> Self:
        """A copy with every layover at one end of its range."""
        varied = copy.copy(self)
        varied._at_least_s = self._layovers_s[1 + are_long]
        return varied

    def saturated_s(self, curve: DwellCurve | None) -> Floats:
        return self.required_s(curve, np.full(self.fixed_s.shape, np.inf))

    def at_demand_s(self, curve: DwellCurve | None) -> Floats:
        """The shortest headway that holds. Each round keeps the first part with a change of sign.

        Plain bisection could settle on a later root where dwell rises ever faster.
        """
        low_s = self.required_s(curve, np.zeros(self.fixed_s.shape))
        high_s = np.maximum(self.saturated_s(curve), low_s)
        columns = np.arange(low_s.size)
        for _ in range(BRACKET_ROUNDS):
            trial_s = np.linspace(low_s, high_s, BRACKET_POINTS)
            excess_s = self.required_s(curve, trial_s) - trial_s
            holds = excess_s <= 0
            holds[-1] = True
            upper = holds.argmax(axis=0)
            lower = np.maximum(upper - 1, 0)
            low_s, high_s = trial_s[lower, columns], trial_s[upper, columns]
        before_s, after_s = excess_s[lower, columns], excess_s[upper, columns]
        part = np.clip(before_s / np.maximum(before_s - after_s, 1e-12), 0, 1)
        return np.asarray(low_s + part * (high_s - low_s))

    def both_s(self, curve: DwellCurve | None) -> Floats:
        """At the given demand, and at saturation."""
        solved_s = self.at_demand_s(curve)
        return np.stack([solved_s, np.maximum(self.saturated_s(curve), solved_s)])

    def amplification(self, curve: DwellCurve | None, solved_s: Floats) -> Floats:
        """A second more of any term gathers passengers, and so adds this many to the headway."""
        feedback = self.required_s(curve, solved_s + 1) - self.required_s(curve, solved_s)
        return np.asarray(1 / (1 - np.clip(feedback, 0, MAX_FEEDBACK)))

    def is_extrapolated(self, curve: DwellCurve | None) -> Floats:
        """Above 0 where full trains exchange more passengers than the model was made for."""
        outside = self.calls.is_extrapolated(curve, np.ones(self._resource_of_term.shape))
        return np.bincount(self._resource_of_term, outside, self.fixed_s.size).astype(float)

    def _fill(self, headway_s: Floats) -> Floats:
        waited_s = headway_s[..., self._resource_of_term]
        is_saturated = np.isinf(waited_s)
        fill = self._known_fill + self._fill_per_s * np.where(is_saturated, 0, waited_s)
        return np.where(is_saturated, 1.0, np.minimum(fill, 1))

    def per_resource(self, of_use: Floats) -> Floats:
        """The mean over the trains that use each resource."""
        return np.add.reduceat(self.weight * of_use, self._first_use)


def fill_rates(line: Line) -> tuple[float, float]:
    """A train's share of its full load is the first value plus the second times its headway."""
    if line.is_demand_hourly:
        return 0.0, line.peak_load_per_h / (3600 * line.achievable_per_train)
    return line.known_train_share, 0.0


def _starts(sizes: Sequence[int]) -> NDArray[np.int64]:
    return np.cumsum([0, *sizes], dtype=np.int64)[:-1]
