"""The service as it was observed to run, over the latest service days."""

from warehouse.declaration import Column, Relation, Table, View
from warehouse.tables import dynamics, fields

_SIMULATED = fields.IS_SIMULATED.but(required=True)
_LINE = (fields.ROUTE_ID, fields.DIRECTION_ID)
_PERIOD = fields.PERIOD.but(description="Period of the day, or all_day for them all together")
_PLACE = (*_LINE, fields.STOP_ID, _PERIOD)
_CALL_NUMBER = Column("call_number", "INTEGER", "1, or 2 for a trip's second call at the stop")
_ROUTES = Column("routes", "VARCHAR", "The routes that use the track, with commas between")
_N_DAYS = Column("n_days", "INTEGER", "Service days behind the row")
_N_VISITS = Column("n_visits", "INTEGER", "Stop visits behind the row")
_PEAK_START = Column("peak_hour_start_s", "INTEGER", "Start of the peak hour, after midnight", "s")
_PEAK_STOP = Column("peak_stop_id", "VARCHAR", "Stop at which the most loaded section begins")
_PEAK_LOAD = Column("peak_load_per_h", "DOUBLE", "Passengers over that section", "passengers/h")
_TRAINS = Column("trains_per_h", "DOUBLE", "Trains in the peak hour", "trains/h")
_MEAN_HEADWAY = Column("mean_headway_s", "DOUBLE", "Mean time from one train to the next", "s")
_MEAN_DWELL = Column("mean_dwell_s", "DOUBLE", "Mean dwell", "s")
_DWELL_SD = Column("dwell_sd_s", "DOUBLE", "Standard deviation of the dwell", "s")
_SIGNALLING = Column("signalling_origin", "VARCHAR", "configured, or default: then only a guide")
_SIZING_TYPE = fields.DAY_TYPE.but(description="The type of day that the route is sized for")
_OF_DAYS = (
    fields.DAY_TYPE,
    Column("is_sizing", "BOOLEAN", "True for the type of day that the route is sized for"),
)
_LOAD = Column("load_per_h", "DOUBLE", "Mean load on departure over mean headway", "passengers/h")
_HEADWAY_FIGURES = (
    _N_DAYS,
    Column("n_headways", "INTEGER", "Headways behind the row"),
    _MEAN_HEADWAY,
    Column("headway_sd_s", "DOUBLE", "Standard deviation of the headway", "s"),
    Column("headway_cv", "DOUBLE", "Standard deviation over mean"),
    Column("bunched_share", "DOUBLE", "Share of headways under bunching_share of the mean"),
    Column("homogeneity", "DOUBLE", "Mean of shorter over longer of two headways in a row"),
    Column("mean_wait_s", "DOUBLE", "Mean wait of passengers who come at random", "s"),
    Column("scheduled_wait_s", "DOUBLE", "That wait by the timetable, where one is given", "s"),
    Column("excess_wait_s", "DOUBLE", "Wait beyond the scheduled one, else beyond even gaps", "s"),
)

SERVICE_COVERAGE = Table(
    "service_coverage",
    "Per route and direction, the days observed, and why headways are missing where they are.",
    (
        *_LINE,
        Column("first_date", "DATE", "First service day in the window"),
        Column("last_date", "DATE", "Last service day in the window"),
        _N_DAYS,
        Column("n_complete_days", "INTEGER", "Days on which every train seems to be recorded"),
        _N_VISITS,
        Column("n_breaks", "INTEGER", "Gaps left out as a break in the record or the service"),
        Column("note", "VARCHAR", "Why days yield no headways or hourly figures; null if all do"),
        _SIMULATED,
        Column("doubts", "VARCHAR", "As codes: declared, suspected, two_way, doubled or untimed"),
        _SIZING_TYPE,
    ),
)

