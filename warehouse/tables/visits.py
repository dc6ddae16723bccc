"""Stop visits: one row per train at a stop, with its doors and what went wrong in joining it."""

from warehouse.declaration import Column, Relation, Table, View
from warehouse.tables import fields
from warehouse.tables.observations import COVARIATES, EXCLUSION_NOTE, SCHEDULED_IDS, TIMEPOINT

_DAY = fields.SERVICE_DATE.but(required=True)
_VISIT_NUMBER = Column(
    "visit_number", "INTEGER", "Visit within its service day; renumbered when the day's data change"
)
IS_USED = Column("is_used", "BOOLEAN", "False on a day that is set aside; see day_verdicts")
_SIMULATED = fields.IS_SIMULATED.but(required=True)
_LOST_BEFORE_S = Column("lost_before_s", "DOUBLE", "Wheels stopped to first door opening", "s")
_LOST_AFTER_S = Column("lost_after_s", "DOUBLE", "Last door closing to wheels moving", "s")
_ALIGHTING_TIME_S = Column("alighting_time_s", "DOUBLE", "First to last passenger off", "s")
_BOARDING_TIME_S = Column("boarding_time_s", "DOUBLE", "First to last passenger on", "s")
_UNUSED_TIME_S = Column("unused_time_s", "DOUBLE", "Door-open time less flow time", "s")
_REOPENINGS = Column("reopenings", "INTEGER", "Openings after the first")

STOP_VISITS = Table(
    "stop_visits",
    "One row per train at a stop, from all sources together.",
    (
        _DAY,
        _VISIT_NUMBER,
        fields.ROUTE_ID,
        fields.DIRECTION_ID,
        fields.TRIP_ID,
        fields.STOP_SEQUENCE,
        fields.STOP_ID,
        fields.STOP_NAME,
        fields.VEHICLE_ID.but(description="Train or vehicle; coupled ones are joined by +"),
        fields.VEHICLE_TYPE,
        fields.CARS.but(description="Cars in the train, where the file or its doors tell"),
        fields.DOORS,
        Column(
            "doors_origin",
            "VARCHAR",
            "Where doors is from: observed (stated or seen in the file), configured or default",
        ),
        Column("seats", "INTEGER", "Seats in the whole train"),
        Column("train_capacity", "DOUBLE", "Places in the whole train", "passengers"),
        fields.ARRIVAL_AT,
        fields.DOOR_OPEN_AT,
        fields.DOOR_CLOSE_AT,
        fields.DEPARTURE_AT,
        fields.SCHEDULED_ARRIVAL_AT,
        fields.SCHEDULED_DEPARTURE_AT,
        Column(
            "service_time_s",
            "INTEGER",
            "Local clock time at the start of the visit, after the service day's midnight",
            "s",
        ),
        fields.DWELL_S,
        fields.DOOR_OPEN_S,
        _LOST_BEFORE_S,
        _LOST_AFTER_S,
        _ALIGHTING_TIME_S.but(description="First to last passenger off at the busiest door"),
        _BOARDING_TIME_S.but(description="First to last passenger on at the busiest door"),
        fields.FLOW_TIME_S,
        _UNUSED_TIME_S,
        _REOPENINGS.but(description="Openings after the first, at the door that had most"),
        fields.BOARDINGS,
        fields.ALIGHTINGS,
        fields.LOAD,
        Column("is_load_rebuilt", "BOOLEAN", "True when load was added up from the trip's counts"),
        Column("doors_seen", "INTEGER", "Doors with a record of their own in door_visits"),
        Column("busiest_door_id", "VARCHAR", "The door that most passengers used"),
        Column("busiest_door_boardings", "DOUBLE", "Boardings at the busiest door", "passengers"),
        Column("busiest_door_alightings", "DOUBLE", "Alightings at the busiest door", "passengers"),
        Column(
            "run_number",
            "INTEGER",
            "The train's journey one way, within the service day; also without a trip id",
        ),
        Column("previous_stop_id", "VARCHAR", "Where the train was last seen on this run"),
        Column(
            "excluded_reason",
            "VARCHAR",
            "Why it is unfit for calibration, or null when fit: excluded_date, not_in_service,"
            " terminal, marked, skipped, impossible_times, pass_through, hold, missing_times"
            " or counter_glitch",
        ),
        _SIMULATED,
        fields.IS_SAMPLE.but(required=True),
        TIMEPOINT,
        COVARIATES,
        Column("is_in_service", "BOOLEAN", "False for an empty run: it takes track, but no riders"),
        EXCLUSION_NOTE,
        Column(
            "doors_counted",
            "INTEGER",
            "Where only some doors were counted, how many; the counts are then estimates for all",
        ),
        Column("left_behind", "INTEGER", "People who could not get on, by a survey", "passengers"),
        Column("crowding", "VARCHAR", "By a survey: seats_free, standing, crowded or crush"),
        Column("note", "VARCHAR", "The surveyors' notes"),
        IS_USED,
        Column("train_id", "VARCHAR", "The vehicle; of coupled ones, that which ran most that day"),
        Column("is_joined", "BOOLEAN", "True for a portion coupled to a train of another route"),
        Column("recorded_stop_id", "VARCHAR", "The stop or platform in the file, if not stop_id"),
        *SCHEDULED_IDS,
        Column(
            "polling_s",
            "DOUBLE",
            "Where its times are from vehicle positions, the usual time between reports; else null",
            "s",
        ),
        fields.FILE_ID.but(description="Its file, as in source_files; of several, the leading one"),
    ),
)

