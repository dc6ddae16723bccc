"""Every constraint of a scenario under one dwell source, and the capacity that they leave."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.dwells import DwellSource
from calibration.capacity.line import line_capacity, need_of, needed_trains_per_h, with_shared_row
from calibration.capacity.ranges import Ranges
from calibration.capacity.results import Capacity, Headway, Reliable
from calibration.capacity.routes import route_capacity
from calibration.description.parts import Uncertainty
from calibration.description.quantities import Origin
from calibration.description.trains import KMH
from calibration.dwell.law import DwellCurve, DwellLaw, Floats
from calibration.railway.model import Line, Railway
from calibration.railway.occupation import Occupation
from calibration.railway.occupations import FLEET

_EVIDENCE: dict[Origin, str] = {
    "default": "assumed",
    "inferred": "assumed",
    "configured": "configured",
    "observed": "observed",
}


def capacity_of(
    scenario: Railway, law: DwellLaw | None, uncertainty: Uncertainty | None = None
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
    """`reliable_s` are the patterns' reliable headways at the given demand, where known."""
    by_pattern = _analyse_patterns(constraints, source, uncertainty, reliable_s or {})
    return route_capacity(constraints.routes, by_pattern)


def _analyse_patterns(
    constraints: ConstraintSet,
    source: DwellSource,
    uncertainty: Uncertainty | None,
    reliable_s: Mapping[str, float],
) -> Capacity:
    scenario, solver, trips = constraints.scenario, constraints.solver, constraints.round_trips
    lines, curve = scenario.lines, solver.calls.curve(source.law)
    solved_s = solver.at_demand_s(curve)
    point_s = np.stack([solved_s, np.maximum(solver.saturated_s(curve), solved_s)])
    by_line = _headways(constraints, source, point_s, solver.is_extrapolated(curve))
    rates = [needed_trains_per_h(scenario.lines_of(line.route_id)) for line in lines]
    # A line that runs more trains than its demand needs has lighter ones, with shorter dwells.
    served = [max(rate, _today_per_h(scenario, li)) for li, rate in zip(lines, rates, strict=True)]
    both_s = np.array([[3600 / rate if rate else 0.0 for rate in own] for own in (served, rates)])
    round_trips_s, needed_s = trips.required_s(trips.calls.curve(source.law), both_s).tolist()
    reliables = _reliables(constraints, curve, point_s, reliable_s)
    found = [
        line_capacity(line, headways, trip_s, need_of(line, rate, needed_trip_s), reliable)
        for line, headways, rate, trip_s, needed_trip_s, reliable in zip(
            lines, by_line, rates, round_trips_s, needed_s, reliables, strict=True
        )
    ]
    rows = tuple(row for headways in by_line for row in with_shared_row(headways))
    if not (uncertainty and uncertainty.draws):
        return Capacity(tuple(found), rows)
    ranges = Ranges(constraints, source, found, point_s, both_s[0])
    intervals = zip(found, ranges.intervals(uncertainty), strict=True)
    ranged = tuple(replace(line, interval=interval) for line, interval in intervals)
    return Capacity(ranged, rows, tuple(ranges.contributions()))


def _today_per_h(scenario: Railway, line: Line) -> float:
    """A route's trains as seen, or as planned where a timetable or a sample shows that they run."""

    def rate(way: Line) -> float:
        is_run = any(leg.run_source == "timetable" for leg in way.legs)
        is_run |= way.demand_source == "sampled"
        planned_s = way.operation.planned_headway_s
        return way.observed_trains_per_h or (3600 / planned_s if planned_s and is_run else 0.0)

    return max(map(rate, scenario.lines_of(line.route_id)))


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
    rarities = _rarities(lines)
    for use, headway_s in zip(solver.uses, of_use_s.tolist(), strict=True):
        route_id = lines[use.line].route_id
        by_route[route_id] = max(by_route[route_id], headway_s / rarities[use.line])
    return by_route


def _rarities(lines: Sequence[Line]) -> list[float]:
    """By line: its headway over its pattern's, which is that of the direction with most trains."""
    most: dict[str, float] = {}
    for line in lines:
        most[line.route_id] = max(line.share, most.get(line.route_id, 0.0))
    return [most[line.route_id] / line.share for line in lines]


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
                neighbours=tuple(sorted(others - {line.route_id})),
                resource=resource,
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


def _origins(use: Occupation, lines: Sequence[Line], source: DwellSource) -> set[Origin]:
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
    point_s: Floats,
    reliable_s: Mapping[str, float],
) -> list[Reliable | None]:
    """Full trains stand longer than those of the given demand, and need as much more time."""
    lines, solver = constraints.scenario.lines, constraints.solver
    line_of_use = np.array([use.line for use in solver.uses])
    # Chance alone may allow less than the operating margins do, but they are part of the plan.
    least_s = _tightest_s(constraints, point_s[0])
    known_s = {route_id: max(s, least_s[route_id]) for route_id, s in reliable_s.items()}
    own_s = np.array([known_s.get(line.route_id, 0.0) for line in lines]) * _rarities(lines)
    given_s = solver.required_s(curve, solver.per_resource(own_s[line_of_use] * solver.share))
    light_s, full_s = _tightest_s(constraints, given_s), _tightest_s(constraints, point_s[1])
    return [
        Reliable(
            headway_s,
            headway_s * max(full_s[line.route_id] / light_s[line.route_id], 1),
            known_s[line.route_id] == least_s[line.route_id],
        )
        if headway_s
        else None
        for line, headway_s in zip(lines, own_s.tolist(), strict=True)
    ]
