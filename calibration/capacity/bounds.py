"""A busiest hour that was really run refutes any assumed input that would not let it pass.

The input moves, by no more than is needed, and every scenario then starts from it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.capacity.constraint_set import ConstraintSet
from calibration.description.quantities import Estimate
from calibration.dwell.law import DwellLaw, Floats
from calibration.railway.calibrated import Calibration
from calibration.railway.model import Line
from calibration.railway.occupation import MARGIN, SEPARATION, Occupation, Term
from calibration.railway.occupations.street import queue_m, two_cycles_s

# Of the separation that the equations give. Any closer, and a stated system is not the real one.
LEAST_STATED_FACTOR = 0.5
LEAST_FACTOR = 0.3
LEAST_LAYOVER_S = 45.0  # to empty a train, change ends and fill it
_SPARE_S = 0.01  # keeps the rounding of a recalibrated headway on the right side

Change = tuple[int, int, dict[str, Any]]  # line, call, and new values of its CalibratedCall


def excess_s(constraints: ConstraintSet, law: DwellLaw | None) -> Floats:
    """By resource: how much longer its headway is than the one seen; below zero if it has room."""
    solver, observed_s = constraints.solver, constraints.implied_s
    return solver.required_s(solver.calls.curve(law), observed_s) - observed_s


def with_room_for_trains_seen(
    constraints: ConstraintSet, law: DwellLaw | None, calibration: Calibration
) -> tuple[Calibration, bool]:
    """The calibration after one round, and whether any input moved."""
    lines, solver = constraints.scenario.lines, constraints.solver
    calls = [dict(calibration[line.key].calls) for line in lines]
    excesses_s, has_moved = excess_s(constraints, law), False
    as_sampled = {number for number, line in enumerate(lines) if line.is_split_as_sampled}
    # The worst come last, so that theirs are the changes that stay.
    for resource in np.argsort(excesses_s, kind="stable").tolist():
        kind, uses = constraints.kinds[resource], constraints.resources[resource]
        if np.isinf(over_s := float(excesses_s[resource])):
            continue
        is_implied = constraints.implied_s[resource] < constraints.observed_s[resource]
        is_equal = len(uses) > 1 and not all(lines[u.line].is_split_as_sampled for u in uses)
        if is_implied and is_equal and over_s > solver.margin_s[resource]:
            as_sampled.update(use.line for use in uses)  # the split is less sure than the signals
            has_moved = True
            continue
        weights = solver.weight[solver.resource_of_use == resource].tolist() if over_s > 0 else []
        changes = list(_changes(kind, uses, weights, lines, over_s + _SPARE_S)) if weights else []
        has_moved |= bool(changes)
        for use in uses if changes or over_s <= 0 else ():
            room_s = calls[use.line][constraints.call_of(use).stop_id].room_s
            changes.append((use.line, use.place, {"room_s": {**room_s, kind: max(-over_s, 0.0)}}))
        for line, place, values in changes:
            stop_id = lines[line].calls[place].stop_id
            calls[line][stop_id] = replace(calls[line][stop_id], **values)
    moved = {
        line.key: replace(
            calibration[line.key], calls=calls[n], is_split_as_sampled=n in as_sampled
        )
        for n, line in enumerate(lines)
    }
    return moved, has_moved


def _changes(
    kind: str,
    uses: Sequence[Occupation],
    weights: Sequence[float],
    lines: Sequence[Line],
    over_s: float,
) -> Iterator[Change]:
    """The margin goes first, as the softest input. Nothing moves unless that would be enough."""
    if kind == "terminal":
        yield from _quicker_turns(uses, lines, over_s)
        return
    if kind == "on_street" and (blocks := list(_longer_blocks(uses, lines))):
        yield from blocks
        return

    def movable(name: str) -> list[tuple[float, int, Term]]:
        return [
            (weight, use.line, term)
            for use, weight in zip(uses, weights, strict=True)
            for term in use.terms
            if term.input == name and term.seconds.origin != "configured" and term.seconds.value
        ]

    margins, separations = movable(MARGIN), movable(SEPARATION)
    if any(_is_stated_at_fault(lines[use.line], use) for use in uses):
        return
    margin_s = sum(weight * term.seconds.value for weight, _, term in margins)
    spare_s = sum(w * term.seconds.value * _spare(lines[n], term) for w, n, term in separations)
    calls = [(use, lines[use.line].calls[use.place]) for use in uses]
    if kind == "junction" and over_s > margin_s:
        unknown = [use for use, call in calls if call.junction_origin == "default"]
        if unknown:
            yield from ((use.line, use.place, {"is_grade_separated": True}) for use in unknown)
            return
    if over_s > margin_s + spare_s:
        is_open = kind == "station" and _is_all_assumed(uses, lines)
        if is_open and all(call.berths_origin == "default" for _, call in calls):
            yield from ((use.line, use.place, {"has_second_berth": True}) for use in uses)
        return
    for _, line, term in margins:
        place = term.place or 0
        shorter_s = _cut(lines[line].calls[place].margin_s, min(over_s / margin_s, 1))
        yield line, place, {"margin_s": shorter_s}
    for _, line, term in separations if over_s > margin_s else ():
        place, share = term.place or 0, (over_s - margin_s) / spare_s * _spare(lines[line], term)
        yield (
            line,
            place,
            {"separation_factor": _cut(lines[line].calls[place].separation_factor, share)},
        )


def _longer_blocks(uses: Sequence[Occupation], lines: Sequence[Line]) -> Iterator[Change]:
    """A street block of assumed length must hold two trains, if they came within two cycles."""
    for use in uses:
        line = lines[use.line]
        street, assumed = line.legs[use.place].street, line.parameters.get("street_block_m")
        is_assumed = street and assumed and assumed[:2] == (street.block_m, "default")
        if is_assumed and two_cycles_s(line, use.place):
            yield use.line, use.place, {"street_block_m": queue_m(line)}


def _is_stated_at_fault(line: Line, use: Occupation) -> bool:
    """What was measured gives way neither to a chosen margin, nor to a berth that is denied."""
    own = line.calls[use.place]
    if own.berths_origin == "configured" and own.platform and own.platform.berths > own.berths:
        return True
    is_chosen = any(
        t.input == MARGIN and t.seconds.origin == "configured" and t.seconds.value
        for t in use.terms
    )
    return is_chosen and any(call.platform and call.platform.separation_s for call in line.calls)


def _is_all_assumed(uses: Sequence[Occupation], lines: Sequence[Line]) -> bool:
    stated = ("system", "separation_s", "operating_margin_s", "dwell_s", "extra_dwell_s")
    return not any(
        lines[use.line].calls[use.place].fixed_dwell_s
        or lines[use.line].calls[use.place].margin_s.origin == "configured"
        or any(name in own and own[name].origin == "configured" for name in stated)
        for use in uses
        for own in [lines[use.line].parameters]
    )


def _spare(line: Line, term: Term) -> float:
    """The share of a separation that may go."""
    is_stated = line.parameters["system"].origin == "configured"
    least = LEAST_STATED_FACTOR if is_stated else LEAST_FACTOR
    return max(1 - least / line.calls[term.place or 0].separation_factor.value, 0.0)


def _cut(estimate: Estimate, share: float) -> Estimate:
    return estimate.at_most(estimate.value * (1 - share))


def _quicker_turns(
    uses: Sequence[Occupation], lines: Sequence[Line], over_s: float
) -> Iterator[Change]:
    """A shorter layover; and where none is short enough, trains cannot be reversing there."""
    for use in uses:
        terminal = lines[use.line].terminals[use.place > 0]
        layover = terminal.needed_layover_s
        shorter_s = layover.value - over_s / use.stands[0].weight
        if layover.origin == "configured":
            continue
        if shorter_s >= LEAST_LAYOVER_S:
            yield use.line, use.place, {"longest_layover_s": shorter_s}
        elif terminal.kind_origin == "default":
            yield use.line, use.place, {"is_loop": True}
