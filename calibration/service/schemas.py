"""The frames of observed service. `line`, `call` and `platform` are the numbers that key them.

A result has the columns of its warehouse table, with those numbers in place of the ids.
"""

from typing import Annotated

import polars as pl

from calibration.columns import Columns

_IDS = Columns(text="route_id direction_id stop_id")
_BY_PERIOD = Columns(number="call", text="period")
_MEAN_COUNTS = Columns(number="n_visits mean_boardings mean_alightings mean_load")

# Times of day are seconds of the epoch.
_VISIT = Columns(
    date="service_date",
    text="excluded_reason vehicle_id day_type",
    flag="is_in_service is_joined is_sample is_doubled is_capacity_default",
    number="visit_number service_time_s arrival_s opening_s closing_s departure_s"
    " scheduled_arrival_s scheduled_departure_s dwell_s door_open_s lost_before_s lost_after_s"
    " flow_time_s unused_time_s reopenings doors doors_seen train_capacity"
    " boardings alightings load left_behind busiest_door_passengers",
)
# As they come from the warehouse: all real or all simulated.
StoredVisits = Annotated[
    pl.DataFrame,
    _VISIT + _IDS + Columns(text="stop_name previous_stop_id", number="stop_sequence run_number"),
]
# As a Record holds them. `with_completeness` adds doubt, and `platforms_of` adds platform.
Visits = Annotated[
    pl.DataFrame,
    _VISIT
    + Columns(
        number="line call next_call train elapsed_s platform?",
        text="period doubt?",
        flag="ends_trip",
    ),
]
Calls = Annotated[
    pl.DataFrame,
    _IDS + Columns(number="call call_number line stop_sequence n_visits", text="stop_name place"),
]
Links = Annotated[pl.DataFrame, Columns(number="line call next_call n_trains")]
PlatformCalls = Annotated[pl.DataFrame, Columns(number="call platform")]
PlatformNames = Annotated[
    pl.DataFrame, Columns(number="platform", text="routes direction_id stop_id", flag="is_shared")
]

# Any result, before and after its numbers are exchanged for ids.
NumberedRows = Annotated[pl.DataFrame, Columns(number="call? line?").at_least()]
NamedRows = Annotated[pl.DataFrame, Columns(text="route_id direction_id stop_id?").at_least()]

# One row per train that leaves a call, or a platform.
Gaps = Annotated[
    pl.DataFrame,
    Columns(
        number="call? platform? line visit_number headway_s scheduled_headway_s load usual_s?",
        date="service_date",
        text="period",
        flag="is_break is_bunched?",
    ),
]
Headways = Annotated[
    pl.DataFrame,
    Columns(
        number="call? platform? n_days n_headways mean_headway_s headway_sd_s headway_cv"
        " bunched_share homogeneity mean_wait_s scheduled_wait_s excess_wait_s load_per_h",
        text="period",
    ),
]
Coverage = Annotated[
    pl.DataFrame,
    Columns(
        number="line n_days n_complete_days n_visits n_breaks",
        date="first_date last_date",
        text="note doubts",
    ),
]
StopOrders = Annotated[
    pl.DataFrame, Columns(number="call stop_sequence n_visits", text="stop_name")
]
Patterns = Annotated[
    pl.DataFrame, Columns(number="line pattern_number n_trains share", text="period stops")
]
Dwells = Annotated[
    pl.DataFrame,
    _BY_PERIOD
    + Columns(
        number="n_visits n_dwells n_holds mean_dwell_s dwell_sd_s dwell_cv dwell_p10_s dwell_p50_s"
        " dwell_p90_s dwell_p975_s mean_door_open_s door_open_p50_s door_open_p90_s"
        " mean_lost_before_s mean_flow_time_s mean_unused_time_s mean_lost_after_s reopened_share"
    ),
]
Loads = Annotated[
    pl.DataFrame,
    _BY_PERIOD
    + _MEAN_COUNTS
    + Columns(
        number="load_p90 max_load train_capacity load_factor overloaded_share",
        text="capacity_origin",
    ),
]
LeftBehind = Annotated[
    pl.DataFrame,
    _BY_PERIOD + Columns(number="n_days n_visits n_full_trains max_left_behind unmet_per_h"),
]
Punctuality = Annotated[
    pl.DataFrame,
    _BY_PERIOD
    + Columns(
        number="n_visits mean_delay_s median_delay_s delay_p90_s"
        " early_share on_time_share late_share"
    ),
]

