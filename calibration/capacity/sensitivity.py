"""How far each headway moves when one uncertain input goes to either end of its range."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.dwells import Calls, DwellSource
from calibration.capacity.queueing import Variants
from calibration.capacity.reliable import Queues
from calibration.capacity.results import LineCapacity
from calibration.capacity.solver import Solver
from calibration.description.parameters import PLAUSIBLE
from calibration.dwell.law import DwellCurve, Floats
from calibration.railway.model import Line
from calibration.railway.occupation import LAYOVER, MARGIN

DWELL_MODEL, EXTRAPOLATION = "dwell_model", "dwell_of_full_trains"
PEAK, BERTHS, VOLUME = "peak_hour_factor", "second_berth", "sampled_demand"
SPREAD = "spread"
_OF_DWELLS = (DWELL_MODEL, EXTRAPOLATION, "doors", "busiest_door_ratio", "demand_pattern")
SLIGHT_SHARE = 0.03  # an input that moves no route's track by more gets no search of its own
SURPLUS_TRAINS_PER_H = 2.5  # by which chance may raise the rate in the busiest quarter of an hour
FILLS = np.linspace(1, 0, 20, endpoint=False)  # of a train, tried against the model's range
_AT_BERTHS = {"station": 0, "on_street": 1}  # by kind of constraint: the platform, from its place


class QueueingDoubt(NamedTuple):
    """By line: its reliable headway, as searched again at both ends of each input's range."""

    usual_s: Floats  # at the tolerance that is stated, or else the default
    logs: dict[str, Floats]  # by input and end: of the factor on that
    longest_s: Floats  # today's service meets a standard that nobody has stated


def factors(lines: Sequence[Line], name: str, is_assumed: Callable[[Line], bool]) -> Floats:
    """By end of the range, and line."""
    return np.array([PLAUSIBLE[name] if is_assumed(line) else (1.0, 1.0) for line in lines]).T


def is_default(line: Line, parameter: str) -> bool:
    return _origin(line, parameter) == "default"


def _origin(line: Line, parameter: str) -> str | None:
    return line.parameters[parameter].origin if parameter in line.parameters else None


def peak_hour_factors(lines: Sequence[Line]) -> Floats:
    ends = np.array([_peak_hour_factors(line) for line in lines]).T
    return np.asarray(np.minimum(ends, [1 / line.operation.peak_hour_factor for line in lines]))


def _peak_hour_factors(line: Line) -> tuple[float, float]:
    """The busiest quarter that was counted is busier than demand's own, if it had more trains."""
    if _origin(line, PEAK) != "observed":
        return PLAUSIBLE[PEAK] if is_default(line, PEAK) else (1.0, 1.0)
    low, high = PLAUSIBLE["observed_peak_hour_factor"]
    return low, max(high, 1 + SURPLUS_TRAINS_PER_H / (line.observed_trains_per_h or np.inf))


def of_track_s(
    constraints: ConstraintSet, source: DwellSource, trial_s: Floats
) -> dict[str, Floats]:
    """As `shifts_s`, with what is uncertain only about the headways of the track."""
    solver, lines = constraints.solver, constraints.scenario.lines
    shifts, curve = shifts_s(solver, lines, source, trial_s), solver.calls.curve(source.law)
    point_s = solver.required_s(curve, trial_s)
    if MARGIN in shifts:  # it was seen in today's trains, and longer dwells vary more
        run_s = np.where(np.isinf(constraints.observed_s), trial_s[0], constraints.observed_s)
        dwell_s, seen_s = (
            s - solver.fixed_s - solver.margin_s for s in (point_s, solver.required_s(curve, run_s))
        )
        is_open = shifts[MARGIN].any(axis=0) & (seen_s > 1)
        more_s = is_open * solver.margin_s * (dwell_s / np.maximum(seen_s, 1) - 1)
        shifts[MARGIN] += np.stack([np.minimum(more_s, 0), np.maximum(more_s, 0)])
        if VOLUME in shifts:
            shifts[VOLUME] *= 1 + is_open * solver.margin_s / np.maximum(seen_s, 1)
    ends = np.array([_berth_factors(constraints, n) for n in range(len(constraints.kinds))]).T
    if (ends != 1).any():
        shifts[BERTHS] = np.stack([(1 / end - 1) * point_s for end in ends[::-1]])
    return shifts


