"""Runs given trips from their first known times, on the engine of the reliable headway."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtr

from calibration.capacity.chance import (
    Singles,
    persisting,
    running_late_s,
    scatter_scale,
    trip_chance,
)
from calibration.capacity.stands import Stands, column
from calibration.capacity.traffic import NEVER_S, Holds, Indices, Paths, Sections, Traffic, Trains
from calibration.description.periods import HOUR_S
from calibration.dwell.law import Floats
from calibration.operations.expectations import Described, Expectations, at_times, today_s
from calibration.operations.schemas import GivenTrips, Replayed
from calibration.operations.trip_grid import Grid, Node, nodes_of
from calibration.railway.occupations import TERMINAL
from calibration.railway.topology import At

SWEEPS, SETTLED_S = 40, 0.05
MOST_CELLS = 2_000_000  # of one batch of replications, which bounds the memory
LEAST_RUN_S = 5.0
NEARBY_TRAINS = 4  # on each side, whose gaps give the usual one
_EMPTY_S = 5e5  # the time of a slot that holds no train
_OUTPUTS = ("time_s", "load", "boardings", "waiting")


def replay(
    given: GivenTrips,
    expected: Expectations,
    replications: int,
    seed: tuple[int, ...],
    *,
    is_timetable: bool = False,
) -> Replayed:
    """One day's trips, each with its stops in order and with at least one time.

    In a timetable, a first time is that of a departure, from which trains stray by chance.
    """
    day = _Day(given, expected, is_timetable)
    batch = max(MOST_CELLS // (day.grid.shape[0] * day.grid.shape[1]), 1)
    counts = [min(batch, replications - done) for done in range(0, replications, batch)]
    runs = [day.run(count, np.random.default_rng([*seed, n])) for n, count in enumerate(counts)]
    times_s, *people = (np.concatenate(own, axis=1).T for own in zip(*runs, strict=True))
    is_given = ~np.isnan(day.known_s) & (not is_timetable)
    columns = [np.where(is_given, day.known_s, times_s), *np.where(day.has_loads, people, np.nan)]
    return pl.concat([given.drop("time_s")] * replications).with_columns(
        *(
            pl.Series(name, own.ravel(), nan_to_null=True)
            for name, own in zip(_OUTPUTS, columns, strict=True)
        ),
        replication=np.repeat(np.arange(1, replications + 1), given.height),
    )


class _Stood(NamedTuple):
    """By row. A stop that the description lacks has no dwell of its own."""

    stands: Stands
    is_described: Singles


class _Day:
    """Arrays are by visit, in the order given, until they are laid out."""

    def __init__(self, given: GivenTrips, expected: Expectations, is_timetable: bool) -> None:
        self._expected, self._is_timetable = expected, is_timetable
        trips = given.group_by("trip", maintain_order=True).agg(
            pl.col("route_id", "direction_id").first(), "stop_id"
        )
        self._paths = nodes_of([((r, d), tuple(stops)) for _, r, d, stops in trips.iter_rows()])
        sizes = [len(path) for path in self._paths]
        self._trips, ends = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes)
        self._is_first, self._goes_on = np.zeros(given.height, bool), np.ones(given.height, bool)
        self._is_first[ends - sizes], self._goes_on[ends - 1] = True, False
        self.known_s: Floats = given["time_s"].cast(pl.Float64).to_numpy()
        self._timetabled_s: Floats = given["due_s"].cast(pl.Float64).to_numpy()
        self._find_times()
        self.grid = Grid(self._paths, self._times_s)
        self._stood, self._base_stood = (
            self._stands(own) for own in (expected.scenario, expected.base)
        )
        self._find_riders()
        self._find_runs_and_holds()
        self._sections = list(self._claims())

    def _find_times(self) -> None:
        """The time to the next stop, its SD, and when the train is expected at each."""
        numbers: dict[tuple[Node, str, bool], int] = {}
        links = np.array(
            [
                numbers.setdefault(
                    (one._replace(lap=0), other.stop_id, self._is_timetable and not n), len(numbers)
                )
                for path in self._paths
                for n, (one, other) in enumerate(zip(path, [*path[1:], path[-1]], strict=True))
            ]
        )
        found = [
            self._expected.link(one.line, one.stop_id, other, is_pure_run=is_pure)
            for one, other, is_pure in numbers
        ]
        tables_s, sds_s, is_observed = map(np.array, zip(*found, strict=True))
        self._is_observed, is_known, places = (
            is_observed[links],
            ~np.isnan(self.known_s),
            np.arange(len(links)),
        )
        dwells_s = np.array([self._usual_dwell_s(one) for one, *_ in numbers])[links]
        # From the last known time of its trip, or else back from the first.
        last = np.maximum.accumulate(np.where(is_known, places, 0))
        following = np.minimum.accumulate(np.where(is_known, places, places[-1])[::-1])[::-1]
        self._is_early = ~is_known[last] | (self._trips[last] != self._trips)
        self._anchors = np.where(self._is_early, following, last)
        times_s = self.known_s[self._anchors]
        for _ in range(2):
            self._steps_s = at_times(tables_s, links, times_s, is_smooth=True)
            times_s = self.known_s[self._anchors] + self._since(
                self._steps_s + dwells_s * ~self._is_observed
            )
        self._times_s, self._sds_s = times_s, at_times(sds_s, links, times_s, is_smooth=True)

    def _usual_dwell_s(self, node: Node) -> float:
        scenario = self._expected.scenario
        at = scenario.at(node.line, node.stop_id)
        return scenario.journeys[at.line].dwells_s[at.place] if at else 0.0

    def _since(self, steps: Floats) -> Floats:
        """Their sum from each visit's anchor up to it."""
        total = np.cumsum(steps) - steps
        return np.asarray(total - total[self._anchors])

    def _stands(self, railway: Described) -> _Stood:
        places = [railway.at(node.line, node.stop_id) for node in self.grid.nodes]
        stands = Stands(railway.railway.by_pattern, [at or At(0, 0) for at in places], railway.law)
        return _Stood(stands, column([at is not None for at in places]))

    def _find_riders(self) -> None:
        grid, expected = self.grid, self._expected
        tables = zip(
            *(expected.riders(node.line, node.stop_id) for node in grid.nodes), strict=True
        )
        rates, on, came, self._shares = (
            at_times(own, grid.rows, self._times_s, is_smooth=False) for own in tables
        )
        self._gaps_s = np.array([today_s(expected.scenario.whole[n.line]) for n in grid.nodes])[
            grid.rows
        ]
        order = np.argsort(grid.cells)
        for own in np.split(order, np.flatnonzero(np.diff(grid.rows[order])) + 1):
            if len(own := own[self._goes_on[own]]) > 1:
                near = np.arange(len(own)) + np.array([[-NEARBY_TRAINS], [NEARBY_TRAINS]])
                first, last = near.clip(0, len(own) - 1)
                spans_s = self._times_s[own[last]] - self._times_s[own[first]]
                self._gaps_s[own] = (spans_s / (last - first)).clip(1, HOUR_S)
        self._is_paced = ~np.isnan(rates)
        self._boardings = np.where(self._is_paced, rates * self._gaps_s / HOUR_S, on)
        self.has_loads = np.array([expected.has_loads(node.line) for node in grid.nodes])[grid.rows]
        seen = [
            grid.laid_out(each) for each in (on, came * self._shares, came * (1 - self._shares))
        ]
        self._dwells_s, self._base_dwells_s = (
            grid.by_visit(
                np.maximum(stands.dwell_s + stands.longer_s(slice(None), *seen), 0) * is_own
            )[:, 0]
            for stands, is_own in (self._stood, self._base_stood)
        )

    def _find_runs_and_holds(self) -> None:
        """An observed step keeps its mean: what the dwell and the waiting leave is the run."""
        by_timetable, longest_s, allowed_s, waits_s = np.zeros((4, len(self.grid.nodes)))
        for row, node in enumerate(self.grid.nodes):
            if at := self._expected.scenario.at(node.line, node.stop_id):
                line = self._expected.scenario.lines[at.line]
                waits_s[row] = line.operation.waits_s.get(node.stop_id, 0)
                if (holding := line.operation.holding) and at.place in line.holding_places:
                    allowed_s[row], by_timetable[row] = (
                        holding.allowed_s,
                        holding.rule == "timetable",
                    )
                    longest_s[row] = holding.allowed_s * (holding.rule == "headway")
        self._holds = Holds(column(by_timetable + waits_s) > 0, column(longest_s))
        allowed_s, waits_s = allowed_s[self.grid.rows], waits_s[self.grid.rows] * self._is_observed
        runs_s = self._steps_s - self._is_observed * self._base_dwells_s - waits_s
        self._runs_s, self._shorter_s = runs_s.clip(LEAST_RUN_S), (LEAST_RUN_S - runs_s).clip(0)
        stood_s = self._dwells_s - self._shorter_s + allowed_s
        came_s = self.known_s[self._anchors] + self._since(self._runs_s + stood_s + waits_s)
        # With no timetable, early trains wait for one that makes them wait as long as was seen.
        sds_s, scores = np.sqrt(np.abs(self._since(self._sds_s**2)) + 1), np.linspace(-3, 6, 91)
        mean_waits = scores * ndtr(scores) + np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        slack_s = np.where(
            waits_s < 6 * sds_s, sds_s * np.interp(waits_s / sds_s, mean_waits, scores), waits_s
        )
        implied_s = came_s + stood_s + slack_s * (waits_s > 0)
        self._due_s = np.where(np.isnan(self._timetabled_s), implied_s, self._timetabled_s)

    def _claims(self) -> Iterator[tuple[Indices, Indices, Singles, int]]:
        """For `Sections`. Trips are given with their starts, so terminals hold nobody up."""
        grid, scenario = self.grid, self._expected.scenario
        at_stops = defaultdict(list)
        for line, journey in zip(scenario.lines, scenario.journeys, strict=True):
            for claim in journey.claims:
                if claim.section.kind != TERMINAL and claim.end < 2 * len(line.calls):
                    first, last = (
                        line.calls[event // 2].stop_id for event in (claim.start, claim.end)
                    )
                    at_stops[line.whole_key, first].append((claim, last))
        stops, side = (
            np.array([node.stop_id for node in grid.nodes])[grid.rows],
            grid.shape[0] * grid.shape[1],
        )
        users, order = defaultdict(list), np.argsort(grid.rows, kind="stable")
        for node, visits in zip(
            grid.nodes, np.split(order, np.cumsum(np.bincount(grid.rows))), strict=False
        ):
            distinct = {(c.section, c.start % 2, last): c for c, last in at_stops[node[:2]][::-1]}
            for (section, _, last), claim in distinct.items():
                ends = np.minimum(visits + claim.end // 2 - claim.start // 2, len(stops) - 1)
                fits = (self._trips[ends] == self._trips[visits]) & (stops[ends] == last)
                events = (
                    grid.cells[own[fits]] + side * (e % 2)
                    for own, e in ((visits, claim.start), (ends, claim.end))
                )
                users[section].append(np.array([*events, np.full(fits.sum(), claim.clearing_s)]))
        for berths in {section.trains for section in users}:
            uses = [np.hstack(own) for section, own in users.items() if section.trains == berths]
            turns = np.zeros((3, max(own.shape[1] for own in uses), len(uses)))
            turns[:2] = grid.shape[1] - 1
            for number, own in enumerate(uses):
                turns[:, : own.shape[1], number] = own
            yield (
                turns[0].astype(np.intp),
                turns[1].astype(np.intp),
                turns[2, ..., None].astype(np.float32),
                berths,
            )

    def run(self, days: int, rng: np.random.Generator) -> list[Singles]:
        """Each of `_OUTPUTS`, by visit and day."""
        traffic = Traffic(self._drawn(days, rng))
        traffic.sections = [Sections(*each) for each in self._sections]
        for sections in traffic.sections:
            sections.begin(np.float32(0))
        traffic.allowed_s[:] = NEVER_S
        traffic.run()
        traffic.settle(SWEEPS, SETTLED_S)
        found = (traffic.passed_s, traffic.loads, traffic.boardings, traffic.waiting)
        return [self.grid.by_visit(each) for each in found]

    def _drawn(self, days: int, rng: np.random.Generator) -> Trains:
        grid, expected, (stands, is_described) = self.grid, self._expected, self._stood
        chance = rng.standard_normal((4, *grid.shape, days), np.float32)
        chance[2] = stands.scatter_s(chance[2])
        sizes = grid.laid_out(self._dwells_s) / np.maximum(stands.dwell_s, 1) - 1
        variances = (
            chance[2].var(axis=(1, 2), keepdims=True)
            * (1 + stands.widening * stands.dwell_s * sizes) ** 2
        )
        of_trip, late_s, crowds = np.zeros((3, len(self._paths), days), np.float32)
        lines = [path[0].line for path in self._paths]
        in_order = np.argsort(
            self._times_s[np.flatnonzero(self._is_first) + np.bincount(self._trips) // 2]
        )
        for line in dict.fromkeys(lines):
            own = [trip for trip in in_order if lines[trip] == line]
            of_trip[own], late_s[own], crowds[own] = trip_chance(
                expected.spread(line), len(own), days, rng
            )
        sds_s, scores = grid.laid_out(self._sds_s), grid.laid_out(of_trip[self._trips])
        for line in dict.fromkeys(lines):
            rows = [row for row, node in enumerate(grid.nodes) if node.line == line]
            chance[2, rows] *= scatter_scale(expected.spread(line), sds_s[rows], variances[rows])
            chance[3, rows] = running_late_s(
                expected.spread(line),
                sds_s[rows],
                (variances * is_described)[rows],
                scores[rows],
                persisting(chance[3, rows], expected.spread(line).link_persistence),
            )
        runs_s = np.maximum(self._runs_s[:, None] + grid.by_visit(chance[3]), 0)
        is_known = (self._is_early | ~np.isnan(self.known_s)) & (not self._is_timetable)
        given_s = self._times_s[:, None] + self._is_timetable * (
            late_s[self._trips] - self._dwells_s[:, None]
        )
        return Trains(
            firsts=grid.firsts,
            stands=stands,
            dwells_s=stands.dwell_s * is_described - grid.laid_out(self._shorter_s),
            dwell_spreads=is_described,
            runs_s=grid.laid_out(np.roll(runs_s, 1, axis=0)),
            boardings=grid.laid_out(self._boardings[:, None] * crowds[self._trips]),
            dispersions=column(
                [expected.spread(node.line).boarding_dispersion for node in grid.nodes]
            ),
            shares=grid.laid_out(self._shares),
            room=column([min(expected.room(node.line), 1e5) for node in grid.nodes]),
            chance=chance[:3],
            holds=self._holds,
            usual_gaps_s=grid.laid_out(self._gaps_s, 1),
            given_s=grid.laid_out(given_s, _EMPTY_S),
            due_s=grid.laid_out(self._due_s),
            gap_responses=grid.laid_out(self._is_paced)
            * column([expected.spread(node.line).gap_response for node in grid.nodes]),
            paths=Paths(
                before=grid.laid_out(np.roll(grid.cells, 1))[..., 0],
                is_start=grid.laid_out(self._is_first, True),
                is_known=grid.laid_out(is_known, True),
                goes_on=grid.laid_out(self._goes_on),
                mean_runs_s=grid.laid_out(np.roll(self._runs_s, 1)),
            ),
        )
