"""Rows as the readers give them, before they are joined into stop visits."""

from warehouse.declaration import Column, Relation, Table
from warehouse.tables import fields

_ORIGIN = (fields.FILE_ID, fields.LINE)
_TRIP = (fields.SERVICE_DATE, fields.ROUTE_ID, fields.DIRECTION_ID, fields.TRIP_ID)
_STOP = (fields.STOP_SEQUENCE, fields.STOP_ID, fields.STOP_NAME)
_TRAIN = (fields.VEHICLE_ID, fields.VEHICLE_TYPE, fields.CARS, fields.DOORS)
TIMEPOINT = Column("timepoint", "BOOLEAN", "True where the file says that early trains wait here")
COVARIATES = Column(
    "covariates",
    "VARCHAR",
    "The named covariates and the equipment used, as JSON: read one as covariates->>'ramp'",
)
EXCLUSION_NOTE = Column(
    "exclusion_note", "VARCHAR", "The reason given in the file's `exclude` column"
)
_PASSENGER_TYPE = Column("passenger_type", "VARCHAR", "Kind of passenger counted; null for all")
_COUNTS_SINCE = Column(
    "counts_since", "VARCHAR", "trip or day, for a running total's first reading in its file"
)
_DEVICE_ID = Column("device_id", "VARCHAR", "The counter or logger")
_STATUS = Column(
    "status",
    "VARCHAR",
    "Null for an ordinary call or trip; else not_in_service, cancelled, replacement, not_rail,"
    " skipped, missing or doors_shut",
)
SCHEDULED_TRIP_ID = Column("scheduled_trip_id", "VARCHAR", "From TIDES: the trip's id in GTFS")
SCHEDULED_IDS = (
    Column(
        "has_performed_ids",
        "BOOLEAN",
        "True where trip_id and stop_sequence are TIDES's for what ran, and not those of GTFS",
    ),
    SCHEDULED_TRIP_ID,
    Column("scheduled_stop_sequence", "INTEGER", "From TIDES: the call's stop_sequence in GTFS"),
)
_SURVEY = (
    Column("phone_id", "VARCHAR", "The surveyor's phone"),
    Column("watch_id", "VARCHAR", "That phone's unbroken turn on a platform or a train"),
    Column("survey_record_id", "VARCHAR", "Its record of one train at one stop"),
    Column("revision", "INTEGER", "Rises with each change to that record; the highest counts"),
    Column("tap_number", "INTEGER", "Place of the event in that record"),
    Column("trains_logged", "VARCHAR", "all, or sample"),
    Column("left_behind", "INTEGER", "People whom the train left on the platform", "passengers"),
    Column("crowding", "VARCHAR", "As in stop_visits"),
    Column("note", "VARCHAR", "The surveyor's note"),
)

COUNT_ROWS = Table(
    "internal.count_rows",
    "One row per train and stop, or per door. Each has a service date.",
    (
        *_ORIGIN,
        *_TRIP,
        *_STOP,
        *_TRAIN,
        fields.DOOR_ID,
        fields.ARRIVAL_AT,
        fields.DOOR_OPEN_AT,
        fields.DOOR_CLOSE_AT,
        fields.DEPARTURE_AT,
        fields.SCHEDULED_ARRIVAL_AT,
        fields.SCHEDULED_DEPARTURE_AT,
        fields.DWELL_S.but(description="Dwell, where the file gives it as a duration"),
        fields.DOOR_OPEN_S.but(description="Door-open time, where given as a duration"),
        fields.FLOW_TIME_S,
        fields.BOARDINGS,
        fields.ALIGHTINGS,
        fields.LOAD,
        TIMEPOINT,
        COVARIATES,
        _PASSENGER_TYPE,
        _STATUS,
        EXCLUSION_NOTE,
        _COUNTS_SINCE,
        *SCHEDULED_IDS,
    ),
)

