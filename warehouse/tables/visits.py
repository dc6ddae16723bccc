"""Stop visits: one row per train at a stop."""

from warehouse.declaration import Column, Relation, Table
from warehouse.tables import fields

STOP_VISITS = Table(
    "stop_visits",
    "One row per train at a stop, from all sources together.",
    (
        fields.SERVICE_DATE.but(required=True),
        fields.ROUTE_ID,
        fields.DIRECTION_ID,
        fields.TRIP_ID,
        fields.STOP_SEQUENCE,
        fields.STOP_ID,
        fields.STOP_NAME,
        fields.VEHICLE_ID,
        fields.VEHICLE_TYPE,
        fields.DOORS,
        Column("seats", "INTEGER", "Seats in the whole train"),
        fields.ARRIVAL_AT,
        fields.DOOR_OPEN_AT,
        fields.DOOR_CLOSE_AT,
        fields.DEPARTURE_AT,
        fields.SCHEDULED_ARRIVAL_AT,
        fields.SCHEDULED_DEPARTURE_AT,
        Column("service_time_s", "INTEGER", "Local clock time of the visit; may pass 24 h", "s"),
        fields.DWELL_S,
        fields.DOOR_OPEN_S,
        Column("lost_before_s", "DOUBLE", "Wheels stopped to first door opening", "s"),
        Column("lost_after_s", "DOUBLE", "Last door closing to wheels moving", "s"),
        fields.FLOW_TIME_S,
        fields.BOARDINGS,
        fields.ALIGHTINGS,
        fields.LOAD,
        Column("busiest_door_boardings", "DOUBLE", "Boardings at the busiest door", "passengers"),
        Column("busiest_door_alightings", "DOUBLE", "Alightings at the busiest door", "passengers"),
        Column("excluded_reason", "VARCHAR", "Why it is unfit for calibration; null when fit"),
        fields.IS_SIMULATED.but(required=True),
        fields.IS_SAMPLE.but(required=True),
    ),
)

RELATIONS: tuple[Relation, ...] = (STOP_VISITS,)