OBSERVED_ROUTE_STOPS = Table(
    "observed_route_stops",
    "The stops of each route and direction, in the order that most trains call at them.",
    (
        *_LINE,
        fields.STOP_SEQUENCE.but(description="Place along the line, from 1"),
        fields.STOP_ID,
        fields.STOP_NAME,
        _N_VISITS,
        _SIMULATED,
        _CALL_NUMBER,
    ),
)

OBSERVED_PATTERNS = Table(
    "observed_patterns",
    "Per period, the short turns, branches and expresses of the routes that have any.",
    (
        *_LINE,
        _PERIOD,
        Column("pattern_number", "INTEGER", "1 for the stops in observed_route_stops"),
        Column("stops", "VARCHAR", "The stops at which its trains call, as a JSON list"),
        Column("n_trains", "INTEGER", "Trips that followed it"),
        Column("share", "DOUBLE", "Their share of the trips that followed any pattern"),
        _SIMULATED,
        *_OF_DAYS,
    ),
)

TRAIN_HEADWAYS = Table(
    "train_headways",
    "One row per train leaving a stop, with the time since the train before.",
    (
        fields.SERVICE_DATE,
        Column("visit_number", "INTEGER", "The visit of that service day, as in stop_visits"),
        Column("headway_s", "DOUBLE", "Since the last train of the same route", "s"),
        Column("track_headway_s", "DOUBLE", "Since the last train of any route on the track", "s"),
        _SIMULATED,
        Column("is_bunched", "BOOLEAN", "True if it counts in bunched_share of observed_headways"),
    ),
)

OBSERVED_HEADWAYS = Table(
    "observed_headways",
    "Headways per route, direction, stop and period. Sampled trips yield no row.",
    (*_PLACE, *_HEADWAY_FIGURES, _SIMULATED, _CALL_NUMBER, *_OF_DAYS, _LOAD),
)

OBSERVED_SHARED_HEADWAYS = Table(
    "observed_shared_headways",
    "Headways between the trains of all routes, per stop on shared track, direction and period.",
    (
        _ROUTES,
        fields.DIRECTION_ID.but(description="Direction of the first of those routes"),
        fields.STOP_ID.but(description="Stop, by the one id that stands for all its ids"),
        _PERIOD,
        *_HEADWAY_FIGURES,
        _SIMULATED,
        fields.DAY_TYPE,
        _LOAD,
    ),
)

OBSERVED_RUNNING_TIMES = Table(
    "observed_running_times",
    "Times from one stop to the next, per route, direction and period.",
    (
        *_LINE,
        Column("from_stop_id", "VARCHAR", "Stop left"),
        Column("to_stop_id", "VARCHAR", "Stop reached"),
        _PERIOD,
        Column("n_runs", "INTEGER", "Trains timed at both stops, by their wheels or doors"),
        Column("mean_run_s", "DOUBLE", "Mean time from departure to arrival", "s"),
        Column("median_run_s", "DOUBLE", "Its median", "s"),
        Column("run_p90_s", "DOUBLE", "Its 90th percentile", "s"),
        Column("mean_stop_to_stop_s", "DOUBLE", "Mean running time plus one dwell", "s"),
        Column("length_m", "DOUBLE", "Length, where network.toml gives it", "m"),
        Column("running_speed_kmh", "DOUBLE", "Length over mean running time", "km/h"),
        _SIMULATED,
        Column("n_stop_to_stop", "INTEGER", "Trains with any time at both stops"),
        Column("stop_to_stop_p25_s", "DOUBLE", "Lower quartile of their stop-to-stop times", "s"),
        Column("scheduled_stop_to_stop_s", "DOUBLE", "The mean by the timetable in the files", "s"),
        *_OF_DAYS,
    ),
)

OBSERVED_SPEEDS = Table(
    "observed_speeds",
    "Journey time and commercial speed over the observed stops, per route, direction and period.",
    (
        *_LINE,
        _PERIOD,
        Column("from_stop_id", "VARCHAR", "First stop"),
        Column("to_stop_id", "VARCHAR", "Last stop"),
        Column("journey_s", "DOUBLE", "Sum of the mean stop-to-stop times", "s"),
        Column("length_m", "DOUBLE", "Length, where network.toml gives all of it", "m"),
        Column("commercial_speed_kmh", "DOUBLE", "Length over journey time", "km/h"),
        _SIMULATED,
        *_OF_DAYS,
    ),
)

