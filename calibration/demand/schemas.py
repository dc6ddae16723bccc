"""The frames from which each train's passengers are estimated."""

from typing import Annotated

import polars as pl

from calibration.columns import Columns

_CALL = Columns(
    date="service_date",
    text="route_id direction_id stop_id stop_name",
    time="arrival_at door_open_at",
    number="run_number service_time_s came_s",
)
# Every train in service at every stop. `came_s` is its arrival, or at its first stop its departure.
TimedCalls = Annotated[pl.DataFrame, _CALL]
ExpectedCalls = Annotated[
    pl.DataFrame, _CALL + Columns(number="expected_boardings expected_alightings")
]
