"""The frames of a simulated day. Times of day are seconds after midnight."""

from typing import Annotated

import polars as pl

from calibration.columns import Columns

_IDS = Columns(number="trip stop", text="vehicle_id route_id direction_id trip_id stop_id")
_VISIT = _IDS + Columns(
    number="course stop_sequence doors headway_s due_s arrival_s departure_s dwell_s held_s"
    " boardings alightings load left_behind",
    text="stop_name",
    flag="is_skipped is_last",
)
SimulatedVisits = Annotated[pl.DataFrame, _VISIT]
ServedVisits = Annotated[pl.DataFrame, _VISIT + Columns(number="door_open_s door_close_s")]
DoorEvents = Annotated[pl.DataFrame, _IDS + Columns(number="time_s door_id count", text="event")]

# Over several days, each measure also has the `_low` and `_high` ends of its interval.
_AT_STOPS = Columns(
    text="route_id direction_id", number="delay_s held_s bunched_share boardings left_behind"
).at_least()
RouteMeasures = Annotated[
    pl.DataFrame, _AT_STOPS + Columns(number="delay_p95_s on_time_share reliability wait_s")
]
StopMeasures = Annotated[
    pl.DataFrame, _AT_STOPS + Columns(number="stop_sequence dwell_s", text="stop_id stop_name")
]
SectionMeasures = Annotated[
    pl.DataFrame,
    Columns(
        number="section_number occupied_share held_s", text="section_type location used_by"
    ).at_least(),
]
# Any of the three, or a part of one: keys, and a number in every other column.
AnyMeasures = Annotated[
    pl.DataFrame, Columns(text="route_id?", number="section_number?").at_least()
]

# One day's trips. `time_s` is null where it is to be predicted; `due_s` is a timetabled departure.
_GIVEN = Columns(number="trip time_s due_s", text="route_id direction_id stop_id")
GivenTrips = Annotated[pl.DataFrame, _GIVEN.at_least()]
# The same for each replication. `waiting` are those for whom the train had no room.
Replayed = Annotated[
    pl.DataFrame, (_GIVEN + Columns(number="replication load boardings waiting")).at_least()
]

_LINE = Columns(text="route_id direction_id")
FullestStops = Annotated[pl.DataFrame, _LINE + Columns(text="peak_stop_id", number="peak_hour")]
ReplayMeasures = Annotated[
    pl.DataFrame, _LINE + Columns(text="quantity", number="replication value")
]
_RANGES = _LINE + Columns(text="quantity", number="predicted predicted_low predicted_high")
ReplayRanges = Annotated[pl.DataFrame, _RANGES]
Backtests = Annotated[pl.DataFrame, (_RANGES + Columns(number="observed n_trips")).at_least()]
# Trips as a user gives them, in any types, and with any further columns.
UserTrips = Annotated[pl.DataFrame, Columns().at_least()]