OBSERVED_CYCLES = Table(
    "observed_cycles",
    "Trips from end to end, layovers and trains at work, per route, direction and the period in"
    " which trips began. Layovers and vehicles' cycles need vehicle ids.",
    (
        *_LINE,
        _PERIOD,
        Column("from_stop_id", "VARCHAR", "First stop"),
        Column("to_stop_id", "VARCHAR", "Last stop"),
        Column("n_trips", "INTEGER", "Trips timed over three quarters of the line or more"),
        Column("mean_journey_s", "DOUBLE", "Mean time from the first stop to the last", "s"),
        *(
            Column(f"journey_p{p}_s", "DOUBLE", f"Its {p}th percentile", "s")
            for p in (50, 70, 80, 90, 95, 99)
        ),
        Column("n_layovers", "INTEGER", "Trips after which the vehicle was seen to turn"),
        Column("shortest_layover_s", "DOUBLE", "10th percentile of those layovers", "s"),
        Column("median_layover_s", "DOUBLE", "Their median, which holds the slack", "s"),
        Column(
            "vehicle_cycle_s", "DOUBLE", "Median time until a vehicle starts this trip again", "s"
        ),
        Column(
            "trains_in_service",
            "DOUBLE",
            "Most of the route's trains at work at once, on a busy day",
        ),
        Column(
            "trips_per_h",
            "DOUBLE",
            "Trips in a busy day's busiest hour; a short one counts in part",
            "trains/h",
        ),
        _SIMULATED,
        *_OF_DAYS,
    ),
)

OBSERVED_SEPARATIONS = Table(
    "observed_separations",
    "How closely trains follow each other at each platform, over all routes on its track."
    " Each route and direction that uses the platform repeats its row.",
    (
        *_LINE,
        fields.STOP_ID,
        _ROUTES,
        Column("separation_kind", "VARCHAR", "estimate where trains were held, else upper_bound"),
        Column(
            "separation_s", "DOUBLE", "From a departure to the arrival of a train held behind", "s"
        ),
        Column(
            "separation_low_s", "DOUBLE", "Lower end of its 90% interval; null for a bound", "s"
        ),
        Column("separation_high_s", "DOUBLE", "Upper end of that interval", "s"),
        Column("n_gaps", "INTEGER", "Gaps between two trains behind the separation"),
        Column("n_held", "INTEGER", "Trains among them that were held"),
        Column("first_date", "DATE", "First day used: the window's, or that of a lasting change"),
        Column("margin_s", "DOUBLE", "Keeps clear_share of the trains clear of the one ahead", "s"),
        Column("margin_low_s", "DOUBLE", "Lower end of its range", "s"),
        Column("margin_high_s", "DOUBLE", "Upper end of that range", "s"),
        Column("overlap_share", "DOUBLE", "Share of trains that arrived before the last had left"),
        Column("berths", "INTEGER", "2 where many did, else 1. A sample never shows 2"),
        Column("are_clocks_at_odds", "BOOLEAN", "True when one vehicle made nearly all overlaps"),
        Column("busiest_trains_per_h", "DOUBLE", "Trains recorded in the busiest hour", "trains/h"),
        Column(
            "own_trains_per_h",
            "DOUBLE",
            "The same of this route alone; in a sample, by its regular interval if that gives more",
            "trains/h",
        ),
        _SIMULATED,
        _CALL_NUMBER,
        Column("closest_arrivals_s", "DOUBLE", "Nearly the least time between two arrivals", "s"),
    ),
)

