"""What was learnt by setting the line as described beside the line as observed."""

from warehouse.declaration import Column, Relation, Table
from warehouse.tables import fields
from warehouse.tables.service import CAPACITY_CONSUMED, OBSERVED_MARGINS

_LINE = (
    fields.ROUTE_ID.but(description="Route, or a route and in brackets one of its patterns"),
    fields.DIRECTION_ID,
)


def _sourced(name: str, description: str, unit: str = "") -> tuple[Column, ...]:
    suffix = f"_{unit}" if unit else ""
    return (
        Column(f"{name}{suffix}", "DOUBLE", description, unit or None),
        Column(f"{name}_low{suffix}", "DOUBLE", "Lower end of its range", unit or None),
        Column(f"{name}_high{suffix}", "DOUBLE", "Upper end of that range", unit or None),
        Column(f"{name}_origin", "VARCHAR", fields.ORIGINS),
    )


CALIBRATED_NETWORK = Table(
    "calibrated_network",
    "Each route and direction as calibrated on its observations. Every scenario starts from it.",
    (
        *_LINE,
        Column("is_on_sight", "BOOLEAN", "True where trains follow too closely for signals"),
        *_sourced("separation_factor", "Separation seen over that computed, for a new stop"),
        Column(
            "recoveries_s",
            "VARCHAR",
            "Journey time beyond running and dwells at six percentiles from 50 to 99, as JSON",
        ),
        Column("stood_share", "DOUBLE", "Of the dwells of trains assumed full, the share seen"),
        Column("layover_s", "DOUBLE", "Shortest workable layover at its last stop", "s"),
        Column("is_split_as_sampled", "BOOLEAN", "True where a sample rules out equal shares"),
        Column(
            "tolerance_s",
            "DOUBLE",
            "What today's timetable would lose with full trains; null if within the standard",
            "s",
        ),
        fields.IS_SIMULATED,
    ),
    key=("route_id", "direction_id"),
)

CALIBRATED_STOPS = Table(
    "calibrated_stops",
    "The same at each stop. Null leaves the description or the default as it is.",
    (
        *_LINE,
        fields.STOP_ID,
        Column("dwell_s", "DOUBLE", "Mean dwell in the peak service as it runs", "s"),
        *_sourced("separation_factor", "Separation over that of the equations"),
        Column("green_share", "DOUBLE", "Of the road signals whose red that separation holds"),
        *_sourced("margin", "Operating margin", "s"),
        Column("berths", "INTEGER", "2 where trains were seen to meet, here or at most stops"),
        Column("berths_origin", "VARCHAR", fields.ORIGINS),
        fields.IS_SIMULATED,
    ),
    key=("route_id", "direction_id", "stop_id"),
)

CALIBRATED_BOUNDS = Table(
    "calibrated_bounds",
    "What the busiest hour that really ran shows of each constraint. Where a share is under 1,"
    " the constraint was cut to let those trains pass, and its figure only repeats them.",
    (
        *_LINE,
        fields.STOP_ID.but(description="The stop at which the constraint lies or begins"),
        Column("constraint_type", "VARCHAR", "As in headway_constraints"),
        Column("room_s", "DOUBLE", "How much longer its headway could be, and let them pass", "s"),
        Column("margin_share", "DOUBLE", "Share of the operating margin that is kept"),
        Column("assumed_share", "DOUBLE", "The same of what may go of a separation or layover"),
        Column("whole_share", "DOUBLE", "The same of all of it, where the layout must differ"),
    ),
    key=("route_id", "direction_id", "stop_id", "constraint_type"),
)

TABLES = (
    CALIBRATED_NETWORK,
    CALIBRATED_STOPS,
    CALIBRATED_BOUNDS,
    OBSERVED_MARGINS,
    CAPACITY_CONSUMED,
)
RELATIONS: tuple[Relation, ...] = TABLES
