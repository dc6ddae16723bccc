"""The answers for each route, in the words that the terminal and the report share."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pipelines.assets.line_capacity.uncertain_inputs import INPUTS, PROVEN_ROOM
from pipelines.outputs.formatting import number, short_limit
from warehouse.store import Store

Row = dict[str, Any]

_FIGURE = "dependable_passengers_per_h"
_BASE_ROWS = """
    FROM query_table($table)
    WHERE scenario IN (SELECT scenario FROM line_capacity WHERE scenario_number = 1)
"""


def grouped(rows: Iterable[Row], name: str) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[name]].append(row)
    return dict(groups)


def natural(text: str | None) -> list[tuple[int, str]]:
    """Sorts route 2 before route 10, and what has no name last."""
    parts = re.split(r"([0-9]+)", "\uffff" if text is None else text)
    return [(len(part) if n % 2 else 0, part) for n, part in enumerate(parts)]


def tighter(ways: Sequence[Row]) -> Row:
    """Of a route's rows of line_capacity, the direction that carries fewer."""
    return min(ways, key=lambda way: (way["passengers_per_h"], way["direction_id"]))


@dataclass(frozen=True)
class RouteAnswer:
    """Figures are passengers an hour: capacities one way at least, and demand one way at most."""

    ways: Sequence[Row]  # of line_capacity
    levers: Sequence[Row] = ()  # the largest dependable gain first
    plans: Sequence[Row] = ()  # the cheapest first
    outlook: Row | None = None
    doubts: Sequence[Row] = ()  # of capacity_uncertainty

    def least(self, column: str) -> float | None:
        return min((way[column] for way in self.ways if way[column] is not None), default=None)

    def most(self, column: str) -> float | None:
        return max((way[column] for way in self.ways if way[column] is not None), default=None)

    @cached_property
    def row(self) -> Row:
        return tighter(self.ways)

    @property
    def route_id(self) -> str:
        return str(self.row["route_id"])

    @property
    def track(self) -> float:
        return float(self.row["passengers_per_h"])

    @property
    def bottleneck(self) -> str:
        """What limits full trains on the track."""
        return short_limit(self.row["saturated_constraint"], self.row["saturated_location"])

    @property
    def dependable(self) -> float:
        return min(float(way[_FIGURE]) for way in self.ways)

    @property
    def is_in_trains(self) -> bool:
        """Nothing says how large a train is, so a number of passengers would be made up."""
        return any(way["is_train_known"] is False for way in self.ways)

    @property
    def unit(self) -> str:
        return "trains" if self.is_in_trains else "passengers"

    def in_unit(self, passengers_per_h: float | None) -> float | None:
        if passengers_per_h is None or not self.is_in_trains:
            return passengers_per_h
        return float(passengers_per_h * self.weaker["dependable_trains_per_h"] / self.dependable)

    def shown(self, passengers_per_h: float | None, *, sign: bool = False) -> str:
        return number(self.in_unit(passengers_per_h), int(self.is_in_trains), sign=sign)

    @property
    def headline(self) -> str:
        return "at least " * bool(self.weaker["is_lower_bound"]) + self.shown(self.dependable)

    @property
    def range(self) -> tuple[str, ...]:
        name = "dependable_trains_per_h" if self.is_in_trains else _FIGURE
        low, high = (
            number(self.least(f"{name}_{end}"), int(self.is_in_trains)) for end in ("low", "high")
        )
        return () if low == high else (low, high)

    @property
    def standard(self) -> str | None:
        if not (tolerance_s := self.weaker["tolerance_s"]):
            return None
        return f"Reliable: 95% of full trains lose at most {tolerance_s:,.0f} s behind others"

    @cached_property
    def weaker(self) -> Row:
        """The direction that gives the dependable figure."""
        return min(
            self.ways, key=lambda way: (way[_FIGURE], way["passengers_per_h"], way["direction_id"])
        )

    @property
    def held_by(self) -> str:
        """track, reliability or fleet."""
        return str(self.weaker["dependable_limit"])

    @property
    def demand(self) -> float | None:
        return self.most("used_passengers_per_h")

    @property
    def used_share(self) -> float | None:
        """Of the dependable capacity: by the demand, or else by today's trains."""
        if self.demand is not None and not self.is_in_trains:
            return self.demand / self.dependable
        known = (way for way in self.ways if way["today_trains_per_h"])
        shares = (way["today_trains_per_h"] / way["dependable_trains_per_h"] for way in known)
        return max(shares, default=None)

    @property
    def room(self) -> int | None:
        """Between the figures as they are printed."""
        if self.demand is None or self.is_in_trains:
            return None
        return round(self.dependable) - round(self.demand)

    @property
    def has_room(self) -> bool | None:
        """None where that cannot be told: something is unknown, or the range spans the demand."""
        if self.room is None:
            return None
        low, high = (self.least(f"{_FIGURE}_{end}") for end in ("low", "high"))
        demand, is_bound = round(self.demand or 0), self.weaker["is_lower_bound"]
        if round(low or self.dependable) >= demand:
            return None if is_bound and self.dependable < PROVEN_ROOM * demand else True
        if high is None:
            return None if is_bound else False
        return False if round(high) < demand else None

    @property
    def verdict(self) -> str:
        if (room := self.room) is None:
            return "Demand not known" if self.demand is None else "Train size not known"
        if self.has_room is None:
            return "Cannot tell"
        at_least = "at least " * bool(self.weaker["is_lower_bound"])
        return (
            f"Room for {at_least}{number(room)} more"
            if self.has_room
            else f"Short by {number(-room)}"
        )

    @cached_property
    def most_doubted(self) -> str | None:
        """The input that widens the range most."""
        own = (row for row in self.doubts if row["direction_id"] == self.weaker["direction_id"])
        most = max(own, key=lambda row: row["share_of_doubt"], default=None)
        return most["input"] if most and most["share_of_doubt"] else None

    @property
    def to_measure(self) -> str | None:
        """Where the range leaves open whether there is room."""
        if self.room is None or self.has_room is not None:
            return None
        name, remedy = INPUTS[self.most_doubted or "separation"]
        return f"To tell whether there is room, learn more about {name}. {remedy}".rstrip(".")

    @property
    def runs_out(self) -> str | None:
        if not (outlook := self.outlook) or self.is_in_trains:
            return None
        limits = {"the dependable capacity": "dependable_year", "the track": "track_year"}
        if self.least("fleet_passengers_per_h"):
            limits = {"the fleet": "fleet_year", **limits}
            if self.held_by == "fleet":
                del limits["the dependable capacity"]
        by_year: dict[float, list[str]] = defaultdict(list)
        for name, column in limits.items():
            by_year[outlook[column] or math.inf].append(name)
        parts = []
        for year, names in sorted(by_year.items()):
            what = " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
            if year == math.inf:
                parts.append(f"stays within {what} to {outlook['last_year']}")
            elif year == outlook["first_year"]:
                parts.append(f"is already past {what} in {year}")
            else:
                parts.append(f"passes {what} in {year}")
        return f"Demand {'; it '.join(parts)}"


