"""Every constraint of a scenario under one dwell law, and the capacity that they leave."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from calibration.capacity import sizing
from calibration.capacity.constraints import CONSTRAINTS, FLEET, SHARED_TRACK
from calibration.capacity.constraints.fleet import round_trip
from calibration.capacity.line import line_capacity
from calibration.capacity.results import Capacity, Headway, Interval, Need
from calibration.capacity.separation import check_grades
from calibration.capacity.solver import Solver
from calibration.capacity.use import Use
from calibration.dwell.law import DwellLaw, Floats
from calibration.network.parts import Uncertainty
from calibration.network.resolved import Line, Scenario
from calibration.network.topology import Topology
from calibration.network.trains import KMH

RIVALS = 6  # a line's tightest constraints, any of which a drawn law might make the binding one


def capacity_of(
    scenario: Scenario, law: DwellLaw | None, uncertainty: Uncertainty | None = None
) -> Capacity:
    """No law means the assigned dwell. With `uncertainty`, each line gets an interval."""
    if not scenario.lines:
        return Capacity()
    draws = law.draws(uncertainty.draws, uncertainty.seed) if law and uncertainty else ()
    return Analysis(scenario).capacity(law, draws, (uncertainty or Uncertainty()).level)


class Analysis:
    """Lays out a scenario's constraints once, for any number of dwell laws. It needs a line."""

    def __init__(self, scenario: Scenario) -> None:
        for line in scenario.lines:
            check_grades(line)
        self.scenario, self.topology = scenario, Topology(scenario)
        grouped: dict[tuple[str, Hashable], list[Use]] = defaultdict(list)
        for kind, uses in CONSTRAINTS.items():
            for use in uses(self.topology):
                grouped[kind, use.resource].append(use)
        self.kinds = [kind for kind, _ in grouped]
        self.resources = list(grouped.values())
        self.solver = self._solver(self.resources)
        numbers = range(len(scenario.lines))
        self.round_trips = self._solver([[round_trip(self.topology, n)] for n in numbers])

    def capacity(
        self, law: DwellLaw | None, draws: Sequence[DwellLaw] = (), level: float = 0.9
    ) -> Capacity:
        lines = self.scenario.lines
        curve = self.solver.calls.curve(law)
        solved_s = self.solver.at_demand_s(curve)
        saturated_s = self.solver.saturated_s(curve)
        by_line = self._headways(solved_s, saturated_s, self.solver.is_extrapolated(curve))
        rates = [needed_trains_per_h(self.scenario.lines_of(line.route_id)) for line in lines]
        needed_s = np.array([3600 / rate if rate else 0.0 for rate in rates])
        round_trips_s = self.round_trips.required_s(self.round_trips.calls.curve(law), needed_s)
        capacities = [
            line_capacity(line, headways, trip_s, _need(line, rate, trip_s))
            for line, headways, rate, trip_s in zip(
                lines, by_line, rates, round_trips_s.tolist(), strict=True
            )
        ]
        if law is not None and draws:
            drawn_s = self._drawn_s(law, draws, np.stack([solved_s, saturated_s]))
            bounds_s = np.quantile(drawn_s, [(1 - level) / 2, (1 + level) / 2], axis=0)
            for n, found in enumerate(capacities):
                point_s = np.array([found.min_headway_s, found.saturated_headway_s])
                interval = _interval(lines[n], point_s, bounds_s[..., n], level)
                capacities[n] = replace(found, interval=interval)
        rows = (row for headways in by_line for row in (*headways, *_shared_row(headways)))
        return Capacity(tuple(capacities), tuple(rows))

    def _solver(self, resources: Sequence[Sequence[Use]]) -> Solver:
        return Solver(self.scenario, self.topology.frequencies, resources)

    def _headways(
        self, solved_s: Floats, saturated_s: Floats, extrapolated: Floats
    ) -> list[list[Headway]]:
        lines, solver = self.scenario.lines, self.solver
        by_line: list[list[Headway]] = [[] for _ in lines]
        figures = np.stack([solved_s, saturated_s, solver.fixed_s, solver.margin_s], 1).tolist()
        for use, resource, share in zip(
            solver.uses, solver.resource_of_use.tolist(), solver.share.tolist(), strict=True
        ):
            line = lines[use.line]
            headway_s, full_s, fixed_s, margin_s = figures[resource]
            others = {lines[user.line].route_id for user in self.resources[resource]}
            by_line[use.line].append(
                Headway(
                    route_id=line.route_id,
                    direction_id=line.direction_id,
                    constraint_type=self.kinds[resource],
                    location=use.location,
                    stop_sequence=use.place + 1,
                    stop_id=line.calls[use.place].stop_id,
                    headway_s=headway_s,
                    saturated_headway_s=max(full_s, headway_s),
                    track_share=share,
                    shared_with=", ".join(sorted(others - {line.route_id})) or None,
                    fixed_s=fixed_s,
                    dwell_s=max(headway_s - fixed_s - margin_s, 0),
                    margin_s=margin_s,
                    approach_speed_kmh=use.approach_speed_m_s and use.approach_speed_m_s / KMH,
                    is_extrapolated=bool(extrapolated[resource]),
                )
            )
        return by_line

    def _drawn_s(self, law: DwellLaw, draws: Sequence[DwellLaw], headways_s: Floats) -> Floats:
        """By draw, state (at the given demand, at saturation) and line: the track's headway."""
        solver = self.solver
        is_track = np.array(self.kinds)[solver.resource_of_use] != FLEET
        of_use_s = is_track * headways_s[:, solver.resource_of_use] / solver.share
        rivals: set[int] = set()
        for uses in _uses_by_line(solver):
            tightest = uses[np.argsort(-of_use_s[:, uses], axis=1, kind="stable")[:, :RIVALS]]
            rivals.update(solver.resource_of_use[tightest[is_track[tightest]]].tolist())
        kept = sorted(rivals)
        solver = self._solver([self.resources[resource] for resource in kept])
        drawn_s = solver.drawn_s(law, headways_s[0, kept], draws)
        of_use_s = drawn_s[..., solver.resource_of_use] / solver.share
        return np.stack([of_use_s[..., uses].max(axis=-1) for uses in _uses_by_line(solver)], -1)