OBSERVED_DWELLS = Table(
    "observed_dwells",
    "Dwell and its parts per route, direction, stop and period, without terminals,"
    " pass-throughs, holds and impossible times.",
    (
        *_PLACE,
        _N_VISITS,
        Column("n_dwells", "INTEGER", "Visits with a dwell, wheels stopped to wheels moving"),
        Column("n_holds", "INTEGER", "Holds left out"),
        _MEAN_DWELL,
        _DWELL_SD,
        Column("dwell_cv", "DOUBLE", "Standard deviation over mean"),
        Column("dwell_p10_s", "DOUBLE", "10th percentile of the dwell", "s"),
        Column("dwell_p50_s", "DOUBLE", "Median dwell", "s"),
        Column("dwell_p90_s", "DOUBLE", "90th percentile of the dwell", "s"),
        Column("dwell_p975_s", "DOUBLE", "97.5th percentile of the dwell", "s"),
        Column("mean_lost_before_s", "DOUBLE", "Mean time from stopping to doors open", "s"),
        Column("mean_door_open_s", "DOUBLE", "Mean door-open time", "s"),
        Column("door_open_p50_s", "DOUBLE", "Median door-open time", "s"),
        Column("door_open_p90_s", "DOUBLE", "90th percentile of the door-open time", "s"),
        Column("mean_flow_time_s", "DOUBLE", "Mean flow time at the busiest door", "s"),
        Column("mean_unused_time_s", "DOUBLE", "Mean door-open time without flow", "s"),
        Column("mean_lost_after_s", "DOUBLE", "Mean time from doors closed to moving", "s"),
        Column("reopened_share", "DOUBLE", "Share of logged visits at which a door reopened"),
        _SIMULATED,
        _CALL_NUMBER,
        *_OF_DAYS,
    ),
)

OBSERVED_LOADS = Table(
    "observed_loads",
    "The load profile: passengers a train per route, direction, stop and period.",
    (
        *_PLACE,
        _N_VISITS.but(description="Stop visits with a count or a load"),
        Column("mean_boardings", "DOUBLE", "Mean boardings a train", "passengers"),
        Column("mean_alightings", "DOUBLE", "Mean alightings a train", "passengers"),
        Column("mean_load", "DOUBLE", "Mean load on departure", "passengers"),
        Column("load_p90", "DOUBLE", "90th percentile of the load", "passengers"),
        Column("max_load", "DOUBLE", "Largest load", "passengers"),
        Column("train_capacity", "DOUBLE", "Mean places a train", "passengers"),
        Column("capacity_origin", "VARCHAR", "configured, or default: then only a guide"),
        Column("load_factor", "DOUBLE", "Mean load over mean places"),
        Column("overloaded_share", "DOUBLE", "Share of trains that left with more than that"),
        _SIMULATED,
        _CALL_NUMBER,
        *_OF_DAYS,
    ),
)

OBSERVED_LEFT_BEHIND = Table(
    "observed_left_behind",
    "Where surveyors saw full trains leave people behind, per route, direction, stop and period.",
    (
        *_PLACE,
        _N_DAYS,
        _N_VISITS.but(description="Surveyed stop visits"),
        Column("n_full_trains", "INTEGER", "Those that left people behind"),
        Column("max_left_behind", "INTEGER", "Most that one train left behind", "passengers"),
        Column(
            "unmet_per_h",
            "DOUBLE",
            "The most that their number grew within an hour, as a mean over the days",
            "passengers/h",
        ),
        _SIMULATED,
        _CALL_NUMBER,
        *_OF_DAYS,
    ),
)

