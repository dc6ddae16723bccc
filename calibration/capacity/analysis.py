"""Every constraint of a scenario under one dwell source, and the capacity that they leave."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from calibration.capacity import sizing
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.constraints import FLEET, SHARED_TRACK
from calibration.capacity.dwell_source import DwellSource
from calibration.capacity.line import line_capacity
from calibration.capacity.ranges import Ranges
from calibration.capacity.results import Capacity, Headway, Need, Reliable
from calibration.capacity.use import Use
from calibration.dwell.law import DwellCurve, DwellLaw, Floats
from calibration.network.parts import Uncertainty
from calibration.network.quantities import Origin
from calibration.network.resolved import Line, Scenario
from calibration.network.trains import KMH

_EVIDENCE: dict[Origin, str] = {
    "default": "assumed",
    "configured": "configured",
    "observed": "observed",
}


def capacity_of(
    scenario: Scenario, law: DwellLaw | None, uncertainty: Uncertainty | None = None
) -> Capacity:
    """No law means the assigned dwell. With `uncertainty`, each line gets an interval."""
    if not scenario.lines:
        return Capacity()
    draws = law.draws(uncertainty.draws, uncertainty.seed) if law and uncertainty else ()
    return analyse(ConstraintSet(scenario), DwellSource(law, bool(draws), draws), uncertainty)


def analyse(
    constraints: ConstraintSet,
    source: DwellSource,
    uncertainty: Uncertainty | None = None,
    reliable_s: Mapping[str, float] | None = None,
) -> Capacity:
    """`reliable_s` are the routes' reliable headways at the given demand, where they are known."""
    scenario, solver, trips = constraints.scenario, constraints.solver, constraints.round_trips
    lines, curve = scenario.lines, solver.calls.curve(source.law)
    solved_s = solver.at_demand_s(curve)
    point_s = np.stack([solved_s, np.maximum(solver.saturated_s(curve), solved_s)])
    by_line = _headways(constraints, source, point_s, solver.is_extrapolated(curve))
    rates = [needed_trains_per_h(scenario.lines_of(line.route_id)) for line in lines]
    needed_s = np.array([3600 / rate if rate else 0.0 for rate in rates])
    round_trips_s = trips.required_s(trips.calls.curve(source.law), needed_s).tolist()
    reliables = _reliables(constraints, curve, point_s[1], reliable_s or {})
    found = [
        line_capacity(line, headways, trip_s, _need(line, rate, trip_s), reliable)
        for line, headways, rate, trip_s, reliable in zip(
            lines, by_line, rates, round_trips_s, reliables, strict=True
        )
    ]
    rows = tuple(row for headways in by_line for row in (*headways, *_shared_row(headways)))
    if not (uncertainty and uncertainty.draws):
        return Capacity(tuple(found), rows)
    ranges = Ranges(constraints, source, found, point_s, needed_s)
    intervals = zip(found, ranges.intervals(uncertainty), strict=True)
    ranged = tuple(replace(line, interval=interval) for line, interval in intervals)
    return Capacity(ranged, rows, tuple(ranges.contributions()))


def shortest_headways_s(constraints: ConstraintSet, law: DwellLaw | None) -> dict[str, float]:
    """By route: what the track allows both its directions, at the given demand."""
    solver = constraints.solver
    return _tightest_s(constraints, solver.at_demand_s(solver.calls.curve(law)))


def _tightest_s(constraints: ConstraintSet, headways_s: Floats) -> dict[str, float]:
    """From the headway of each resource to that of each route, the fleet aside."""
    lines, solver = constraints.scenario.lines, constraints.solver
    is_track = np.array(constraints.kinds) != FLEET
    of_use_s = (is_track * headways_s)[solver.resource_of_use] / solver.share
    by_route = dict.fromkeys((line.route_id for line in lines), 0.0)
    for use, headway_s in zip(solver.uses, of_use_s.tolist(), strict=True):
        route_id = lines[use.line].route_id
        by_route[route_id] = max(by_route[route_id], headway_s)
    return by_route


def _headways(
    constraints: ConstraintSet, source: DwellSource, point_s: Floats, extrapolated: Floats
) -> list[list[Headway]]:
    lines, solver = constraints.scenario.lines, constraints.solver
    by_line: list[list[Headway]] = [[] for _ in lines]
    figures = np.stack([*point_s, solver.fixed_s, solver.margin_s], 1).tolist()
    origins = [
        {o for use in uses for o in _origins(use, lines, source)} for uses in constraints.resources
    ]
    for use, resource, share in zip(
        solver.uses, solver.resource_of_use.tolist(), solver.share.tolist(), strict=True
    ):
        line = lines[use.line]
        headway_s, full_s, fixed_s, margin_s = figures[resource]
        others = {lines[user.line].route_id for user in constraints.resources[resource]}
        split = line.parameters.get("track_split") if share < 1 else None
        own = origins[resource] | ({split.origin} if split else set())
        by_line[use.line].append(
            Headway(
                route_id=line.route_id,
                direction_id=line.direction_id,
                constraint_type=constraints.kinds[resource],
                location=use.location,
                stop_sequence=use.place + 1,
                stop_id=line.calls[use.place].stop_id,
                headway_s=headway_s,
                saturated_headway_s=full_s,
                track_share=share,
                shared_with=", ".join(sorted(others - {line.route_id})) or None,
                fixed_s=fixed_s,
                dwell_s=max(headway_s - fixed_s - margin_s, 0),
                margin_s=margin_s,
                approach_speed_kmh=use.approach_speed_m_s and use.approach_speed_m_s / KMH,
                is_extrapolated=bool(extrapolated[resource]),
                evidence=next(word for origin, word in _EVIDENCE.items() if origin in own),
                links=use.links,
            )
        )
    return by_line


def _origins(use: Use, lines: Sequence[Line], source: DwellSource) -> set[Origin]:
    """Of the inputs that add any time to a use."""
    times = (*(term.seconds for term in use.terms), *(stand.at_least_s for stand in use.stands))
    dwells = (
        source.origin(lines[line]) if call.fixed_dwell_s is None else "configured"
        for stand in use.stands
        for line, place in stand.calls
        if not (call := lines[line].calls[place]).is_skipped
    )
    return {*(time.origin for time in times if time.high), *dwells}


def _reliables(
    constraints: ConstraintSet,
    curve: DwellCurve | None,
    saturated_s: Floats,
    reliable_s: Mapping[str, float],
) -> list[Reliable | None]:
    """Full trains stand longer than those of the given demand, and need as much more time."""
    lines, solver = constraints.scenario.lines, constraints.solver
    line_of_use = np.array([use.line for use in solver.uses])
    own_s = np.array([reliable_s.get(line.route_id, 0.0) for line in lines])
    given_s = solver.required_s(curve, solver.per_resource(own_s[line_of_use] * solver.share))
    light_s, full_s = _tightest_s(constraints, given_s), _tightest_s(constraints, saturated_s)
    return [
        Reliable(headway_s, headway_s * max(full_s[line.route_id] / light_s[line.route_id], 1))
        if headway_s
        else None
        for line, headway_s in zip(lines, own_s.tolist(), strict=True)
    ]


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
