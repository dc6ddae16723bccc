"""What a train may expect at each stop and hour: as observed, or else as the line is described."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import polars.selectors as cs

from calibration.capacity.chance import spread_of
from calibration.capacity.claims import Journey, balanced_flows, journeys
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.solver import fill_rates
from calibration.description.network import UNSTATED, LineKey
from calibration.description.parameters import RUNNING_CV
from calibration.description.periods import HOUR_S, Period
from calibration.dwell.law import DwellLaw, Floats
from calibration.operations.passengers import share_at
from calibration.railway.model import Line, Railway
from calibration.railway.resolution import NOMINAL_HEADWAY_S
from calibration.railway.topology import At
from calibration.service.dynamics import Dynamics
from calibration.service.evidence import Spread

HOURS = np.arange(48)  # of a service day
Shapes = Mapping[LineKey, Mapping[int, float]]  # a line's load by hour, as a share of its busiest
Hourly = dict[str, list[float | None]]  # by column, in the order of the hours


class Described:
    """A railway, by the stops that trips name."""

    def __init__(self, railway: Railway, law: DwellLaw | None) -> None:
        self.railway, self.law, self.lines = railway, law, railway.by_pattern.lines
        self.whole = {line.key: line for line in railway.lines}
        self._places: dict[tuple[LineKey, str], list[At]] = defaultdict(list)
        for number, line in enumerate(self.lines):
            for place, call in enumerate(line.calls):
                self._places[line.whole_key, call.stop_id].append(At(number, place))

    @cached_property
    def journeys(self) -> list[Journey]:
        """Of today's peak trains."""
        known, per_s = np.array([fill_rates(line) for line in self.lines]).T
        fills = np.minimum(known + per_s * [today_s(line) for line in self.lines], 1)
        return journeys(ConstraintSet(self.railway), self.law, fills)

    def at(self, line: LineKey, stop_id: str) -> At | None:
        """Where trains go on, if any do."""
        own = self._places.get((line, stop_id), ())
        return min(own, key=lambda at: at.place == len(self.lines[at.line].legs), default=None)

    def way(self, line: LineKey, one: str, other: str) -> tuple[At, int] | None:
        """The call, and the place of the other stop on the same pattern."""
        ahead = self._places.get((line, other), ())
        ways = (
            (at, later.place)
            for at in self._places.get((line, one), ())
            for later in ahead
            if later.line == at.line and later.place > at.place
        )
        return min(ways, key=lambda way: way[1] - way[0].place, default=None)

    def run_s(self, line: LineKey, one: str, other: str) -> float | None:
        """From departure to arrival, with the stops between if a trip leaves some out."""
        if not (way := self.way(line, one, other)):
            return None
        times_s = self.journeys[way[0].line].times_s
        return times_s[2 * way[1]] - times_s[2 * way[0].place + 1]

    def sd_s(self, line: LineKey, one: str, other: str, running_cv: float | None) -> float | None:
        if not (way := self.way(line, one, other)):
            return None
        return float(
            np.hypot.reduce(
                spread_of(self.lines[way[0].line], running_cv)[1][way[0].place : way[1]]
            )
        )


def today_s(line: Line) -> float:
    rate = line.observed_trains_per_h
    return HOUR_S / rate if rate else line.operation.planned_headway_s or NOMINAL_HEADWAY_S


class Link(NamedTuple):
    """By hour. An observed time holds the dwell at its first stop."""

    times_s: Floats
    sds_s: Floats
    is_observed: bool


class Riders(NamedTuple):
    """At a stop, by hour. Where the rate is NaN, only a train's boardings are known."""

    boardings_per_h: Floats
    boardings: Floats  # of one train, as the line was observed
    came_loads: Floats  # the same
    shares: Floats