def _berth_factors(constraints: ConstraintSet, resource: int) -> tuple[float, float]:
    """On the trains that a platform passes. A second berth shows only once trains meet there."""
    kind, use = constraints.kinds[resource], constraints.resources[resource][0]
    if kind not in _AT_BERTHS:
        return 1.0, 1.0
    line = constraints.scenario.lines[use.line]
    calls = line.calls
    call = calls[use.place + _AT_BERTHS[kind]]
    if call.berths.value > 1:
        return PLAUSIBLE[BERTHS]
    is_open = call.berths.is_assumed and not (call.platform and call.platform.separation_s)
    have_met = call.platform and call.platform.have_trains_met
    is_likely = is_open and (have_met or any(other.berths.is_seen for other in calls))
    if is_likely:
        return PLAUSIBLE["unseen_berth"]
    is_signalled = line.parameters["system"].is_stated or line.signals.separation_s is not None
    may_be_tram = line.mode == "light_rail" and not is_signalled
    return PLAUSIBLE["possible_berth"] if is_open and may_be_tram else (1.0, 1.0)


def shifts_s(
    solver: Solver, lines: Sequence[Line], source: DwellSource, trial_s: Floats
) -> dict[str, Floats]:
    """By input: the change in `required_s(trial_s)`, with the range's two ends as a first axis."""
    curve = solver.calls.curve(source.law)
    point_s = solver.required_s(curve, trial_s)
    shifts: dict[str, Floats] = defaultdict(lambda: np.zeros((2, *trial_s.shape)))
    of_use: dict[str, Floats] = defaultdict(lambda: np.zeros((2, len(solver.uses))))
    for number, use in enumerate(solver.uses):
        for name, (value, low, high, *_) in use.terms:
            if low != high:
                of_use[name][:, number] += low - value, high - value
    for name, ends_s in of_use.items():
        shifts[name] += np.stack(
            [np.broadcast_to(solver.per_resource(s), trial_s.shape) for s in ends_s]
        )
    for name, ends in _varied(solver, lines, source, curve):
        shifts[name] += np.stack([end.required_s(curve, trial_s) - point_s for end in ends])
    if EXTRAPOLATION in shifts:  # the trains that were seen lie within the model's range
        shifts[EXTRAPOLATION] *= np.isinf(trial_s)
    for name in shifts.keys() & {PEAK, VOLUME}:  # a full train is full, whatever the demand
        shifts[name] *= np.isfinite(trial_s)
    return {name: shift_s for name, shift_s in shifts.items() if shift_s.any()}


def _varied(
    solver: Solver, lines: Sequence[Line], source: DwellSource, curve: DwellCurve | None
) -> Iterator[tuple[str, list[Solver]]]:
    """For each input that acts through the dwells: the solver at the two ends of its range."""
    yield LAYOVER, [solver.with_layovers(are_long=are_long) for are_long in (False, True)]
    of_call = solver.line_of_call
    ones = np.ones(of_call.shape)
    if source.is_local:
        ends, unseen = PLAUSIBLE["extrapolated_dwell"], _unseen_share(solver.calls, curve)
        yield EXTRAPOLATION, [solver.with_dwells(1 + (end - 1) * unseen) for end in ends]
    else:
        published = factors(lines, "published_dwell", lambda li: source.origin(li) == "default")
        yield DWELL_MODEL, [solver.with_dwells(end[of_call]) for end in published]
    if lost_s := source.assumed_lost_s:
        ends = PLAUSIBLE["lost_time"]
        yield "lost_time", [solver.with_dwells(ones, (end - 1) * lost_s) for end in ends]
    # A local model was fitted with the same doors, right or wrong, and has its own busiest door.
    per_door: dict[str, Callable[[Line], bool]] = {
        "doors": lambda li: is_default(li, "doors_per_car") and not source.is_local,
        "busiest_door_ratio": lambda li: (
            is_default(li, "busiest_door_ratio") and not source.is_local
        ),
        "demand_pattern": lambda li: (
            is_default(li, "demand") or is_default(li, "assumed_load_share")
        ),
        # More trains would each carry fewer than those counted, but how many run is unknown.
        VOLUME: lambda li: li.demand_source == "sampled" and not li.is_demand_hourly,
    }
    for name, is_assumed in per_door.items() if curve else ():
        if (flows := factors(lines, name, is_assumed)).min() < 1:
            yield name, [solver.with_flows(end[of_call]) for end in flows]
    if curve:
        peaks = np.where([line.is_demand_hourly for line in lines], peak_hour_factors(lines), 1)
        yield PEAK, [solver.with_flows(1 / end[of_call]) for end in peaks]


