"""Turns a resolved scenario and a headway for each route into courses."""

import math
from collections.abc import Iterator, Mapping
from itertools import accumulate

import numpy as np

from calibration.capacity.dwells import calls_of
from calibration.capacity.separation import check_grades
from calibration.capacity.solver import fill_rates
from calibration.dwell.law import DwellLaw
from calibration.network.resolved import Line, Scenario
from calibration.network.topology import At, Topology
from calibration.timetable.occupations import Occupations
from calibration.timetable.railway import Course, Halt


def courses_of(
    scenario: Scenario,
    law: DwellLaw | None,
    headways_s: Mapping[str, float],
    most_fill: float = math.inf,
) -> tuple[Course, ...]:
    """No law means the assigned dwell. Demand is cut to `most_fill` trainloads a headway."""
    topology = Topology(scenario)
    return tuple(
        _course(scenario, topology, number, law, headways_s[line.route_id], most_fill)
        for number, line in enumerate(scenario.lines)
    )


def _course(
    scenario: Scenario,
    topology: Topology,
    number: int,
    law: DwellLaw | None,
    headway_s: float,
    most_fill: float,
) -> Course:
    line, calls = scenario.lines[number], calls_of(scenario, number)
    check_grades(line)
    known, per_s = fill_rates(line)
    wanted_fill = min(known + per_s * headway_s, most_fill)
    curve = calls.curve(law)
    dwells = calls.dwells(curve, np.full(len(line.calls), min(wanted_fill, 1.0)))
    busiest_per_h = wanted_fill * line.full_load * 3600 / headway_s
    scale = busiest_per_h / line.peak_load_per_h if line.peak_load_per_h else 0.0
    distances_m = accumulate((leg.length_m for leg in line.legs), initial=0.0)
    halts = (
        Halt(
            call.stop_id,
            call.name,
            topology.platform_of[At(number, stop)],
            distance_m,
            float(dwells.mean_s[stop]),
            scale * boardings_per_h,
            alighting_share,
            call.is_skipped or call.is_unseen,
            call.lat,
            call.lon,
        )
        for stop, (call, distance_m, (boardings_per_h, alighting_share)) in enumerate(
            zip(line.calls, distances_m, _balanced_flows(line), strict=True)
        )
    )
    runs_s = tuple(leg.run_s for leg in line.legs)
    # As in the analytical round trip, the way back is taken to be as long as the way out.
    return_s = sum(runs_s) + float(dwells.mean_s[1:-1].sum()) + _turn_s(line, 0)
    return Course(
        line.route_id,
        line.direction_id,
        headway_s,
        tuple(halts),
        tuple(topology.track(At(number, place)) for place in range(len(runs_s))),
        runs_s,
        line.terminals[1].needed_layover_s.value,
        float(calls.dwells(curve, np.zeros(len(line.calls))).mean_s[0]),
        return_s if topology.way_back(number) is None and not line.is_closed else 0.0,
        Occupations(topology, number, dwells).all(),
        line.full_load,
        line.train.doors,
        _turn_s(line, 1) - line.terminals[1].needed_layover_s.value,
    )


def _turn_s(line: Line, end: int) -> float:
    return line.terminals[end].cycle_layover_s.value + line.operation.recovery_s.value


def _balanced_flows(line: Line) -> Iterator[tuple[float, float]]:
    """Boardings an hour and the share who alight, such that nobody appears or vanishes.

    Counts seldom balance. The loads are kept, and whichever count falls short is raised.
    On a circle, some ride on from the last call into the next round.
    """
    first, closing = line.calls[0], line.calls[-2].load_per_h
    riding_on = min(max(first.load_per_h - first.boardings_per_h, 0.0), closing)
    arriving = riding_on = riding_on if line.is_circle else 0.0
    for call in line.calls[:-1]:
        counted = 0.0 if call is first else call.alightings_per_h
        alightings = max(counted, arriving + call.boardings_per_h - call.load_per_h)
        alightings = min(alightings, arriving)
        boardings = max(call.load_per_h - arriving + alightings, 0.0)
        yield boardings, alightings / arriving if arriving else 0.0
        arriving = call.load_per_h
    yield 0.0, 1 - riding_on / closing if riding_on else 1.0
