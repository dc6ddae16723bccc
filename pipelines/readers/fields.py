"""The fields that an input file can give, by the kind of value and by the kind of file."""

from calibration.cell_words import EQUIPMENT

TRIP_IDS = ("route_id", "direction_id", "trip_id")
STOP_IDS = ("stop_id", "stop_name")
TEXTS = (*TRIP_IDS, *STOP_IDS, "vehicle_id", "vehicle_type", "door_id")
# A row may be one of several that add up, told apart by one of these.
PARTS = ("door_id", "passenger_type", "gate_id")
WHOLE_NUMBERS = ("stop_sequence", "cars", "doors")
DATES = ("service_date", "date")
FLOWS = ("boardings", "alightings")
RATES = ("boardings_per_h", "alightings_per_h")
DURATIONS = ("dwell_s", "door_open_s", "flow_time_s")
# In the order in which they happen, with the column that stores each.
VISIT_TIMES = {
    "arrival_time": "arrival_at",
    "door_open": "door_open_at",
    "door_close": "door_close_at",
    "departure_time": "departure_at",
}
SCHEDULED_TIMES = {
    "scheduled_arrival_time": "scheduled_arrival_at",
    "scheduled_departure_time": "scheduled_departure_at",
}
PERIOD_FIELDS = ("period", "period_start", "period_end", "period_minutes", "hour")
COUNT_MEASURES = (*VISIT_TIMES, *DURATIONS, *FLOWS, "load")

POSITIONS = "vehicle_positions"
_SHARED = (*DATES, *TEXTS, *WHOLE_NUMBERS, "simulated")
FIELDS_BY_KIND: dict[str, tuple[str, ...]] = {
    "counts": (
        *_SHARED,
        *COUNT_MEASURES,
        *SCHEDULED_TIMES,
        "timepoint",
        "passenger_type",
        "trip_type",
        "exclude",
    ),
    "door_events": (*_SHARED, "timestamp", "event", "count", *FLOWS),
    "demand": (
        *DATES,
        *STOP_IDS,
        *FLOWS,
        *RATES,
        *PERIOD_FIELDS,
        "forecast_year",
        "days",
        "route_id",
        "direction_id",
        "stop_sequence",
        "day_type",
        "passenger_type",
        "gate_id",
        "simulated",
    ),
    POSITIONS: (
        *DATES,
        *TRIP_IDS,
        *("timestamp", "vehicle_id", "stop_id", "stop_sequence", "current_status"),
        *("latitude", "longitude", "simulated"),
    ),
    "stops": (*STOP_IDS, "parent_station", "latitude", "longitude"),
    "trips": ("service_date", *TRIP_IDS, "vehicle_id", "trip_type", "simulated"),
    "fleet": ("vehicle_id",),
}
ALL_FIELDS = tuple(dict.fromkeys(name for names in FIELDS_BY_KIND.values() for name in names))
COUNTED_KINDS = ("counts", "door_events", "demand")
FOLDER_KINDS = (*COUNTED_KINDS, POSITIONS)
EVENTS = ("arrive", "door_open", "alight", "board", "door_close", "depart", *EQUIPMENT)
# What the surveyors' phone page adds to door events. Only its own files are read for them.
SURVEY_IDS = ("phone_id", "watch_id", "survey_record_id")
SURVEY_TEXTS = (*SURVEY_IDS, "trains_logged", "crowding", "note")
SURVEY_NUMBERS = ("revision", "tap_number", "left_behind")
SURVEY_EVENTS = ("interruption", "discard", "undo", "same_train", "new_train")
