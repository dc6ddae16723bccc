"""Runs trains and passengers over the track, on many days at once.

The reliable headway and the replay of a timetable are both found with it. Each sweep runs every
trip from end to end, passing no event before the sweep before allowed. It then works out, section
by section, when the train ahead lets each train in. A few sweeps settle, since few trains in a row
are held.

Arrays are by row, slot and column. A row is a line at a stop, a slot is a train there, and a column
is one day under one set of inputs. Rows come in levels, and trains go from a level to a later one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.capacity.chance import Singles
from calibration.capacity.stands import Stands

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
NEVER_S, _ROUNDING_S = np.float32(-1e9), 0.05
_NOBODY = np.zeros(1, np.float32)
_BEHIND_S = 0.1  # keeps the order of two trains that would come together
MOST_GAPS = 4  # usual ones; after a longer one, people have gone another way
KEPT_SHARE = 0.9  # of the usual gap, that holding keeps behind the train ahead
_HOLDING_ROUNDS = 3  # trains in a row that wait for one another


class Paths(NamedTuple):
    """For trips that are not all alike."""

    before: Indices  # by row and slot: the trip's visit before, counted through the rows
    is_start: Flags  # the trip is ready then, at `given_s`
    is_known: Flags  # it came at `given_s`, whatever was ahead
    goes_on: Flags
    mean_runs_s: Singles  # tell the order in which trains come


class Holds(NamedTuple):
    """By row. A train waits until it is due, or else keeps its distance for so long at most."""

    by_timetable: Flags
    longest_s: Singles


def _unset() -> Singles:
    return np.zeros(0, np.float32)


@dataclass
class Trains:
    """What is drawn for them. `usual_gaps_s`, `given_s` and `due_s` may change between runs."""

    firsts: Sequence[int]  # the first row of each level, and the end
    stands: Stands
    dwells_s: Singles  # if a train exchanges as many as a full one
    dwell_spreads: Singles  # times all that moves it from that
    runs_s: Singles  # into each row
    boardings: Singles  # in a usual gap
    gap_responses: Singles  # 1 if boarders grow in step with the gap, and 0 if not at all
    dispersions: Singles  # the variance of boardings over their mean
    shares: Singles  # who alight, of those who come
    room: Singles
    chance: Singles  # boarders and alighters in standard scores, and the dwell in seconds
    holds: Holds
    usual_gaps_s: Singles = field(default_factory=_unset)
    given_s: Singles = field(default_factory=_unset)  # without `paths`, for the first level only
    due_s: Singles = field(default_factory=_unset)  # to leave
    paths: Paths | None = None  # None: a train keeps its slot, and a line its place in the level


class Traffic:
    """Events are all arrivals, then all departures, then any that a caller adds."""

    def __init__(self, trains: Trains, more_events: int = 0) -> None:
        self.trains, (self.rows, *shape) = trains, trains.runs_s.shape
        # When a train is ready for an event, when it passes, and when it would if never held.
        self.ready_s, self.passed_s, self.free_s, self.allowed_s = np.zeros(
            (4, 2 * self.rows + more_events, *shape), np.float32
        )
        self.loads, self.boardings, self.waiting = np.zeros((3, self.rows, *shape), np.float32)
        self.sections: list[Sections] = []
        self.doubles = np.zeros(self.rows, bool)  # platforms with two berths

    def settle(self, sweeps: int, settled_s: float | None = None) -> None:
        """After a first `run` with nobody held. It ends once times move by so little on average."""
        for _ in range(sweeps):
            self.allowed_s[:] = NEVER_S
            if not sum(sections.admit(self) for sections in self.sections):
                break
            before_s = self.passed_s.copy() if settled_s else None
            self.run()
            if settled_s and np.abs(self.passed_s - before_s).mean() < settled_s:
                break

    def run(self) -> None:
        above = 0
        for first, last in pairwise(self.trains.firsts):
            rows = slice(first, last)
            if self.trains.paths:
                self._merging(rows, self.trains.paths)
            else:
                self._in_turn(rows, above)
            above = first

    def _in_turn(self, came: slice, above: int) -> None:
        trains, before = self.trains, slice(above, above + came.stop - came.start)
        if came.start:
            left = _moved(before, self.rows)
            np.add(self.passed_s[left], trains.runs_s[came], out=self.ready_s[came])
            np.add(self.free_s[left], trains.runs_s[came], out=self.free_s[came])
            load = self.loads[before]
        else:
            self.ready_s[came] = self.free_s[came] = trains.given_s
            load = trains.stands.staying[came] + np.zeros_like(self.ready_s[came])
        # No train overtakes, and none may claim the platform before the one ahead does.
        _keep_order(self.ready_s[came])
        _keep_order(np.maximum(self.ready_s[came], self.allowed_s[came], out=self.passed_s[came]))
        done_s, self.loads[came], *_ = self._stand(came, self.passed_s[came], load)
        if not came.start:  # no train sets out early
            np.maximum(done_s, self.ready_s[came] + trains.dwells_s[came], out=done_s)
        if (doubles := self.doubles[came]).any():  # either may leave first, in the other's place
            done_s[doubles] = np.sort(done_s[doubles], axis=1)
        self._leave(came, self._held(came, done_s, trains.due_s[came]))

    def _merging(self, came: slice, paths: Paths) -> None:
        """Trains join and end along the way, so each day has its own order at each stop."""
        trains, columns = self.trains, self.loads.shape[2]
        left_s, own_s, load = (
            each.reshape(-1, columns)[paths.before[came]]
            for each in (self.passed_s[self.rows :], self.free_s[self.rows :], self.loads)
        )
        is_start, is_known = paths.is_start[came], paths.is_known[came]
        is_given, given_s = is_start | is_known, trains.given_s[came]
        self.ready_s[came] = np.where(is_given, given_s, left_s + trains.runs_s[came])
        self.free_s[came] = np.where(is_given, given_s, own_s + trains.runs_s[came])
        order = np.argsort(
            np.where(is_given, given_s, left_s + paths.mean_runs_s[came]), 1, "stable"
        )
        cells = (
            np.arange(len(order))[:, None, None] * order.shape[1] + order
        ) * columns + np.arange(columns)

        def in_order(values: NDArray[Any]) -> NDArray[Any]:
            return np.asarray(np.broadcast_to(values, order.shape).ravel()[cells])

        def put(target: Singles, values: Singles) -> Singles:
            target.ravel()[cells] = values
            return target

        is_known, given_s = in_order(is_known), in_order(given_s)
        behind_s = _BEHIND_S * np.arange(order.shape[1], dtype=np.float32)[:, None]
        ready_s = np.maximum.accumulate(in_order(self.ready_s[came]) - behind_s, 1) + behind_s
        put(self.ready_s[came], ready_s := np.where(is_known, given_s, ready_s))
        wanted_s = np.where(is_known, given_s, np.maximum(ready_s, in_order(self.allowed_s[came])))
        came_s = np.where(is_known, given_s, np.maximum.accumulate(wanted_s, 1))
        goes_on = in_order(paths.goes_on[came])
        done_s, *people = self._stand(came, came_s, in_order(load * ~is_start), goes_on)
        for target, values in zip(
            (self.passed_s, self.loads, self.boardings, self.waiting),
            (came_s, *people),
            strict=True,
        ):
            put(target[came], values)
        done_s = self._held(came, done_s, in_order(trains.due_s[came]))
        self._leave(came, put(np.empty_like(done_s), done_s))

    def _stand(
        self, rows: slice, came_s: Singles, load: Singles, goes_on: Flags | None = None
    ) -> tuple[Singles, Singles, Singles, Singles]:
        """When each train could leave, its load, its boarders, and those who are left waiting.

        Trains are in the order of their coming.
        """
        trains, chance = self.trains, self.trains.chance[:, rows]
        last_s = (
            came_s
            if goes_on is None
            else np.maximum.accumulate(np.where(goes_on, came_s, NEVER_S), 1)
        )
        gaps = np.ones_like(came_s)
        gaps[:, 1:] = came_s[:, 1:] - last_s[:, :-1]
        gaps[:, 1:] /= trains.usual_gaps_s[rows, 1:]
        if goes_on is not None:  # the first of the day follows none
            gaps = np.where(gaps > -NEVER_S / 1e5, 1, gaps).clip(0, MOST_GAPS)
        gaps = 1 + trains.gap_responses[rows] * (gaps - 1)
        share, expected = trains.shares[rows], gaps * trains.boardings[rows]
        off = load * share + np.sqrt(load * (share * (1 - share))) * chance[1]
        off = np.minimum(np.maximum(off, 0), load)
        ninth = trains.dispersions[rows] / np.maximum(9 * expected, 1e-6)
        root = np.maximum(1 - ninth + np.sqrt(ninth) * chance[0], 0)
        on = expected * root * root * root  # a gamma's, after Wilson and Hilferty
        if goes_on is not None:
            off, on = np.where(goes_on, off, load), on * goes_on
        staying = load - off
        surplus, waiting = on + staying - trains.room[rows], _NOBODY
        if surplus.max() > 0:  # those who find no room wait for the next train
            surplus = (surplus if goes_on is None else surplus * goes_on).cumsum(axis=1)
            waiting = surplus - np.minimum(np.minimum.accumulate(surplus, axis=1), 0)
            on -= waiting
            on[:, 1:] += waiting[:, :-1]
            np.maximum(on, 0, out=on)
        longer_s = trains.stands.longer_s(rows, on, off, staying)
        longer_s += chance[2] * np.maximum(1 + trains.stands.widening[rows] * longer_s, 0)
        dwells_s = np.maximum(trains.dwells_s[rows] + trains.dwell_spreads[rows] * longer_s, 0)
        return came_s + dwells_s, staying + on, on, waiting

    def _held(self, rows: slice, done_s: Singles, due_s: Singles) -> Singles:
        by_timetable, longest_s = (each[rows] for each in self.trains.holds)
        if by_timetable.any():
            done_s = np.where(by_timetable, np.maximum(done_s, due_s), done_s)
        if not longest_s.any():
            return done_s
        kept_s, left_s = KEPT_SHARE * self.trains.usual_gaps_s[rows, 1:], done_s.copy()
        for _ in range(_HOLDING_ROUNDS):
            left_s[:, 1:] = np.clip(
                left_s[:, :-1] + kept_s, done_s[:, 1:], done_s[:, 1:] + longest_s
            )
        return left_s

    def _leave(self, came: slice, done_s: Singles) -> None:
        left = _moved(came, self.rows)
        self.ready_s[left] = done_s
        np.add(self.free_s[came], done_s - self.passed_s[came], out=self.free_s[left])
        np.maximum(done_s, self.allowed_s[left], out=self.passed_s[left])


def _keep_order(times_s: Singles) -> None:
    """A running maximum over the slots. Few trains catch up, so this beats `accumulate`."""
    reach = 1
    while (times_s[:, 1:] < times_s[:, :-1]).any():
        np.maximum(times_s[:, reach:], times_s[:, :-reach], out=times_s[:, reach:])
        reach *= 2


def _moved(rows: slice, by: int) -> slice:
    return slice(rows.start + by, rows.stop + by)


class Sections:
    """Those that hold as many trains. Arrays are by turn, section and column.

    `starts` and `ends` are events, counted through the rows. With no `shift_s`, the turns are in
    order. Else trains are taken as they come, once their times are moved by that.
    """

    def __init__(self, starts: Indices, ends: Indices, clearing_s: Singles, berths: int) -> None:
        self._starts, self._ends, self._clearing_s, self._berths = starts, ends, clearing_s, berths
        self.begin(None)

    def begin(self, shift_s: Singles | np.float32 | None) -> None:
        self._shift_s = shift_s
        self._told_s: Singles | np.float32 = NEVER_S

    def admit(self, traffic: Traffic) -> bool:
        """First come, first served: says when each train may enter. True if any must wait."""
        berths, shift_s = self._berths, self._shift_s
        ready_s, passed_s, free_s, allowed_s = (
            s.reshape(-1, s.shape[2])
            for s in (traffic.ready_s, traffic.passed_s, traffic.free_s, traffic.allowed_s)
        )
        came_s, clear_s = ready_s[self._starts], passed_s[self._ends] + self._clearing_s
        takes_s = free_s[self._ends] - free_s[self._starts] + self._clearing_s
        # A wait for this section alone is worked out anew, lest a wrong one be passed on.
        clear_s[clear_s - takes_s <= self._told_s + _ROUNDING_S] = NEVER_S
        if shift_s is not None:
            order = np.argsort(came_s + shift_s, axis=0, kind="stable")
            order = order * came_s[0].size + np.arange(came_s[0].size).reshape(came_s[0].shape)
            due_s, clear_s, takes_s = (
                s.take(order) for s in (came_s + shift_s, clear_s + shift_s, takes_s)
            )
        else:
            due_s = came_s
        enters_s = due_s.copy()
        for turn in range(berths, len(enters_s)):
            ahead = turn - berths
            soonest_s = np.maximum(enters_s[ahead] + takes_s[ahead], clear_s[ahead])
            np.maximum(enters_s[turn], soonest_s, out=enters_s[turn])
        waits_s = enters_s - due_s
        if shift_s is not None:
            waits_s.ravel()[order] = waits_s.copy()
        is_held = waits_s > _ROUNDING_S
        self._told_s = np.where(is_held, came_s + waits_s, NEVER_S)
        held, column = np.divmod(np.flatnonzero(is_held), allowed_s.shape[1])
        cells = self._starts.ravel()[held] * allowed_s.shape[1] + column
        np.maximum.at(allowed_s.ravel(), cells, self._told_s[is_held])
        return bool(cells.size)