@dataclass(frozen=True)
class Expectations:
    """`dynamics` were observed on `base`. A `running_cv` or `off_peak_share` overrules them."""

    scenario: Described
    base: Described
    dynamics: Dynamics
    periods: Mapping[str, Period]
    shapes: Shapes = field(default_factory=dict)
    running_cv: float | None = None
    off_peak_share: float | None = None

    @cached_property
    def _links(self) -> dict[LineKey, dict[tuple[str, ...], Hourly]]:
        return _by(self.dynamics.links, "from_stop_id", "to_stop_id")

    @cached_property
    def _stops(self) -> dict[LineKey, dict[tuple[str, ...], Hourly]]:
        return _by(self.dynamics.stops.filter(call_number=1), "stop_id")

    @cached_property
    def _spreads(self) -> dict[LineKey, dict[str, Any]]:
        rows = _named(self.dynamics.spreads).reverse().iter_rows(named=True)
        return {(row["route_id"], row["direction_id"]): row for row in rows}

    def stop_ids(self, line: LineKey) -> set[str]:
        seen = (stop for link in self._links.get(line, ()) for stop in link)
        return {*seen, *(call.stop_id for call in self.scenario.whole[line].all_calls)}

    def spread(self, line: LineKey) -> Spread:
        if self.running_cv is not None or line not in self._spreads:
            return spread_of(self.scenario.whole[line], self.running_cv)[0]
        return Spread.of(self._spreads[line], {})

    def room(self, line: LineKey) -> float:
        """Trains hold what they were seen to, and any number if nobody stated their places."""
        own = self.scenario.whole[line]
        if not own.train.places.is_stated:
            return np.inf
        seen = self._spreads.get(line, {}).get("highest_load") or 0
        return float(own.full_load * max(seen / self.base.whole.get(line, own).full_load, 1))

    def has_loads(self, line: LineKey) -> bool:
        own = self.scenario.whole[line]
        return own.demand_source != "default" or line in self._stops

    def link(self, line: LineKey, one: str, other: str, *, is_pure_run: bool = False) -> Link:
        """`is_pure_run`: an observed time from this stop would hold a layover."""
        run_s, before_s = (each.run_s(line, one, other) for each in (self.scenario, self.base))
        sd_s = self.scenario.sd_s(line, one, other, self.running_cv)
        seen = self._links.get(line, {}).get((one, other))
        if seen is None or (is_pure_run and run_s):
            run_s = run_s or median(leg.run_s for leg in self.scenario.whole[line].legs)
            sd_s = RUNNING_CV * run_s if sd_s is None else sd_s
            return Link(np.full(HOURS.shape, run_s), np.full(HOURS.shape, sd_s), False)
        times_s = _hourly(seen, "mean_stop_to_stop_s") + (
            run_s - before_s if run_s and before_s else 0
        )
        sds_s = _hourly(seen, "sd_s")
        if self.running_cv is not None or line not in self._spreads or np.isnan(sds_s).any():
            sds_s = RUNNING_CV * times_s if sd_s is None else np.full(HOURS.shape, sd_s)
        return Link(times_s, sds_s, True)

    def riders(self, line: LineKey, stop_id: str) -> Riders:
        own, at = self.scenario.whole[line], self.scenario.at(line, stop_id)
        before = self.base.whole.get(line, own)
        is_served = at is None or not self.scenario.lines[at.line].calls[at.place].is_skipped
        growth = own.peak_load_per_h / before.peak_load_per_h if own.is_demand_hourly else 1
        if (seen := self._stops.get(line, {}).get((stop_id,))) is not None:
            names = "boardings_per_h", "mean_boardings", "mean_came_load", "alighting_share"
            rates, on, came, shares = (_hourly(seen, name) for name in names)
            growth = growth if before.is_demand_hourly else 1
            return Riders(is_served * growth * rates, on, np.nan_to_num(came), is_served * shares)
        places = [call.stop_id for call in own.calls]
        if stop_id not in places or line in self._stops:
            return Riders(*np.zeros((4, len(HOURS))))
        place = places.index(stop_id)
        per_h, share = list(balanced_flows(own))[place]
        shape = self.shapes.get(line, {})
        hourly = np.array(
            [
                share_at(self.periods, h * HOUR_S + HOUR_S // 2, self.off_peak_share, shape)
                for h in HOURS.tolist()
            ]
        )
        known, per_s = fill_rates(before)
        per_train = min(known + per_s * today_s(before), 1) * before.full_load / own.peak_load_per_h
        came_per_h = own.calls[place - 1].load_per_h * (place > 0)
        return Riders(
            per_h * hourly if own.is_demand_hourly else np.full(HOURS.shape, np.nan),
            per_h * per_train * hourly,
            came_per_h * per_train * hourly,
            np.full(HOURS.shape, share),
        )


def _named(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(pl.col("route_id", "direction_id").fill_null(UNSTATED))


def _by(rows: pl.DataFrame, *names: str) -> dict[LineKey, dict[tuple[str, ...], Hourly]]:
    found: dict[LineKey, dict[tuple[str, ...], Hourly]] = defaultdict(dict)
    places = _named(rows).sort("hour").group_by("route_id", "direction_id", *names)
    for row in places.agg(cs.numeric()).iter_rows(named=True):
        found[row["route_id"], row["direction_id"]][tuple(row[name] for name in names)] = row
    return dict(found)


def _hourly(rows: Hourly, name: str) -> Floats:
    """An hour that was not seen lies between its neighbours. NaN if none was."""
    hours, values = np.array([rows["hour"], rows[name]], float)
    is_known = ~np.isnan(values)
    if not is_known.any():
        return np.full(HOURS.shape, np.nan)
    return np.asarray(np.interp(HOURS, hours[is_known], values[is_known]))


def at_times(
    tables: Sequence[Floats] | Floats, numbers: Any, times_s: Floats, *, is_smooth: bool
) -> Floats:
    """Each visit's value, from its own table by hour."""
    values, hours = (
        np.asarray(tables),
        (times_s / HOUR_S - 0.5 * is_smooth).clip(0, len(HOURS) - 1.001),
    )
    whole = hours.astype(int)
    step = (
        (values[numbers, whole + 1] - values[numbers, whole]) * (hours - whole) if is_smooth else 0
    )
    return np.asarray(values[numbers, whole] + step)
