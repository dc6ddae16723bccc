"""Occupations in seconds, as the timetable places them and the simulations draw them."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.dwells import Calls
from calibration.dwell.law import DwellLaw, Floats
from calibration.railway.model import Line
from calibration.railway.topology import At


@dataclass(frozen=True)
class Section:
    """A platform, block, junction, link, single track or terminal, with room for some trains."""

    kind: str
    key: Hashable
    location: str = field(compare=False)
    trains: int = field(default=1, compare=False)

    @property
    def label(self) -> str:
        return f"{self.kind.replace('_', ' ')} at {self.location}"


class Claim(NamedTuple):
    """A section is taken at event `start`, and is clear `clearing_s` after event `end`."""

    section: Section
    start: int
    end: int
    clearing_s: float = 0.0
    margin_s: float = 0.0  # what the formula allows on top of that, for irregular running
    per_headway: float = 1.0  # seconds that it is held for each second of the formula's headway


class Journey(NamedTuple):
    """One line's mean train."""

    dwells_s: list[float]
    stopping_s: float  # of the first dwell, what no passenger causes: a turning train stops once
    boarding_back_s: float  # what those who board for the next trip add to the last dwell
    times_s: list[float]  # of each event
    claims: list[Claim]

    def held_s(self, claim: Claim) -> float:
        return self.times_s[claim.end] - self.times_s[claim.start] + claim.clearing_s


def journeys(constraints: ConstraintSet, law: DwellLaw | None, fills: Floats) -> list[Journey]:
    """By line, with its trains so full. A claim lasts as long as the formula says, on average."""
    scenario, solver = constraints.scenario, constraints.solver
    found = _unclaimed(constraints, law, fills)
    means_s, margins_s = solver.own_s(solver.calls.curve(law), fills)
    for use, resource, mean_s, margin_s in zip(
        solver.uses,
        solver.resource_of_use.tolist(),
        means_s.tolist(),
        margins_s.tolist(),
        strict=True,
    ):
        if use.events is None or scenario.lines[use.line].ropeway:
            continue
        trains = min(other.trains for other in constraints.resources[resource])
        section = Section(constraints.kinds[resource], resource, use.location, trains)
        (start, end), times_s = use.events, found[use.line].times_s
        factor = trains / (1 + use.is_two_way)
        clearing_s = factor * mean_s - (times_s[end] - times_s[start])
        found[use.line].claims.append(
            Claim(section, start, end, clearing_s, factor * margin_s, factor)
        )
    return found


def _unclaimed(constraints: ConstraintSet, law: DwellLaw | None, fills: Floats) -> list[Journey]:
    lines = constraints.scenario.lines
    places = [At(n, place) for n, line in enumerate(lines) for place in range(len(line.calls))]
    calls, counts = Calls(constraints.scenario, places), [len(line.calls) for line in lines]
    both = np.stack([np.repeat(fills, counts), np.zeros(len(places))])
    means_s = np.split(
        calls.dwells(calls.curve(law), both, False).mean_s, np.cumsum(counts), axis=1
    )
    found = []
    for number, line in enumerate(lines):
        back = constraints.topology.way_back(number)
        full_s, empty_s = means_s[number if back is None else back][:, 0].tolist()
        dwells_s, (stopping_s, *_) = means_s[number].tolist()
        runs_s = [*(leg.run_s for leg in line.legs), 0.0]
        times_s = list(accumulate(chain(*zip(dwells_s, runs_s, strict=True)), initial=0.0))
        layover_s = line.terminals[1].needed_layover_s.value
        times_s[-1] = max(times_s[-3] + layover_s, times_s[-2] + full_s - empty_s)
        found.append(Journey(dwells_s, stopping_s, full_s - empty_s, times_s, []))
    return found


def balanced_flows(line: Line) -> Iterator[tuple[float, float]]:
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
