"""Every constraint of a scenario under one dwell source, and the capacity that they leave."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.dwells import DwellSource
from calibration.capacity.line import line_capacity, need_of, needed_trains_per_h, with_shared_row
from calibration.capacity.ranges import Ranges
from calibration.capacity.reliable import Queues
from calibration.capacity.results import Capacity, Headway, Reliable
from calibration.capacity.routes import route_capacity
from calibration.description.parts import Uncertainty
from calibration.description.trains import KMH
from calibration.dwell.law import DwellLaw, Floats
from calibration.railway.model import Line, Railway
from calibration.railway.occupation import Occupation
from calibration.sourced import Origin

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
    queues: Queues | None = None,
    *,
    are_queues_varied: bool = True,
) -> Capacity:
    """The one way to every figure of a line. The reliable one, from `queues`, takes longest."""
    scenario, solver, trips = constraints.scenario, constraints.solver, constraints.round_trips
    lines, curve = scenario.lines, solver.calls.curve(source.law)
    point_s = solver.both_s(curve)
    by_line = _headways(constraints, source, point_s, solver.is_extrapolated(curve))
    rates = [needed_trains_per_h(scenario.lines_of(line.route_id)) for line in lines]
    # A line that runs more trains than its demand needs has lighter ones, with shorter dwells.
    served = [max(rate, _today_per_h(scenario, li)) for li, rate in zip(lines, rates, strict=True)]
    both_s = np.array([[3600 / rate if rate else 0.0 for rate in own] for own in (served, rates)])
    round_trips_s, needed_s = trips.required_s(trips.calls.curve(source.law), both_s).tolist()
    reliables = reliable_service(constraints, point_s, queues.headways_s()) if queues else {}
    found = [
        line_capacity(
            line, headways, trip_s, need_of(line, rate, needed_trip_s), reliables.get(line.whole_id)
        )
        for line, headways, rate, trip_s, needed_trip_s in zip(
            lines, by_line, rates, round_trips_s, needed_s, strict=True
        )
    ]
    rows = tuple(row for headways in by_line for row in with_shared_row(headways))
    by_pattern = Capacity(tuple(found), rows)
    if uncertainty and uncertainty.draws:
        varied = queues if are_queues_varied else None
        ranges = Ranges(constraints, source, found, point_s, both_s[0], varied)
        intervals = zip(found, ranges.intervals(uncertainty), strict=True)
        ranged = tuple(replace(line, interval=interval) for line, interval in intervals)
        by_pattern = Capacity(ranged, rows, tuple(ranges.contributions()))
    return route_capacity(constraints.routes, by_pattern, reliables)


def _today_per_h(scenario: Railway, line: Line) -> float:
    """A route's trains as seen, or as planned where a timetable or a sample shows that they run."""

    def rate(way: Line) -> float:
        is_run = any(leg.run_source == "timetable" for leg in way.legs)
        is_run |= way.demand_source == "sampled"
        planned_s = way.operation.planned_headway_s
        return way.observed_trains_per_h or (3600 / planned_s if planned_s and is_run else 0.0)

    return max(map(rate, scenario.lines_of(line.route_id)))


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
                is_lower_bound=any(bound.is_tight for bound in constraints.bounds[resource]),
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


def reliable_service(
    constraints: ConstraintSet, point_s: Floats, searched_s: Mapping[str, float]
) -> dict[str, Reliable]:
    """By route. Chance alone may allow less than the margins do, but they are part of the plan."""
    given_s, full_s = map(constraints.route_headways_s, point_s)
    return {
        route_id: Reliable(
            max(s, given_s[route_id]), max(s, full_s[route_id]), s <= full_s[route_id]
        )
        for route_id, s in searched_s.items()
    }