DOOR_VISITS = Table(
    "door_visits",
    "One row per door and stop visit, where the source tells doors apart.",
    (
        _DAY,
        _VISIT_NUMBER,
        fields.DOOR_ID.but(description="Door; in a coupled train, after its vehicle and a slash"),
        fields.DOOR_OPEN_AT.but(description="When this door first opened"),
        fields.DOOR_CLOSE_AT.but(description="When this door last closed"),
        fields.DOOR_OPEN_S.but(description="First opening to last closing of this door"),
        _LOST_BEFORE_S.but(description="Wheels stopped to this door's first opening"),
        _LOST_AFTER_S.but(description="This door's last closing to wheels moving"),
        _ALIGHTING_TIME_S,
        _BOARDING_TIME_S,
        fields.FLOW_TIME_S.but(description="First to last passenger"),
        _UNUSED_TIME_S,
        _REOPENINGS,
        fields.BOARDINGS,
        fields.ALIGHTINGS,
        _SIMULATED,
        IS_USED,
    ),
)

VISIT_PROBLEMS = Table(
    "visit_problems",
    "One row per fault found in joining readable rows into visits.",
    (
        _DAY,
        Column(
            "problem",
            "VARCHAR",
            "conflict, unmatched, ambiguous, stray_event, unpaired_opening, unpaired_closing,"
            " repeated_row, load_imbalance, coarse_times, unknown_stop, uncounted_doors,"
            " clock_offset, torn_trip, unknown_route, unknown_direction, not_rail, cancelled,"
            " no_counter, bad_count, bad_load, bad_times, running_totals, late_counts, interrupted,"
            " broken_watch, surveyors_disagree or wrong_direction",
            required=True,
        ),
        Column("detail", "VARCHAR", "What was found, and what was done about it"),
        Column("path", "VARCHAR", "File that holds the row, relative to the raw data folder"),
        fields.LINE,
        _VISIT_NUMBER.but(description="The visit of that service day, where there is one"),
        fields.ROUTE_ID,
        fields.TRIP_ID,
        fields.STOP_ID,
        fields.VEHICLE_ID,
        Column("seen_at", "TIMESTAMPTZ", "Time of the row"),
        _SIMULATED,
        Column("remedy", "VARCHAR", "What to change, if anything; detail ends with it"),
    ),
)

VISIT_DAYS = Table(
    "visit_days",
    "Visits per service day, route, direction and reason for exclusion.",
    (
        _DAY,
        fields.ROUTE_ID,
        fields.DIRECTION_ID,
        Column("excluded_reason", "VARCHAR", "As in stop_visits; null for the visits that are fit"),
        Column("n_visits", "BIGINT", "Visits", required=True),
        _SIMULATED,
        Column("n_uncounted", "BIGINT", "Those that lack boardings or alightings"),
    ),
)

_STATION_ID = Column("station_id", "VARCHAR", "The station that it is in, where one is stated")
NAMES = Table(
    "internal.names",
    "Each spelling of a route, direction or stop that is understood, and what it means.",
    (
        Column("kind", "VARCHAR", "route, direction or stop", required=True),
        Column("written", "VARCHAR", "The spelling", required=True),
        fields.ROUTE_ID,
        fields.DIRECTION_ID,
        fields.STOP_ID,
        fields.STOP_NAME,
        Column("physical_stop_id", "VARCHAR", "The one id that stands for all the ids of the stop"),
        Column(
            "origin",
            "VARCHAR",
            "configured, observed, named, stops where it was told by them, chosen or platform",
        ),
        _STATION_ID,
    ),
)

PLACES = View(
    "places",
    "One row per stop or platform that is described or was recorded.",
    (
        fields.STOP_ID.but(description="The stop or platform"),
        fields.STOP_NAME,
        Column("place_id", "VARCHAR", "One id for all the platforms that a route has at a stop"),
        _STATION_ID,
        Column("is_described", "BOOLEAN", "True if it is in network.toml or its feed"),
    ),
)

DAILY_TABLES = (STOP_VISITS, DOOR_VISITS, VISIT_PROBLEMS, VISIT_DAYS)
RELATIONS: tuple[Relation, ...] = (*DAILY_TABLES, NAMES, PLACES)
