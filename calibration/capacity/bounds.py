"""What the observed service proves of the line: its least capacity, and the margin it leaves.

A busiest hour that was really run rules out whatever assumed time would not have let it pass.

Each place is cut once, by no more than is needed. Its figure then only repeats those trains.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from calibration.capacity.constraint_set import ConstraintSet
from calibration.description.network import UNSTATED
from calibration.dwell.law import DwellLaw, Floats
from calibration.railway.calibrated import Bound
from calibration.railway.model import Line, Railway
from calibration.railway.occupation import MARGIN, Occupation
from calibration.railway.occupations import TERMINAL
from calibration.railway.occupations.block import leg_occupation_s
from calibration.railway.separation import separation_at
from calibration.service.headways import gaps_at
from calibration.service.platforms import Platforms
from calibration.service.record import CALL, LINE, Record, by_period
from calibration.service.schemas import Margins, Separations
from calibration.service.stops import IS_ORDINARY

DENSEST_S = 60.0  # an equal split that would take trains closer than this is not the real one
_SPARE_S = 0.01  # keeps the rounding of a headway on the right side
_STAGES = ("margin_share", "assumed_share", "whole_share")  # the softest first

_SEPARATIONS = {
    **dict.fromkeys(CALL, pl.String),
    "position": pl.Int32,
    "separation_s": pl.Float64,
    "signalling_origin": pl.String,
    "uic_buffer": pl.Float64,
}


class Bounded(NamedTuple):
    line: Line
    stop_id: str
    kind: str
    bound: Bound


def excess_s(constraints: ConstraintSet, law: DwellLaw | None) -> Floats:
    """By resource: how much longer its headway is than the one seen; below zero if it has room."""
    solver, observed_s = constraints.solver, constraints.implied_s
    return solver.required_s(solver.calls.curve(law), observed_s) - observed_s


def unequally_sampled(constraints: ConstraintSet) -> set[int]:
    """The lines whose samples rule out that routes have equal shares of their track."""
    is_dense = constraints.implied_s < np.minimum(constraints.observed_s, DENSEST_S)
    shared = (constraints.resources[n] for n in np.flatnonzero(is_dense))
    return {use.line for uses in shared if len(uses) > 1 for use in uses}


def bounds(constraints: ConstraintSet, law: DwellLaw | None) -> Iterator[Bounded]:
    """Of a railway that has none yet. The tightest come last."""
    lines, over_s = constraints.scenario.lines, excess_s(constraints, law)
    shares = np.ones((len(over_s), len(_STAGES)))
    if (short := np.flatnonzero(over_s > 0)).size:
        shares[short] = _shares(constraints, law, short.tolist())
    for resource in np.argsort(over_s, kind="stable").tolist():
        bound = Bound(max(-float(over_s[resource]), 0.0), *shares[resource].tolist())
        if bound.is_tight or -np.inf < over_s[resource] <= 0:
            for use in constraints.resources[resource]:
                stop_id = constraints.call_of(use).stop_id
                yield Bounded(lines[use.line], stop_id, constraints.kinds[resource], bound)


def _shares(constraints: ConstraintSet, law: DwellLaw | None, short: list[int]) -> Floats:
    """By resource and stage. Nothing is cut unless that is enough: the figure is then refuted."""
    lines, seen_s = constraints.scenario.lines, constraints.implied_s[short] - _SPARE_S
    resources = [constraints.resources[resource] for resource in short]

    def required_s(shares: Floats) -> Floats:
        cut = [
            [use.within(Bound(0.0, *own)) for use in uses]
            for uses, own in zip(resources, shares.tolist(), strict=True)
        ]
        solver = constraints.solver_of(cut)
        return solver.required_s(solver.calls.curve(law), seen_s)

    shares = np.ones((len(short), len(_STAGES)))
    least = np.array(
        [_least_shares(constraints.kinds[n], constraints.resources[n], lines) for n in short]
    )
    for stage in range(len(_STAGES)):
        low, high = shares.copy(), shares.copy()
        low[:, stage] = least[:, stage]
        high_s = required_s(high)
        # A headway is convex in each share, so the straight line errs on the side of room.
        part = np.clip((high_s - seen_s) / np.maximum(high_s - required_s(low), 1e-9), 0, 1)
        shares += np.where(high_s > seen_s + _SPARE_S / 2, part, 0)[:, None] * (low - high)
    return np.where((required_s(shares) <= seen_s + _SPARE_S)[:, None], shares, 1.0)


def _least_shares(kind: str, uses: Sequence[Occupation], lines: Sequence[Line]) -> list[float]:
    if any(_is_stated_at_fault(lines[use.line], use) for use in uses):
        return [1.0, 1.0, 1.0]
    is_stated = any(_has_stated_times(kind, lines[use.line], use.place) for use in uses)
    return [0.0, 0.0, max(u.guess.least_share if u.guess and not is_stated else 1.0 for u in uses)]


def _is_stated_at_fault(line: Line, use: Occupation) -> bool:
    """What was measured gives way neither to a chosen margin, nor to a berth that is denied."""
    own = line.calls[use.place]
    if own.berths.is_stated and own.platform and own.platform.berths > own.berths.value:
        return True
    is_chosen = any(name == MARGIN and s.is_stated and s.value for name, s in use.terms)
    return is_chosen and any(call.platform and call.platform.separation_s for call in line.calls)


def _has_stated_times(kind: str, line: Line, place: int) -> bool:
    """Where trains stand, a wrong stated time is likelier than a layout that nobody mentioned."""
    if kind == TERMINAL:
        return line.terminals[place > 0].needed_layover_s.is_stated
    call, keys = line.calls[place], ("system", "separation_s", "extra_dwell_s")
    is_stated = any(line.parameters[key].is_stated for key in keys if key in line.parameters)
    return kind == "station" and bool(is_stated or call.fixed_dwell_s or call.margin_s.is_stated)


def margin_s(
    mean_headway_s: pl.Expr, mean_dwell_s: pl.Expr, dwell_sd_s: pl.Expr, separation_s: pl.Expr
) -> pl.Expr:
    """Transit Capacity and Quality of Service Manual, 2nd edition, Part 5."""
    return mean_headway_s - mean_dwell_s - 2 * dwell_sd_s - separation_s


def separations(record: Record, platforms: Platforms, scenario: Railway) -> Separations:
    """Per call that trains run through: the least time from a departure to the next arrival."""
    ids = record.calls.select(pl.col(LINE).fill_null(UNSTATED), "stop_id", "call", "line")
    means = record.visits.filter(IS_ORDINARY).group_by("call").agg(pl.col("dwell_s").mean())
    dwells_s = {
        (route_id, direction_id, stop_id): dwell_s
        for route_id, direction_id, stop_id, dwell_s in ids.join(means.drop_nulls(), on="call")
        .select(*CALL, "dwell_s")
        .iter_rows()
    }
    rows = [row for line in scenario.lines for row in _of_line(line, dwells_s)]
    found = pl.DataFrame(rows, _SEPARATIONS, orient="row")
    return (
        found.join(ids, on=CALL)
        .join(platforms.calls, on="call")
        .sort("line", "position")
        .unique("call", keep="first", maintain_order=True)
        .drop(CALL)
    )


def _of_line(
    line: Line, dwells_s: dict[tuple[str, str, str], float]
) -> Iterator[tuple[object, ...]]:
    origin = line.parameters["system"].origin
    for place, call in enumerate(line.calls[1:-1], 1):
        if line.ropeway or call.is_off_line:
            continue
        time_s = separation_at(line, place).time_s
        if line.signals.system == "station_block":
            # The next train must wait for the block behind, and stands at its far end first.
            before = (*line.key, line.calls[place - 1].stop_id)
            stood_s = dwells_s.get(before, line.operation.assigned_dwell_s)
            block_s = leg_occupation_s(line, place - 1) + (line.signals.block_dwells - 1) * stood_s
            time_s = max(time_s, block_s)
        yield *line.key, call.stop_id, place, time_s, origin, line.operation.uic_buffer


def margins(platforms: Platforms, separations: Separations) -> Margins:
    """Per platform and period, with every train that came, and the longest of their separations."""
    key = ["platform", "period"]
    gaps = gaps_at(platforms.visits, "platform", by_arrival=True).drop_nulls("headway_s")
    dwell_s = pl.col("dwell_s")
    dwells = by_period(
        platforms.visits.filter(IS_ORDINARY, dwell_s.is_not_null()),
        ["platform"],
        n_visits=pl.len(),
        mean_dwell_s=dwell_s.mean(),
        dwell_sd_s=dwell_s.std(),
    )
    longest = separations.sort("separation_s", "call").unique("platform", keep="last")
    terms = map(pl.col, ("mean_headway_s", "mean_dwell_s", "dwell_sd_s", "separation_s"))
    return (
        by_period(gaps, ["platform"], mean_headway_s=pl.col("headway_s").mean())
        .join(dwells.drop_nulls("dwell_sd_s"), on=key)
        .join(longest.select("platform", "separation_s", "signalling_origin"), on="platform")
        .with_columns(margin_s=margin_s(*terms))
        .sort(key)
    )