def _uses_by_line(solver: Solver) -> list[NDArray[np.intp]]:
    lines = np.array([use.line for use in solver.uses])
    return [np.flatnonzero(lines == line) for line in np.unique(lines)]


def _shared_row(headways: list[Headway]) -> list[Headway]:
    """The line's share of its tightest shared place, as a constraint of its own."""
    shared = [headway for headway in headways if headway.track_share < 1]
    if not shared:
        return []
    worst = max(shared, key=lambda headway: headway.route_headway_s)
    times = 1 / worst.track_share
    return [
        replace(
            worst,
            constraint_type=SHARED_TRACK,
            headway_s=worst.route_headway_s,
            saturated_headway_s=max(headway.saturated_route_headway_s for headway in shared),
            track_share=1.0,
            fixed_s=times * worst.fixed_s,
            dwell_s=times * worst.dwell_s,
            margin_s=times * worst.margin_s,
        )
    ]


def needed_trains_per_h(ways: Sequence[Line]) -> int:
    """For a route's busier direction; 0 when the volume of its demand is unknown."""
    rates = (
        sizing.trains_needed_per_h(line.peak_load_per_h, line.achievable_per_train)
        for line in ways
        if line.is_demand_hourly
    )
    return max(rates, default=0)


def _need(line: Line, trains_per_h: int, round_trip_s: float) -> Need | None:
    if not trains_per_h:
        return None
    headway_s = 3600 / trains_per_h
    if not line.is_whole:
        return Need(trains_per_h, headway_s)
    trains = sizing.trains_in_service(round_trip_s, headway_s)
    spares = sizing.whole(trains * line.operation.spare_share)
    return Need(trains_per_h, headway_s, trains, spares, (trains + spares) * line.train.cars)


def _interval(line: Line, point_s: Floats, bounds_s: Floats, level: float) -> Interval:
    """Both arrays end in (at the given demand, at saturation). It always holds the estimate."""
    low_s, full_low_s = np.minimum(bounds_s[0], point_s).tolist()
    high_s, full_high_s = np.maximum(bounds_s[1], point_s).tolist()
    return Interval(
        min_headway_low_s=low_s,
        min_headway_high_s=high_s,
        trains_per_h_low=3600 / high_s,
        trains_per_h_high=3600 / low_s,
        passengers_per_h_low=sizing.passengers_per_h(full_high_s, line.achievable_per_train),
        passengers_per_h_high=sizing.passengers_per_h(full_low_s, line.achievable_per_train),
        interval_level=level,
    )
