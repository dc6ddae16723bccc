"""Completes a set of levers to a plan: the trains and cars that the need takes, and its price."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from calibration.description.network import Costs
from calibration.description.parameters import Parameters
from calibration.description.scenarios import Document
from calibration.plans.levers import Lever, changes_of
from calibration.plans.route_levers import OF_TRAINS
from calibration.plans.trials import Group, Trial, Trials, by_route, least

Needs = Mapping[str, float]  # passengers an hour, for the routes whose demand is known
ENOUGH = 1 - 1e-9  # of a need
SAME_SERVICE = 0.02  # a need this little above the trains that run is no reason for more

CAR, MORE_TRAINS = "car", "more_trains"
_OPERATING = (
    MORE_TRAINS,
    "regular_headways",
    "quicker_turn_round",
    "off_train_fares",
    "longer_trains",
    "short_turn",
)
_VEHICLES = ("door_channels", "larger_vehicle")  # the other levers are civil works or signals


class Price(NamedTuple):
    """It sorts the cheapest first, and never falls when a lever or a car is added."""

    works: int  # these three count only what has no price
    new_vehicles: int
    cars: int
    money: float
    levers: int
    order: tuple[int, ...]
    unpriced: tuple[str, ...]

    @property
    def cost(self) -> float | None:
        """Known only if all that is bought or built has a price."""
        return None if self.works or self.new_vehicles or self.cars else self.money


@dataclass(frozen=True)
class Draft:
    levers: tuple[Lever, ...]
    changes: Document
    trial: Trial
    price: Price
    extra_cars: Mapping[str, int | None] = field(default_factory=dict)  # None: cannot be told
    trains_per_h: Mapping[str, float] = field(default_factory=dict)  # where it differs from today

    @property
    def parts(self) -> set[str]:
        return {each.kind for each in self.levers} | {CAR for n in self.extra_cars.values() if n}


class Drafts:
    def __init__(self, trials: Trials, group: Group) -> None:
        self._trials, self._group, self._start = trials, group, trials.start(group)
        self._costs = trials.network.costs
        self.as_it_is = Draft(
            (), {}, self._start, price_of(self._costs, ()), dict.fromkeys(group, 0)
        )

    def short_of(self, needs: Needs) -> list[str]:
        """The routes that lack capacity, or run too few trains."""
        return [
            route_id
            for route_id, need in needs.items()
            if ENOUGH * need > least(self._trials.today[route_id])
            or need > (1 + SAME_SERVICE) * (self._run_per_h(route_id) or math.inf)
        ]

    def of(self, levers: Sequence[Lever], needs: Needs, short: Sequence[str]) -> Draft | None:
        """Routes that are not `short` keep today's trains, unless a lever changes those."""
        of_trains = [lever for lever in levers if lever.name in OF_TRAINS]
        if (changed := self._trials.resolved(changes_of(of_trains))) is None:
            return None
        resized = {*short, *(r for lever in of_trains for r in lever.route_ids)}
        rates = {
            route_id: needs[route_id] / min(way.achievable_per_train for way in ways)
            for route_id, ways in by_route(changed.only(resized).lines).items()
        }
        headways = {
            r: {"planned_headway_s": min(max(int(3600 / n), 1), 3600)} for r, n in rates.items()
        }
        changes = changes_of(levers, {"routes": headways})
        if (trial := self._trials.of(changes, self._group)) is None:
            return None
        renewed = {r for each in levers if each.name == "larger_vehicle" for r in each.route_ids}
        extra: dict[str, int | None] = dict.fromkeys(self._group, 0)
        fleets = {}
        for route_id in rates:
            cars, at_hand = trial.cars_for(route_id, needs[route_id]), self._at_hand(route_id)
            if cars is None or at_hand is None:
                extra[route_id] = None
                continue
            at_hand *= route_id not in renewed
            extra[route_id], fleets[route_id] = (
                max(cars - at_hand, 0),
                {"fleet": max(cars, at_hand)},
            )
        is_more = any(rate > (self._today_per_h(r) or 0) for r, rate in rates.items())
        priced = [*levers, *[Lever(MORE_TRAINS, "", {})] * is_more]
        price = price_of(self._costs, priced, sum(filter(None, extra.values())))
        return Draft(
            tuple(levers), changes_of((), changes, {"routes": fleets}), trial, price, extra, rates
        )

    def _today_per_h(self, route_id: str) -> float | None:
        """Trains, as seen or as planned."""
        ways = self._start.lines[route_id]
        planned = 3600 / (ways[0].operation.planned_headway_s or math.inf)
        return max(planned, *(way.observed_trains_per_h or 0 for way in ways)) or None

    def _run_per_h(self, route_id: str) -> float | None:
        """The passengers that those can carry."""
        trains = self._today_per_h(route_id)
        return trains and trains * self._start.per_train(route_id)

    def _at_hand(self, route_id: str) -> int | None:
        """The stated cars, or else those of today's service, or else of today's capacity."""
        stated: int | None = Parameters(self._trials.network, route_id).stated("fleet")
        carried = self._run_per_h(route_id) or least(self._trials.today[route_id])
        return stated or self._start.cars_for(route_id, carried)


def price_of(costs: Costs, levers: Sequence[Lever], cars: int = 0) -> Price:
    """A lever for whole routes counts once, and one at a place each time that it is taken."""
    taken = {(each.name, each.is_local and n): each for n, each in enumerate(levers, 1)}.values()
    unpriced = [each for each in taken if getattr(costs, each.name) is None]
    # What hangs on something that nobody stated, such as a platform's length, may take works.
    light = [each.name for each in unpriced if not each.condition]
    new_vehicles, operating = (sum(n in own for n in light) for own in (_VEHICLES, _OPERATING))
    unpriced_cars = cars if costs.car is None else 0
    return Price(
        works=len(unpriced) - new_vehicles - operating,
        new_vehicles=new_vehicles,
        cars=unpriced_cars,
        money=sum(getattr(costs, each.name) or 0 for each in taken) + cars * (costs.car or 0),
        levers=sum(each.name != MORE_TRAINS for each in levers),
        order=tuple(sorted(list(Costs.model_fields).index(each.name) for each in taken)),
        unpriced=(
            *dict.fromkeys(e.name for e in unpriced if e.name != MORE_TRAINS),
            *[CAR] * bool(unpriced_cars),
        ),
    )
