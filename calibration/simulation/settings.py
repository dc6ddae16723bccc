"""What can be chosen about a simulation, apart from the scenario and its headways."""

from typing import Annotated

from pydantic import Field

from calibration.network.defaults import TOLERANCE_S
from calibration.settings import Settings


class SimulationSettings(Settings):
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 1
    replications: Annotated[int, Field(ge=1, le=1000)] = 10
    is_random: bool = True
    start_s: Annotated[int, Field(ge=0)] = 6 * 3600
    end_s: Annotated[int, Field(ge=0)] = 22 * 3600
    recovery_s: Annotated[float, Field(ge=0, le=3600)] = 0.0
    running_cv: Annotated[float, Field(ge=0, le=1)] = 0.05
    off_peak_share: Annotated[float, Field(ge=0, le=1)] = 0.5
    bunching_share: Annotated[float, Field(gt=0, lt=1)] = 0.25  # of the headway
    reliability: Annotated[float, Field(ge=0.5, le=1)] = 0.95  # the share of trips that must...
    tolerance_s: Annotated[float, Field(ge=1, le=3600)] = TOLERANCE_S  # ...lose no more
