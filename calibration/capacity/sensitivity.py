"""How far each headway moves when one uncertain input goes to either end of its range."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from calibration.capacity.dwell_source import DwellSource
from calibration.capacity.solver import Solver
from calibration.capacity.use import LAYOVER
from calibration.dwell.law import DwellCurve, Floats
from calibration.network.defaults import PLAUSIBLE
from calibration.network.resolved import Line

DWELL_MODEL, EXTRAPOLATION = "dwell_model", "dwell_of_full_trains"


def factors(lines: Sequence[Line], name: str, is_assumed: Callable[[Line], bool]) -> Floats:
    """By end of the range, and line."""
    return np.array([PLAUSIBLE[name] if is_assumed(line) else (1.0, 1.0) for line in lines]).T


def is_default(line: Line, parameter: str) -> bool:
    return parameter in line.parameters and line.parameters[parameter].origin == "default"


def shifts_s(
    solver: Solver, lines: Sequence[Line], source: DwellSource, trial_s: Floats
) -> dict[str, Floats]:
    """By input: the change in `required_s(trial_s)`, with the range's two ends as a first axis."""
    curve = solver.calls.curve(source.law)
    point_s = solver.required_s(curve, trial_s)
    shifts: dict[str, Floats] = defaultdict(lambda: np.zeros((2, *trial_s.shape)))
    of_use: dict[str, Floats] = defaultdict(lambda: np.zeros((2, len(solver.uses))))
    for number, use in enumerate(solver.uses):
        for name, (value, low, high, _), _ in use.terms:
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
    return {name: shift_s for name, shift_s in shifts.items() if shift_s.any()}


def _varied(
    solver: Solver, lines: Sequence[Line], source: DwellSource, curve: DwellCurve | None
) -> Iterator[tuple[str, list[Solver]]]:
    """For each input that acts through the dwells: the solver at the two ends of its range."""
    yield LAYOVER, [solver.with_layovers(are_long=are_long) for are_long in (False, True)]
    of_call = solver.line_of_call
    ones = np.ones(of_call.shape)
    if source.is_local:
        is_beyond = solver.calls.is_extrapolated(curve, ones) > 0
        ends = PLAUSIBLE["extrapolated_dwell"]
        yield EXTRAPOLATION, [solver.with_dwells(np.where(is_beyond, end, 1.0)) for end in ends]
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
    }
    for name, is_assumed in per_door.items() if curve else ():
        if (flows := factors(lines, name, is_assumed)).min() < 1:
            yield name, [solver.with_flows(end[of_call]) for end in flows]