EVENT_ROWS = Table(
    "internal.event_rows",
    "One row per door event. Each has a service date, a time and an event.",
    (
        *_ORIGIN,
        *_TRIP,
        *_STOP,
        *_TRAIN,
        fields.DOOR_ID,
        Column("event_at", "TIMESTAMPTZ", "When it happened"),
        Column(
            "event",
            "VARCHAR",
            "arrive, door_open, alight, board, door_close, depart, or the equipment used;"
            " from a phone also interruption, discard, undo, same_train or new_train",
        ),
        Column(
            "count",
            "DOUBLE",
            "Passengers in the event; null where the file gives none",
        ),
        _STATUS,
        _DEVICE_ID,
        Column("car_id", "VARCHAR", "The car of the train that the device is in"),
        *_SURVEY,
        _COUNTS_SINCE,
        *SCHEDULED_IDS,
    ),
)

_LATITUDE = Column("latitude", "DOUBLE", "North of the equator", "degrees")
_LONGITUDE = Column("longitude", "DOUBLE", "East of Greenwich", "degrees")

POSITION_ROWS = Table(
    "internal.position_rows",
    "One row per report of a vehicle's position. Each has a service date, a time and a train.",
    (
        *_ORIGIN,
        *_TRIP,
        fields.STOP_SEQUENCE,
        fields.STOP_ID.but(description="The stop that it stands at, or is on its way to"),
        fields.VEHICLE_ID,
        Column("reported_at", "TIMESTAMPTZ", "When the vehicle was there"),
        Column("is_stopped", "BOOLEAN", "True for STOPPED_AT; null where there is no status"),
        _LATITUDE,
        _LONGITUDE,
    ),
)

STOP_ROWS = Table(
    "internal.stop_rows",
    "The stops.txt that lies beside vehicle positions.",
    (
        *_ORIGIN,
        fields.STOP_ID,
        fields.STOP_NAME,
        Column("station_id", "VARCHAR", "Its parent station"),
        _LATITUDE,
        _LONGITUDE,
    ),
)

TRIP_ROWS = Table(
    "internal.trip_rows",
    "The route, direction and vehicle of a trip. A null service date holds on any day,"
    " and a null trip for the whole route.",
    (*_ORIGIN, *_TRIP, fields.VEHICLE_ID, _STATUS, SCHEDULED_TRIP_ID),
)

FLEET_ROWS = Table(
    "internal.fleet_rows",
    "From TIDES: the door of each device, and the places in each vehicle.",
    (
        *_ORIGIN,
        _DEVICE_ID,
        fields.DOOR_ID.but(description="The door that the device is at; null if it is at none"),
        fields.VEHICLE_ID,
        Column("seats", "DOUBLE", "Seats in the vehicle"),
        Column("standing", "DOUBLE", "Standing places in the vehicle", "passengers"),
    ),
)

DEMAND_ROWS = Table(
    "internal.demand_rows",
    "Boardings and alightings per stop, direction and period, as hourly rates.",
    (
        *_ORIGIN,
        Column("forecast_year", "INTEGER", "Year that a forecast is for; null when counted"),
        fields.SERVICE_DATE,
        fields.ROUTE_ID,
        fields.DIRECTION_ID,
        fields.STOP_SEQUENCE,
        fields.STOP_ID,
        fields.STOP_NAME,
        fields.PERIOD,
        Column("period_start_s", "INTEGER", "Start of the period, after local midnight", "s"),
        Column("period_end_s", "INTEGER", "End of the period, after local midnight", "s"),
        Column("boardings_per_h", "DOUBLE", "Boardings", "passengers/h"),
        Column("alightings_per_h", "DOUBLE", "Alightings", "passengers/h"),
        Column("day_type", "VARCHAR", "Kind of day, such as Weekday or Saturday"),
        _PASSENGER_TYPE,
        Column("gate_id", "VARCHAR", "Gate or entrance; null for the whole stop"),
        _COUNTS_SINCE,
    ),
)

ROW_TABLES = (COUNT_ROWS, EVENT_ROWS, TRIP_ROWS, DEMAND_ROWS, FLEET_ROWS, POSITION_ROWS, STOP_ROWS)
RELATIONS: tuple[Relation, ...] = ROW_TABLES