def base_answers(store: Store, capacities: Iterable[Row]) -> dict[str, RouteAnswer]:
    """By route, in order. `capacities` are rows of line_capacity."""
    base = (row for row in capacities if row["is_headline"] and row["scenario_number"] == 1)
    routes = grouped(base, "route_id")
    tables = ("capacity_levers", "capacity_plans", "capacity_outlook", "capacity_uncertainty")
    levers, plans, outlooks, doubts = (
        grouped(store.rows(_BASE_ROWS, {"table": table}), "route_id") for table in tables
    )
    return {
        route_id: RouteAnswer(
            routes[route_id],
            sorted(levers.get(route_id, ()), key=_by_dependable_gain),
            sorted(plans.get(route_id, ()), key=lambda row: row["rank"]),
            next(iter(outlooks.get(route_id, ())), None),
            doubts.get(route_id, ()),
        )
        for route_id in sorted(routes, key=natural)
    }


def _by_dependable_gain(lever: Row) -> tuple[bool, int, int]:
    gain = lever["dependable_gain_passengers_per_h"]
    return gain is None, -round(gain or 0), lever["rank"]


def unit_of(answers: Iterable[RouteAnswer]) -> str:
    """For a heading. Where routes differ, those in trains say so themselves."""
    return "trains" if all(answer.is_in_trains for answer in answers) else "passengers"


def fullest(answers: Iterable[RouteAnswer]) -> list[RouteAnswer]:
    """By the share of their capacity that is in use. Equals keep their order."""
    return sorted(answers, key=lambda answer: -round(answer.used_share or 0, 3))
