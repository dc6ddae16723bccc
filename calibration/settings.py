"""The base of everything that a user can set in a TOML file, and the kinds of value in it."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

Id = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Metres = Annotated[float, Field(ge=0.1, le=1e6)]
Clearance = Annotated[float, Field(ge=0, le=1e6)]
Seconds = Annotated[float, Field(ge=0, le=86_400)]
Interval = Annotated[float, Field(ge=1, le=86_400)]
Speed = Annotated[float, Field(ge=1, le=600)]
Rate = Annotated[float, Field(ge=0.01, le=5)]
Grade = Annotated[float, Field(ge=-100, le=100)]
Share = Annotated[float, Field(ge=0.01, le=1)]
Allowance = Annotated[float, Field(ge=0, le=1)]
Ratio = Annotated[float, Field(ge=1, le=20)]
Factor = Annotated[float, Field(ge=0.001, le=1000)]
Count = Annotated[int, Field(ge=0, le=100_000)]
AtLeastOne = Annotated[int, Field(ge=1, le=100_000)]

Mode = Literal["light_rail", "heavy_rail", "commuter_rail", "people_mover", "ropeway"]
System = Literal[
    "three_aspect", "cab", "moving_block", "moving_block_fixed", "station_block", "on_sight"
]
FarePayment = Literal["off_train", "on_board", "one_door"]


class Settings(BaseModel):
    """Frozen, and refusing unknown keys: a misspelt key must never fall back to a default."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,  # ids are text, but people write route 10 without quotes
        defer_build=True,
    )
