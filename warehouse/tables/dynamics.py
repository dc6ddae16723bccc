"""How times and passengers vary, which simulations draw on, and how well those predict."""

from warehouse.declaration import Column, Table
from warehouse.tables import fields

_LINE = (fields.ROUTE_ID, fields.DIRECTION_ID)
_HOUR = fields.HOUR.but(description="Hour of the service day, which may pass 23")
_TRAINS = Column("n_trains", "INTEGER", "Trains behind the row")
_OF_DAYS = (fields.DAY_TYPE, fields.IS_SIMULATED)

OBSERVED_LINK_HOURS = Table(
    "observed_link_hours",
    "The time from each stop to the next, and its spread, per type of day and hour.",
    (
        *_LINE,
        Column("from_stop_id", "VARCHAR", "Stop at which the link begins"),
        Column("to_stop_id", "VARCHAR", "Stop at which it ends"),
        _HOUR,
        _TRAINS,
        Column("mean_stop_to_stop_s", "DOUBLE", "Arrival to arrival, for a free train", "s"),
        Column("sd_s", "DOUBLE", "Of that time. A free train follows no other closely", "s"),
        *_OF_DAYS,
    ),
)

OBSERVED_STOP_HOURS = Table(
    "observed_stop_hours",
    "The passengers of the trains that go on from each stop, per type of day and hour.",
    (
        *_LINE,
        fields.STOP_ID,
        Column("call_number", "INTEGER", "1, or 2 for a trip's second call at the stop"),
        _HOUR,
        _TRAINS,
        Column("boardings_per_h", "DOUBLE", "Null if the trains are a sample", "passengers/h"),
        Column("mean_boardings", "DOUBLE", "On one train", "passengers"),
        Column("mean_came_load", "DOUBLE", "Those who arrive on board one train", "passengers"),
        Column("alighting_share", "DOUBLE", "Of those"),
        *_OF_DAYS,
    ),
)

OBSERVED_SPREADS = Table(
    "observed_spreads",
    "How the chances of a line's trains hang together, per type of day.",
    (
        *_LINE,
        Column("n_trips", "INTEGER", "Trips behind the row"),
        Column("is_dwell_timed", "BOOLEAN", "False if there is only one time a stop"),
        Column("per_boarder_s", "DOUBLE", "What one more boarder adds to the time onward", "s"),
        Column("per_alighter_s", "DOUBLE", "What one more alighter adds to it", "s"),
        Column("shape", "DOUBLE", "Of the lognormal that running times follow; 0 is symmetric"),
        Column("day_share", "DOUBLE", "Of their variance, common to a whole day"),
        Column("trip_share", "DOUBLE", "Of their variance, common to a whole trip besides"),
        Column("trip_persistence", "DOUBLE", "Correlation of that part with the next trip's"),
        Column("link_persistence", "DOUBLE", "Correlation of the rest with the next train's"),
        Column("dispatch_sd_s", "DOUBLE", "Of departures from the first stop", "s"),
        Column(
            "gap_response", "DOUBLE", "1 if boardings grow in step with the gap, 0 if not at all"
        ),
        Column("trip_load_cv", "DOUBLE", "How much busier or quieter whole trips are"),
        Column("boarding_dispersion", "DOUBLE", "Variance over mean of boardings; 1 is random"),
        Column("highest_load", "DOUBLE", "Passed by one trip in a hundred", "passengers"),
        *_OF_DAYS,
    ),
)

OBSERVED = (OBSERVED_LINK_HOURS, OBSERVED_STOP_HOURS, OBSERVED_SPREADS)

BACKTESTS = Table(
    "backtests",
    "The latest days as a replay predicts them from the earlier days, beside what was seen.",
    (
        *_LINE,
        Column(
            "quantity", "VARCHAR", "bunched_share, journey_s, wait_s, load_p90 or in_band_share"
        ),
        Column("predicted", "DOUBLE", "Mean over the replications; for in_band_share, 0.8"),
        Column("observed", "DOUBLE", "As seen on those days"),
        Column("predicted_low", "DOUBLE", "Lower end of the range of 90% of the replications"),
        Column("predicted_high", "DOUBLE", "Upper end of that range"),
        Column("is_missed", "BOOLEAN", "True if the two differ by more than is allowed"),
        Column("first_date", "DATE", "First day that was left out and replayed"),
        Column("last_date", "DATE", "Last such day"),
        Column("n_trips", "INTEGER", "Trips replayed"),
        Column("computation_id", "INTEGER", "The computation in which that was done"),
        fields.IS_SIMULATED,
    ),
    key=("route_id", "direction_id", "quantity"),
)
