"""How steps, fares and door channels change the time that passengers take (TCQSM, Part 5)."""

from typing import NamedTuple

from calibration.description.parameters import Parameters
from calibration.description.trains import Train, assemble_train
from calibration.finding import Finding
from calibration.settings import FarePayment

BOARDER_S, ALIGHTER_S = 2.1, 1.85  # in one channel, on the level, with no fare to pay
STEPS_FACTOR = 2.0
FARE_S = 1.25  # the middle of 1 to 1.5 s


class Pace(NamedTuple):
    """Seconds for each passenger at the average door."""

    boarder_s: float
    alighter_s: float


class Boarding(NamedTuple):
    """The defaults are the conditions that the published dwell equations are taken to hold for."""

    level_boarding: bool = True
    fare_payment: FarePayment = "off_train"
    door_channels: int = 2

    def pace(self, doors: int, busiest_door_ratio: float) -> Pace:
        steps = 1.0 if self.level_boarding else STEPS_FACTOR
        boarder_s = steps * BOARDER_S + (0.0 if self.fare_payment == "off_train" else FARE_S)
        if self.fare_payment == "one_door":  # it takes all boarders, not just the busiest's share
            boarder_s *= max(doors / busiest_door_ratio, 1.0)
        return Pace(boarder_s / self.door_channels, steps * ALIGHTER_S / self.door_channels)


PUBLISHED_PACE = Boarding().pace(1, 1.0)


def paces(
    given: Parameters, base: Parameters, train: Train, busiest_door_ratio: float
) -> tuple[Pace, Pace]:
    """In the scenario, and on the line as it was observed."""
    now, before = (
        Boarding(**{k: v for k in Boarding._fields if (v := of.stated(k)) is not None})
        for of in (given, base)
    )
    for key in Boarding._fields:
        if (value := given.stated(key)) is not None:
            given.note(key, str(value).lower() if isinstance(value, bool) else value, "configured")
    base_doors = train.doors
    if before.fare_payment == "one_door":
        as_is = assemble_train(base)
        is_counted = train.car_doors.is_seen
        base_doors = as_is.cars * (train if is_counted else as_is).car_doors.value
    return now.pace(train.doors, busiest_door_ratio), before.pace(base_doors, busiest_door_ratio)


def needless_changes(given: Parameters, base: Parameters) -> list[Finding]:
    """A measure gains nothing if the base, by its silence, is taken to have it already."""
    return [
        Finding.of_network(
            "needless_change",
            f"`{key}` changes nothing, as the base is taken to have this value already.",
            "State today's under [service].",
        )
        for key, default in Boarding._field_defaults.items()
        if given.stated(key) == default and base.stated(key) is None
    ]
