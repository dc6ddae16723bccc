"""Lays any trips out in the rows and slots that `Traffic` runs them in."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.capacity.traffic import Indices
from calibration.description.network import LineKey
from calibration.dwell.law import Floats


class Node(NamedTuple):
    line: LineKey
    stop_id: str
    lap: int  # a trip that goes against the usual order, or round again, begins another


Step = tuple[LineKey, str, str]


def nodes_of(trips: Sequence[tuple[LineKey, tuple[str, ...]]]) -> list[list[Node]]:
    """By trip. No step leads back to an earlier node, and the commonest steps keep their order."""
    counts = Counter(trips)
    steps: Counter[Step] = Counter()
    for (line, stops), count in counts.items():
        for one, other in pairwise(stops):
            steps[line, one, other] += count
    ahead: dict[tuple[LineKey, str], set[str]] = defaultdict(set)
    for (line, one, other), _ in steps.most_common():
        reached, waiting = {other}, [other]
        while waiting:
            new = ahead[line, waiting.pop()] - reached
            reached |= new
            waiting += new
        if one not in reached:
            ahead[line, one].add(other)
    found = {}
    for line, stops in counts:
        laps = np.cumsum([0, *(b not in ahead[line, a] for a, b in pairwise(stops))]).tolist()
        found[line, stops] = [Node(line, *each) for each in zip(stops, laps, strict=True)]
    return [found[trip] for trip in trips]


class Grid:
    """Visits are numbered trip by trip. At a node they take their slots by `expected_s`."""

    def __init__(self, trips: Sequence[Sequence[Node]], expected_s: Floats) -> None:
        before: dict[Node, set[Node]] = {node: set() for trip in trips for node in trip}
        for trip in {id(trip): trip for trip in trips}.values():
            for one, other in pairwise(trip):
                before[other].add(one)
        levels: dict[Node, int] = {}
        for node in TopologicalSorter(before).static_order():
            levels[node] = max((levels[each] + 1 for each in before[node]), default=0)
        self.nodes = sorted(before, key=levels.__getitem__)
        depths = [levels[node] for node in self.nodes]
        self.firsts: list[int] = np.searchsorted(depths, range(depths[-1] + 2)).tolist()
        numbers = {node: row for row, node in enumerate(self.nodes)}
        self.rows: Indices = np.array([numbers[node] for trip in trips for node in trip])
        order, counts = np.lexsort((expected_s, self.rows)), np.bincount(self.rows)
        slots = np.empty_like(order)
        slots[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
        self.shape = len(self.nodes), int(counts.max()) + 1  # the last slot is always empty
        self.cells: Indices = self.rows * self.shape[1] + slots

    def laid_out(self, values: NDArray[Any], empty: float = 0) -> NDArray[Any]:
        """From visit, and perhaps column, to row, slot and column."""
        values = values.reshape(len(values), -1)
        kind = np.float32 if values.dtype.kind == "f" else values.dtype
        cells = np.full((self.shape[0] * self.shape[1], values.shape[1]), empty, kind)
        cells[self.cells] = values
        return cells.reshape(*self.shape, -1)

    def by_visit(self, values: NDArray[Any]) -> NDArray[Any]:
        shape = (*self.shape, values.shape[2])
        return np.asarray(
            np.broadcast_to(values[: shape[0]], shape).reshape(-1, shape[2])[self.cells]
        )
