"""The kinds of value that a network description holds, with the range that makes sense."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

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