def _unseen_share(calls: Calls, curve: DwellCurve | None) -> Floats:
    """By call: how much of a full train must go before the model has seen its like."""
    is_beyond = calls.is_extrapolated(curve, np.outer(FILLS, np.ones(len(calls.keys)))) > 0
    return np.asarray(np.logical_and.accumulate(is_beyond).mean(axis=0))


def queueing_doubt(
    queues: Queues,
    source: DwellSource,
    shifts: Mapping[str, Floats],
    point_s: Floats,
    found: Sequence[LineCapacity],
) -> QueueingDoubt:
    """`shifts` are those of `of_track_s`, at the given demand and at saturation."""
    constraints, lines, solver = queues.constraints, queues.lines, queues.constraints.solver

    def tightest_s(headways_s: Floats) -> Floats:
        return np.array(list(constraints.route_headways_s(headways_s).values()))

    def on_lines(seconds: Floats) -> Floats:
        return np.bincount(solver.line_of_use, seconds[solver.resource_of_use]).astype(float)

    stood_s = np.maximum(on_lines(point_s[1] - solver.fixed_s - solver.margin_s), 1)
    same = tuple(values[0] for values in queues.as_estimated)
    kinds = (
        "published" if not source.is_local else "local" if line.observed_trains_per_h else "sampled"
        for line in lines
    )
    dwells = np.transpose([PLAUSIBLE[f"{kind}_spread"] for kind in kinds])
    runs = np.transpose(
        [PLAUSIBLE["seen_" * line.operation.spread.is_seen + "running_spread"] for line in lines]
    )
    ends = {
        SPREAD: [
            (same[0], own * same[1], running * same[2], dispatching * same[3])
            for own, running, dispatching in zip(
                dwells, runs, PLAUSIBLE["dispatch_spread"], strict=True
            )
        ]
    }
    for name, shift_s in shifts.items():
        # Inputs so slow that the trains seen could not have passed are ruled out.
        longer_s = shift_s[:, 1] - np.maximum(shift_s[:, 0] - constraints.room_s, 0)
        moves = [tightest_s(point_s[1] + s) / tightest_s(point_s[1]) - 1 for s in longer_s]
        if name != MARGIN and np.abs(moves).max() > SLIGHT_SHARE:
            spreads = [1 + (name in _OF_DWELLS) * on_lines(s) / stood_s for s in shift_s[:, 1]]
            ends[name] = [
                (s, spread, *same[2:]) for s, spread in zip(longer_s, spreads, strict=True)
            ]
    variants = Variants(*map(np.array, zip(same, *chain(*ends.values()), strict=True)))
    varied_s = np.maximum(queues.varied_s(variants), 1e-6) / [line.share for line in lines]
    logs = np.log(varied_s[1:] / varied_s[0]).reshape(len(ends), 2, -1)
    longest_s = [
        np.inf
        if line.operation.tolerance_s.is_stated or not own.reliable_trains_per_h
        else max(
            queues.today_s.get(line.whole_id, np.inf) / line.share, 3600 / own.reliable_trains_per_h
        )
        for line, own in zip(lines, found, strict=True)
    ]
    return QueueingDoubt(varied_s[0], dict(zip(ends, logs, strict=True)), np.array(longest_s))