_HOUR = Columns(
    date="service_date",
    text="measure",
    number="line call start_s peak_hour_start_s trains_per_h passengers_per_h busiest_quarter",
)
HourlyFlows = Annotated[pl.DataFrame, _HOUR]
Hours = Annotated[pl.DataFrame, Columns(number="line call hour n_days trains_per_h load_per_h")]
# The busiest hour of each line, day and measure. `with_events` adds is_event.
DailyPeaks = Annotated[pl.DataFrame, _HOUR + Columns(number="peak_hour_factor", flag="is_event?")]
# One row per line, with the call of its peak section. A sample yields no hourly figures.
LinePeaks = Annotated[
    pl.DataFrame,
    Columns(
        number="line call n_days peak_hour_start_s? trains_per_h? peak_load_per_h?"
        " peak_hour_factor? busiest_door_ratio? n_door_visits?",
        text="period",
        flag="is_hourly",
    ),
]
PeakDemand = Annotated[
    pl.DataFrame,
    _MEAN_COUNTS
    + Columns(number="call trains_per_h? boardings_per_h? alightings_per_h? load_per_h?"),
]

RunningTimes = Annotated[
    pl.DataFrame,
    Columns(
        number="line n_runs mean_run_s median_run_s run_p90_s n_stop_to_stop mean_stop_to_stop_s"
        " stop_to_stop_p25_s scheduled_stop_to_stop_s length_m running_speed_kmh",
        text="from_stop_id to_stop_id period",
    ),
]
Speeds = Annotated[
    pl.DataFrame,
    Columns(
        number="line journey_s length_m commercial_speed_kmh", text="from_stop_id to_stop_id period"
    ),
]
Cycles = Annotated[
    pl.DataFrame,
    Columns(
        number="line n_trips mean_journey_s journey_p50_s journey_p70_s journey_p80_s journey_p90_s"
        " journey_p95_s journey_p99_s n_layovers shortest_layover_s median_layover_s"
        " vehicle_cycle_s trains_in_service trips_per_h",
        text="from_stop_id to_stop_id period",
    ),
]
Spacings = Annotated[
    pl.DataFrame,
    Columns(
        number="platform call n_gaps n_held berths overlap_share separation_s separation_low_s"
        " separation_high_s margin_s margin_low_s margin_high_s busiest_trains_per_h"
        " own_trains_per_h closest_arrivals_s",
        date="first_date",
        text="separation_kind",
        flag="are_clocks_at_odds",
    ),
]
# The separation that capacity takes at each call that trains run through.
Separations = Annotated[
    pl.DataFrame,
    Columns(number="line call platform position separation_s uic_buffer", text="signalling_origin"),
]
Margins = Annotated[
    pl.DataFrame,
    Columns(
        number="platform n_visits mean_headway_s mean_dwell_s dwell_sd_s separation_s margin_s",
        text="period signalling_origin",
    ),
]
CapacityConsumed = Annotated[
    pl.DataFrame,
    Columns(
        number="platform peak_hour_start_s n_trains observed_s compressed_s occupied_share"
        " consumed_share",
        date="service_date",
        text="from_stop_id to_stop_id critical_stop_id signalling_origin",
    ),
]
RoutePairs = Annotated[
    pl.DataFrame,
    Columns(
        text="route_id other_route_id",
        number="n_close expected_close n_overtakes expected_overtakes",
        flag="is_shared are_portions",
    ),
]
WithPeriods = Annotated[pl.DataFrame, Columns(text="period").at_least()]
AtPlatforms = Annotated[pl.DataFrame, Columns(number="platform").at_least()]
AtNamedPlatforms = Annotated[pl.DataFrame, Columns(text="routes direction_id stop_id").at_least()]
SizingDays = Annotated[pl.DataFrame, Columns(number="line", text="day_type")]  # one row per line
LinkHours = Annotated[
    pl.DataFrame,
    Columns(
        text="route_id direction_id from_stop_id to_stop_id",
        number="hour n_trains mean_stop_to_stop_s sd_s",
    ).at_least(),
]
StopHours = Annotated[
    pl.DataFrame,
    (
        _IDS
        + Columns(number="call_number hour n_trains boardings_per_h mean_boardings")
        + Columns(number="mean_came_load alighting_share")
    ).at_least(),
]
Spreads = Annotated[
    pl.DataFrame,
    Columns(
        text="route_id direction_id",
        flag="is_dwell_timed",
        number="n_trips shape day_share trip_share trip_persistence link_persistence dispatch_sd_s"
        " per_boarder_s per_alighter_s gap_response trip_load_cv boarding_dispersion highest_load",
    ).at_least(),
]
