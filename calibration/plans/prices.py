"""What a plan costs, and the order of plans where the user gave no price."""

from collections.abc import Sequence
from typing import NamedTuple

from calibration.description.planning import Costs
from calibration.plans.levers import Lever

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