OBSERVED_PEAK_HOURS = Table(
    "observed_peak_hours",
    "The peak hour of each completely recorded day, per route and direction, by quarter hours.",
    (
        fields.SERVICE_DATE,
        *_LINE,
        Column("measure", "VARCHAR", "load (at the peak section) or boardings (along the line)"),
        _PEAK_STOP,
        _PEAK_START,
        _TRAINS.but(description="Trains over the peak section in that hour"),
        Column("passengers_per_h", "DOUBLE", "Passengers in that hour", "passengers/h"),
        Column("busiest_quarter", "DOUBLE", "Passengers in its busiest 15 minutes", "passengers"),
        Column("peak_hour_factor", "DOUBLE", "The hour over four times its busiest 15 minutes"),
        Column("is_event", "BOOLEAN", "Far above all other days, so left out of the typical peak"),
        _SIMULATED,
        fields.DAY_TYPE,
    ),
)

OBSERVED_HOURS = Table(
    "observed_hours",
    "The fullest section in each hour on the clock, per route, direction and type of day.",
    (
        *_LINE,
        fields.HOUR,
        fields.STOP_ID.but(description="Stop at which that section begins"),
        _CALL_NUMBER,
        _N_DAYS,
        _TRAINS.but(description="Trains over it, on a mean day"),
        Column("load_per_h", "DOUBLE", "Passengers over it, on a mean day", "passengers/h"),
        _SIMULATED,
        *_OF_DAYS,
    ),
)

OBSERVED_PEAKS = Table(
    "observed_peaks",
    "The peak of a typical busy day, per route and direction.",
    (
        *_LINE,
        Column("is_hourly", "BOOLEAN", "False for a sample of trips, which gives no hourly rates"),
        fields.PERIOD.but(description="Period that holds the peak"),
        _PEAK_START,
        _N_DAYS,
        _TRAINS,
        _PEAK_STOP,
        _PEAK_LOAD,
        Column("peak_hour_factor", "DOUBLE", "Mean of the busy days' peak hour factors"),
        Column("busiest_door_ratio", "DOUBLE", "Passengers at the busiest door over the average"),
        Column("n_door_visits", "INTEGER", "Stop visits behind that ratio"),
        _SIMULATED,
        _SIZING_TYPE,
    ),
)

OBSERVED_PEAK_DEMAND = Table(
    "observed_peak_demand",
    "Passengers at each stop in the peak of observed_peaks. Hourly rates are null for a sample.",
    (
        *_LINE,
        fields.STOP_ID,
        _N_VISITS.but(description="Stop visits with a count or a load"),
        Column("mean_boardings", "DOUBLE", "Mean boardings a train", "passengers"),
        Column("mean_alightings", "DOUBLE", "Mean alightings a train", "passengers"),
        Column("mean_load", "DOUBLE", "Mean load on departure", "passengers"),
        _TRAINS,
        Column("boardings_per_h", "DOUBLE", "Boardings", "passengers/h"),
        Column("alightings_per_h", "DOUBLE", "Alightings", "passengers/h"),
        Column("load_per_h", "DOUBLE", "Passengers on board on departure", "passengers/h"),
        _SIMULATED,
        _CALL_NUMBER,
        _SIZING_TYPE,
    ),
)

BUSIEST_PEAK_DEMAND = Table(
    "busiest_peak_demand",
    "As observed_peak_demand, for the routes that are sized for an earlier and busier spell.",
    (
        *OBSERVED_PEAK_DEMAND.columns,
        Column("peak_hour_factor", "DOUBLE", "Of the line in that spell"),
    ),
)

OBSERVED_PUNCTUALITY = Table(
    "observed_punctuality",
    "Delay against the timetable per route, direction, stop and period, where one is given.",
    (
        *_PLACE,
        _N_VISITS,
        Column("mean_delay_s", "DOUBLE", "Mean delay; negative when early", "s"),
        Column("median_delay_s", "DOUBLE", "Median delay", "s"),
        Column("delay_p90_s", "DOUBLE", "90th percentile of the delay", "s"),
        Column("early_share", "DOUBLE", "Share more than early_s early"),
        Column("on_time_share", "DOUBLE", "Share neither early nor late"),
        Column("late_share", "DOUBLE", "Share more than late_s late"),
        _SIMULATED,
        _CALL_NUMBER,
        *_OF_DAYS,
    ),
)

