"""The frames that the dwell model takes and gives. Names are those of stop_visits."""

from typing import Annotated

import polars as pl

from calibration.columns import Columns

_PLATFORM = Columns(text="route_id direction_id stop_id")
_FLOWS = Columns(
    text="route_id? direction_id? stop_id? vehicle_type?",
    number="boardings? alightings? load? doors? seats?",
)
PREDICTIONS = Columns(number="dwell_s dwell_p10_s dwell_p90_s dwell_p975_s", flag="is_extrapolated")

# One row per train at a stop, to predict for. The model says which counts it needs.
Flows = Annotated[pl.DataFrame, _FLOWS.at_least()]
TypedFlows = Annotated[
    pl.DataFrame,
    _PLATFORM + Columns(text="vehicle_type", number="boardings alightings load doors seats"),
]
# One row for each row of the flows.
Predictions = Annotated[pl.DataFrame, PREDICTIONS]

# One row per train at a stop, to fit or to score. It needs dwell_s or door_open_s.
# Where passengers are estimates, `count_doubt` is the SD of their rate, as a share.
TimedVisits = Annotated[
    pl.DataFrame,
    _FLOWS.at_least()
    + Columns(
        date="service_date",
        text="trip_id? excluded_reason? covariates? period? day_type?",
        time="arrival_at? door_open_at? scheduled_arrival_at? scheduled_departure_at?",
        number="doors dwell_s? door_open_s? doors_seen? lost_before_s? lost_after_s? flow_time_s?"
        " busiest_door_boardings? busiest_door_alightings? train_capacity? polling_s?"
        " count_doubt?",
        flag="is_simulated? timepoint?",
    ),
]
# The fitted visits. y is the fitted time; b, a and s are boarders, alighters and standees per door.
_FITTED = _PLATFORM.at_least() + Columns(
    date="service_date", text="model_group", number="y b a s doors platform cluster fold"
)
FittedVisits = Annotated[pl.DataFrame, _FITTED]
# The same, each predicted without its fold.
HeldOutVisits = Annotated[
    pl.DataFrame, _FITTED + Columns(number="predicted_s tcrp_s p10_s p90_s p975_s")
]
# error_s is observed less predicted; the other two are the model's own uncertainty.
ScoredVisits = Annotated[
    pl.DataFrame, _PLATFORM + Columns(date="service_date", number="error_s sd_s effect_error_s")
]
# One row per day and reason for leaving visits out of the fit.
Exclusions = Annotated[pl.DataFrame, Columns(date="service_date", text="reason", number="n_visits")]
