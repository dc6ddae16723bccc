"""The range of each line's figures when all that is uncertain varies, and what it is due to.

Each input takes one normal score for the whole network, since a wrong default is wrong everywhere.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.dwells import DwellSource
from calibration.capacity.reliable import Queues
from calibration.capacity.results import Contribution, Interval, LineCapacity
from calibration.capacity.sensitivity import (
    DWELL_MODEL,
    PEAK,
    VOLUME,
    factors,
    is_default,
    of_track_s,
    peak_hour_factors,
    queueing_doubt,
    shifts_s,
)
from calibration.description.parts import Uncertainty
from calibration.dwell.law import Floats
from calibration.railway.occupation import MARGIN
from calibration.railway.occupations import FLEET

SAMPLES = 500
RIVALS = 5  # a line's tightest constraints, any of which might turn out to be the binding one
LEAST_SHARE = 0.25  # of a time, however many of its inputs are low together
_END_SCORE = NormalDist().inv_cdf(0.95)  # the ends of an input's range
_PLACES = ("train_capacity", PEAK)
_SPLIT = "track_split"


class _Figures(NamedTuple):
    """By sample and line."""

    min_headway_s: Floats
    passengers_per_h: Floats
    dependable_passengers_per_h: Floats
    round_trip_s: Floats
    dependable_trains_per_h: Floats


class Ranges:
    """`point_s` is by state (at the given demand, at saturation) and resource."""

    def __init__(
        self,
        constraints: ConstraintSet,
        source: DwellSource,
        found: Sequence[LineCapacity],
        point_s: Floats,
        trip_headways_s: Floats,
        queues: Queues | None,
    ) -> None:
        self.found, self.lines = found, constraints.scenario.lines
        lines, solver = self.lines, constraints.solver
        curve = solver.calls.curve(source.law)
        trial_s = np.stack([point_s[0], np.full(point_s[0].shape, np.inf)])
        gain = np.stack([solver.amplification(curve, point_s[0]), np.ones(point_s[0].shape)])
        shifts = {name: gain * s for name, s in of_track_s(constraints, source, trial_s).items()}
        worst_s = point_s + sum((s.max(axis=0) for s in shifts.values()), np.zeros(point_s.shape))
        uses = _rivals(constraints, np.concatenate([point_s, worst_s]))
        resources = solver.resource_of_use[uses]
        self._line_of_use = solver.line_of_use[uses]
        self._first_use = np.searchsorted(self._line_of_use, np.arange(len(lines)))
        self._point_s, self._share = point_s[:, resources], solver.share[uses]
        self._room_s = constraints.room_s[resources]
        self._shifts_s = {name: shift_s[..., resources] for name, shift_s in shifts.items()}
        self._drawn_s = np.zeros((1, *self._point_s.shape))
        if source.law and source.draws:
            kept, place = np.unique(resources, return_inverse=True)
            few = constraints.solver_of([constraints.resources[resource] for resource in kept])
            laws = (source.law, *source.draws)
            drawn_s = np.array(
                [few.required_s(few.calls.curve(law), trial_s[:, kept]) for law in laws]
            )
            self._drawn_s = (gain[:, kept] * (drawn_s[1:] - drawn_s[0]))[..., place]
        trips = constraints.round_trips
        self._trip_s = trips.required_s(trips.calls.curve(source.law), trip_headways_s)
        self._trip_shifts_s = shifts_s(trips, lines, source, trip_headways_s)
        self._factors = {
            "train_capacity": factors(
                lines, "train_capacity", lambda li: not li.train.places.is_stated
            ),
            PEAK: np.where(
                [li.train.is_hourly_average for li in lines], 1, peak_hour_factors(lines)
            ),
            _SPLIT: factors(lines, _SPLIT, lambda li: is_default(li, _SPLIT)),
        }
        # A train holds no fewer than it was seen to carry.
        self._factors["train_capacity"][0, [li.train.places.is_seen for li in lines]] = 1
        self._queueing = queues and queueing_doubt(queues, source, shifts, point_s, found)
        queued = self._queueing.logs if self._queueing else {}
        self.inputs = sorted(
            {DWELL_MODEL, *self._shifts_s, *self._trip_shifts_s, *self._factors, *queued}
        )
        self._shares = np.array([line.share for line in lines])
        _, self._route_of_line = np.unique([line.route_id for line in lines], return_inverse=True)

    def intervals(self, uncertainty: Uncertainty) -> Iterator[Interval]:
        """Each holds its estimate."""
        scores = {name: _scores(name, uncertainty.seed) for name in self.inputs}
        figures = self._figures(scores, self._drawn_s[np.arange(SAMPLES) % len(self._drawn_s)])
        level = uncertainty.level
        bounds = np.quantile(np.array(figures), [(1 - level) / 2, (1 + level) / 2], axis=1)
        percentiles = np.percentile(figures.dependable_passengers_per_h, range(1, 100), axis=0)
        for number, found in enumerate(self.found):
            point = [getattr(found, name) or np.nan for name in _Figures._fields]
            low = _Figures(*np.minimum(bounds[0, :, number], point))
            high = _Figures(*np.maximum(bounds[1, :, number], point))
            has_trip = found.round_trip_s is not None
            yield Interval(
                min_headway_low_s=float(low.min_headway_s),
                min_headway_high_s=float(high.min_headway_s),
                trains_per_h_low=3600 / float(high.min_headway_s),
                trains_per_h_high=3600 / float(low.min_headway_s),
                passengers_per_h_low=float(low.passengers_per_h),
                passengers_per_h_high=float(high.passengers_per_h),
                dependable_passengers_per_h_low=float(low.dependable_passengers_per_h),
                dependable_passengers_per_h_high=float(high.dependable_passengers_per_h),
                dependable_trains_per_h_low=float(low.dependable_trains_per_h),
                dependable_trains_per_h_high=float(high.dependable_trains_per_h),
                round_trip_low_s=float(low.round_trip_s) if has_trip else None,
                round_trip_high_s=float(high.round_trip_s) if has_trip else None,
                interval_level=level,
                dependable_percentiles=tuple(percentiles[:, number].tolist()),
            )

    def contributions(self) -> Iterator[Contribution]:
        """Each input by itself, from one end of its range to the other."""
        ends = np.array([-_END_SCORE, _END_SCORE])
        unchanged_s = np.zeros((2, *self._point_s.shape))
        drawn_s = np.quantile(self._drawn_s, [0.05, 0.95], axis=0)
        moved = {}
        for name in self.inputs:
            figures = self._figures({name: ends}, drawn_s if name == DWELL_MODEL else unchanged_s)
            moved[name] = np.sort(np.array(figures[1:4]), axis=1)
        # Independent errors add up as their squares.
        squares = {name: (each[1, 1] - each[1, 0]) ** 2 for name, each in moved.items()}
        totals = np.sum(list(squares.values()), axis=0)
        for number, line in enumerate(self.lines):
            for name, each in moved.items():
                track, dependable, trip_s = each[..., number].tolist()
                if (line.is_whole and not np.isclose(*trip_s)) or not np.allclose(
                    each[:2, 0, number], each[:2, 1, number]
                ):
                    yield Contribution(
                        *line.key,
                        name,
                        passengers_per_h_low=track[0],
                        passengers_per_h_high=track[1],
                        dependable_passengers_per_h_low=dependable[0],
                        dependable_passengers_per_h_high=dependable[1],
                        round_trip_low_s=trip_s[0] if line.is_whole else None,
                        round_trip_high_s=trip_s[1] if line.is_whole else None,
                        share_of_doubt=float(squares[name][number] / (totals[number] or 1)),
                    )

    def _figures(self, scores: dict[str, Floats], drawn_s: Floats) -> _Figures:
        """At each input's normal scores. Those left out keep their estimates."""
        count = len(drawn_s)

        def moved(ends: dict[str, Floats], shape: tuple[int, ...]) -> Floats:
            total = np.zeros((count, *shape))
            for name in filter(scores.__contains__, ends):
                weights = np.stack([-scores[name], scores[name]], axis=1).clip(0) / _END_SCORE
                total += np.tensordot(weights, ends[name], 1)
            return total

        def factor(*names: str) -> Floats:
            logs = {name: np.log(self._factors[name]) for name in names}
            return np.exp(moved(logs, (len(self.lines),)))

        def track_s(shifts_s: dict[str, Floats]) -> Floats:
            shift_s = drawn_s + moved(shifts_s, self._point_s.shape)
            # Inputs so slow that the trains seen could not have passed are ruled out.
            shift_s -= np.maximum(shift_s[:, :1] - self._room_s, 0)
            headways_s = np.maximum(self._point_s + shift_s, LEAST_SHARE * self._point_s)
            split = factor(_SPLIT)[:, self._line_of_use]
            share = np.where(self._share < 1, np.minimum(self._share * split, 1), 1)
            return np.maximum.reduceat(headways_s / share[:, None], self._first_use, axis=-1)

        of_line_s = track_s(self._shifts_s)
        trip_s = self._trip_s + moved(self._trip_shifts_s, self._trip_s.shape)
        trip_s = np.maximum(trip_s, LEAST_SHARE * self._trip_s)

        def estimates(name: str) -> Floats:
            return np.array([getattr(found, name) or np.inf for found in self.found])

        full_s, dependable_s = estimates("saturated_headway_s"), of_line_s[:, 1]
        if queueing := self._queueing:
            # An input too slight to be searched with moves it as it moves the track.
            slight = {n: s for n, s in self._shifts_s.items() if n not in (MARGIN, *queueing.logs)}
            searched_s = queueing.usual_s * np.exp(moved(queueing.logs, (len(self.lines),)))
            searched_s = np.minimum(searched_s * track_s(slight)[:, 1] / full_s, queueing.longest_s)
            both_ways_s = np.zeros(dependable_s.shape)
            np.maximum.at(both_ways_s.T, self._route_of_line, (dependable_s * self._shares).T)
            dependable_s = np.maximum(
                searched_s, both_ways_s[:, self._route_of_line] / self._shares
            )
        per_train = factor(*_PLACES) * [line.achievable_per_train for line in self.lines]
        by_fleet = estimates("fleet_passengers_per_h") * self._trip_s / trip_s
        trains = np.minimum(
            3600 / dependable_s, by_fleet / [li.achievable_per_train for li in self.lines]
        )
        return _Figures(
            of_line_s[:, 0], per_train * 3600 / of_line_s[:, 1], per_train * trains, trip_s, trains
        )


def _rivals(constraints: ConstraintSet, headways_s: Floats) -> NDArray[np.intp]:
    """The uses that may bind, line by line. `headways_s` is by case and resource."""
    solver = constraints.solver
    is_track = np.array(constraints.kinds)[solver.resource_of_use] != FLEET
    of_use_s = headways_s[:, solver.resource_of_use] / solver.share
    lines = solver.line_of_use
    kept = []
    for line in np.unique(lines):
        uses = np.flatnonzero((lines == line) & is_track)
        kept.append(
            np.unique(uses[np.argsort(-of_use_s[:, uses], axis=1, kind="stable")[:, :RIVALS]])
        )
    return np.concatenate(kept)


@cache
def _scores(name: str, seed: int) -> Floats:
    """Evenly spread normal scores, in an order that is the input's own in every scenario."""
    shares = (np.arange(SAMPLES) + 0.5) / SAMPLES
    # More trains are sure to share the passengers, so that the estimate is only one end.
    scores = (
        -_END_SCORE * shares / 0.95 if name == VOLUME else list(map(NormalDist().inv_cdf, shares))
    )
    return np.random.default_rng([seed, *name.encode()]).permutation(scores)
