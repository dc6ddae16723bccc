"""The [planning] and [costs] tables of network.toml: what to plan for, and what things cost."""

from typing import Annotated

from pydantic import Field

from calibration.description.quantities import Id
from calibration.settings import Settings

Price = Annotated[float, Field(ge=0)] | None
Crowding = Annotated[float, Field(ge=5, le=200)]


class Planning(Settings):
    target_year: Annotated[int, Field(ge=1900, le=2200)] | None = None  # None: today's demand
    reserve_pct: Annotated[float, Field(ge=0, le=1000)] = 0  # on top of that demand
    crowding_pct: Crowding = 100  # of the load that capacity counts as a full train
    crowding_by_period: dict[Id, Crowding] = Field(default_factory=dict)


class Costs(Settings):
    """In one unit of the user's choice. All but `car` are the names of levers."""

    car: Price = None
    more_trains: Price = None
    regular_headways: Price = None
    quicker_turn_round: Price = None
    off_train_fares: Price = None
    longer_trains: Price = None
    short_turn: Price = None
    door_channels: Price = None
    larger_vehicle: Price = None
    higher_speed: Price = None
    level_boarding: Price = None
    second_berth: Price = None
    flying_junction: Price = None
    lineside_signalling: Price = None
    cab_signalling: Price = None
    moving_block_signalling: Price = None
