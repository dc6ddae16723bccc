"""Fields that several subjects share, so that one quantity has one name everywhere."""

from warehouse.declaration import Column

SERVICE_DATE = Column("service_date", "DATE", "Service day, which may run past midnight")
ROUTE_ID = Column("route_id", "VARCHAR", "Route")
DIRECTION_ID = Column("direction_id", "VARCHAR", "Direction of travel on the route")
TRIP_ID = Column("trip_id", "VARCHAR", "Trip; unique within a service day, route and direction")
STOP_SEQUENCE = Column("stop_sequence", "INTEGER", "Rises along the direction of travel")
STOP_ID = Column("stop_id", "VARCHAR", "Stop")
STOP_NAME = Column("stop_name", "VARCHAR", "Name of the stop")
VEHICLE_ID = Column("vehicle_id", "VARCHAR", "Train or vehicle")
VEHICLE_TYPE = Column("vehicle_type", "VARCHAR", "Kind of vehicle")
DOOR_ID = Column("door_id", "VARCHAR", "Door; null for the whole train")
DOORS = Column("doors", "INTEGER", "Doors on the platform side of the whole train")
CARS = Column("cars", "INTEGER", "Vehicles coupled in the train")
ARRIVAL_AT = Column("arrival_at", "TIMESTAMPTZ", "When the wheels stopped")
DOOR_OPEN_AT = Column("door_open_at", "TIMESTAMPTZ", "When the first door opened")
DOOR_CLOSE_AT = Column("door_close_at", "TIMESTAMPTZ", "When the last door closed")
DEPARTURE_AT = Column("departure_at", "TIMESTAMPTZ", "When the wheels moved")
SCHEDULED_ARRIVAL_AT = Column("scheduled_arrival_at", "TIMESTAMPTZ", "Arrival by the timetable")
SCHEDULED_DEPARTURE_AT = Column(
    "scheduled_departure_at", "TIMESTAMPTZ", "Departure by the timetable"
)
DWELL_S = Column("dwell_s", "DOUBLE", "Wheels stopped to wheels moving", "s")
DOOR_OPEN_S = Column("door_open_s", "DOUBLE", "First door opening to last door closing", "s")
FLOW_TIME_S = Column("flow_time_s", "DOUBLE", "First to last passenger at the busiest door", "s")
BOARDINGS = Column("boardings", "DOUBLE", "Passengers who got on", "passengers")
ALIGHTINGS = Column("alightings", "DOUBLE", "Passengers who got off", "passengers")
LOAD = Column("load", "DOUBLE", "Passengers on board on departure", "passengers")
PERIOD = Column("period", "VARCHAR", "Period of the day")
SCENARIO = Column("scenario", "VARCHAR", "Scenario, as named in network.toml")
MODEL_ID = Column("model_id", "VARCHAR", "Version of the dwell model")
FILE_ID = Column("file_id", "INTEGER", "File version, as in source_files")
LINE = Column("line", "BIGINT", "Line of the file, or row of the sheet, from 1")
IS_SIMULATED = Column("is_simulated", "BOOLEAN", "True when the row rests on simulated data")
IS_SAMPLE = Column("is_sample", "BOOLEAN", "True when only a sample of the trips was recorded")
SEVERITY = Column(
    "severity", "VARCHAR", "error; warning if a headline figure may be 5% out; or note"
)
TOPIC = Column("topic", "VARCHAR", "What kind of thing it is, such as files, drift or reality")
SUBJECT = Column("subject", "VARCHAR", "The file, route, model or check that it is about")
ORIGINS = "observed, configured, inferred (deduced from the trains that ran) or default"
DAY_TYPE = Column("day_type", "VARCHAR", "working, saturday, sunday or holiday")
HOUR = Column("hour", "INTEGER", "Hour on the local clock, from 0 to 23")