OBSERVED_MARGINS = Table(
    "observed_margins",
    "The operating margin really left, per stop, direction and period, with all routes on the"
    " track together.",
    (
        _ROUTES,
        fields.DIRECTION_ID.but(description="Direction of the first of those routes"),
        fields.STOP_ID.but(description="Stop, by the one id that stands for all its ids"),
        _PERIOD,
        _N_VISITS,
        _MEAN_HEADWAY,
        _MEAN_DWELL,
        _DWELL_SD,
        Column("separation_s", "DOUBLE", "Least time from a departure to the next arrival", "s"),
        Column("margin_s", "DOUBLE", "Mean headway less mean dwell, 2 SD and separation", "s"),
        _SIGNALLING,
        _SIMULATED,
        fields.DAY_TYPE,
    ),
)

CAPACITY_CONSUMED = Table(
    "capacity_consumed",
    "Each day's busiest hour per section of track, compressed in the manner of UIC 406.",
    (
        fields.SERVICE_DATE,
        _ROUTES,
        fields.DIRECTION_ID.but(description="Direction of the first of those routes"),
        Column("from_stop_id", "VARCHAR", "First stop of the section"),
        Column("to_stop_id", "VARCHAR", "Last stop of the section"),
        _PEAK_START.but(description="Start of the hour with most trains, after midnight"),
        Column("n_trains", "INTEGER", "Trains that were compressed"),
        Column("observed_s", "DOUBLE", "Their headways, added up", "s"),
        Column("compressed_s", "DOUBLE", "The same, with each as close as it could follow", "s"),
        Column("occupied_share", "DOUBLE", "Compressed over observed time"),
        Column("consumed_share", "DOUBLE", "That with the UIC buffer; above 1 is short of it"),
        Column("critical_stop_id", "VARCHAR", "Stop that most often kept two trains apart"),
        _SIGNALLING,
        _SIMULATED,
    ),
)

OBSERVED_TRACK_SHARING = Table(
    "observed_track_sharing",
    "Two routes that link the same stops, and whether their times show one track or two.",
    (
        fields.ROUTE_ID,
        Column("other_route_id", "VARCHAR", "The other route"),
        Column("n_close", "INTEGER", "Pairs of their trains that came or left within 8 s"),
        Column("expected_close", "DOUBLE", "As many as chance would give on two tracks"),
        Column("n_overtakes", "INTEGER", "Pairs that changed their order on a link or at its ends"),
        Column("expected_overtakes", "DOUBLE", "As many as chance would give on two tracks"),
        Column("is_shared", "BOOLEAN", "True for one track; null where too few met to tell"),
        _SIMULATED,
        Column("are_portions", "BOOLEAN", "True where most of their trains ran coupled, as one"),
    ),
)

SERVICE_TABLES = (
    OBSERVED_HOURS,
    *dynamics.OBSERVED,
    SERVICE_COVERAGE,
    OBSERVED_ROUTE_STOPS,
    OBSERVED_PATTERNS,
    TRAIN_HEADWAYS,
    OBSERVED_HEADWAYS,
    OBSERVED_SHARED_HEADWAYS,
    OBSERVED_RUNNING_TIMES,
    OBSERVED_SPEEDS,
    OBSERVED_CYCLES,
    OBSERVED_SEPARATIONS,
    OBSERVED_DWELLS,
    OBSERVED_LOADS,
    OBSERVED_LEFT_BEHIND,
    OBSERVED_PEAK_HOURS,
    OBSERVED_PEAKS,
    OBSERVED_PEAK_DEMAND,
    BUSIEST_PEAK_DEMAND,
    OBSERVED_PUNCTUALITY,
    OBSERVED_TRACK_SHARING,
)
RELATIONS: tuple[Relation, ...] = (
    *SERVICE_TABLES,
    View("internal.sizing_days", "The days that each line's figures rest on.", ()),
    View("internal.sizing_visits", "Their visits.", ()),
)
