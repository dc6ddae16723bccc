"""What to do about capacity and by when, and the parts of the description that outputs need."""

from warehouse.declaration import Column, Table
from warehouse.tables import fields

_ROUTE = (fields.SCENARIO, fields.ROUTE_ID)
_CHANGES = Column("changes", "VARCHAR", "JSON, as Warehouse.capacity(changes=...) takes it")
_GAIN = Column(
    "gain_passengers_per_h",
    "DOUBLE",
    "What it adds to passengers_per_h of line_capacity, in the route's tighter direction",
    "passengers/h",
)
_LEVER = Column(
    "lever",
    "VARCHAR",
    "longer_trains, larger_vehicle, short_turn, door_channels, level_boarding, off_train_fares,"
    " lineside_signalling, cab_signalling, moving_block_signalling, higher_speed, second_berth,"
    " flying_junction, quicker_turn_round or regular_headways",
)
_CONDITION = Column(
    "condition", "VARCHAR", "What must be true for it, where network.toml does not say"
)
_IS_PUBLISHED = Column(
    "is_published_effect", "BOOLEAN", "True when the gain rests on the manual, not local data"
)
_EFFECT = (
    Column(
        "extra_cars",
        "INTEGER",
        "Cars in service that filling the track then takes, beyond the stated fleet, or else"
        " beyond those that fill it now; null if the round trip is unknown",
    ),
    Column("measure", "VARCHAR", "The measure, in words"),
    _CONDITION,
    Column("passengers_per_h", "DOUBLE", "What the track then allows", "passengers/h"),
    Column("next_constraint", "VARCHAR", "What then limits it"),
    Column("next_location", "VARCHAR", "Where that lies"),
    _IS_PUBLISHED,
    fields.IS_SIMULATED,
)


def _passengers(name: str, description: str) -> Column:
    return Column(name, "DOUBLE", description, "passengers/h")


CAPACITY_PLANS = Table(
    "capacity_plans",
    "The cheapest sets of measures whose dependable capacity meets each route's need, per scenario."
    " Routes that share track have the same plans. If none meets the need, this has the nearest.",
    (
        *_ROUTE,
        Column("rank", "INTEGER", "1 for the cheapest"),
        _CHANGES.but(description=f"{_CHANGES.description}; {{}} where there is nothing to do"),
        Column(
            "extra_cars",
            "INTEGER",
            "Cars in service that the route needs beyond its fleet, or else beyond those that run"
            " today, without spares; null if the round trip is unknown",
        ),
        _passengers("dependable_passengers_per_h", "The route's capacity with the plan"),
        _passengers("dependable_passengers_per_h_low", "Lower end of its range"),
        _passengers("dependable_passengers_per_h_high", "Upper end of its range"),
        _passengers(
            "need_passengers_per_h",
            "The busier direction's demand with the reserve; null where it is not known",
        ),
        Column("need_year", "INTEGER", "The year of that demand"),
        Column("reserve_pct", "DOUBLE", "The reserve on top of it", "%"),
        Column("meets_need", "BOOLEAN", "False for a plan that only comes nearest"),
        Column(
            "chance",
            "DOUBLE",
            "That the true capacity meets the need, from 0 to 1; null where no range can tell",
        ),
        Column("chance_without_reserve", "DOUBLE", "That it carries at least the demand itself"),
        Column(
            "enough_until_year",
            "INTEGER",
            "Last year in which it carries the demand with the reserve, as far as demand is known",
        ),
        Column("levers", "VARCHAR", "Its levers, as in capacity_levers, with commas between"),
        Column("measures", "VARCHAR", "The same in words"),
        _CONDITION,
        Column("trains_per_h", "DOUBLE", "To run in the peak; null if as today", "trains/h"),
        Column(
            "cost",
            "DOUBLE",
            "Of the whole plan for all its routes, by [costs]; null unless all that it buys or"
            " builds has a price",
        ),
        Column("unpriced", "VARCHAR", "Its parts that have no price under [costs]"),
        Column("joint_with", "VARCHAR", "The other routes that it is for"),
        Column("next_limit", "VARCHAR", "What then holds the route: fleet, reliability or track"),
        Column("next_constraint", "VARCHAR", "What then limits the track"),
        Column("next_location", "VARCHAR", "Where that lies"),
        _IS_PUBLISHED,
        fields.IS_SIMULATED,
    ),
    key=("scenario", "route_id", "rank"),
)

CAPACITY_LEVERS = Table(
    "capacity_levers",
    "The measures that would raise each route's capacity, each by itself, per scenario.",
    (
        *_ROUTE,
        _LEVER,
        _CHANGES,
        _GAIN,
        *_EFFECT,
        Column("rank", "INTEGER", "1 for the largest gain on the track"),
        _passengers(
            "dependable_gain_passengers_per_h",
            "What it adds to the route's dependable capacity with today's fleet; null if the run"
            " had no time to simulate it",
        ),
    ),
    key=("scenario", "route_id", "lever"),
)

CAPACITY_LEVER_STEPS = Table(
    "capacity_lever_steps",
    "The best sequence of up to three measures for each route, in the base scenario.",
    (
        *_ROUTE,
        Column("step", "INTEGER", "Place in the sequence, from 1"),
        _LEVER,
        _CHANGES.but(description="JSON of this step and those before it"),
        _GAIN.but(description="What it adds to the step before"),
        *_EFFECT,
    ),
    key=("scenario", "route_id", "step"),
)

CAPACITY_OUTLOOK = Table(
    "capacity_outlook",
    "The years in which each route's demand passes its capacity, per scenario. A year is null if"
    " that does not happen by last_year, and is first_year if it already has.",
    (
        *_ROUTE,
        Column("basis", "VARCHAR", "forecasts, growth, or forecasts and growth"),
        Column("first_year", "INTEGER", "First year for which demand is known"),
        Column("last_year", "INTEGER", "Last year looked at"),
        Column("fleet_year", "INTEGER", "First with more demand than a stated fleet carries"),
        Column("dependable_year", "INTEGER", "First with more than the dependable capacity"),
        Column("track_year", "INTEGER", "First with more than the track allows"),
        fields.IS_SIMULATED,
    ),
    key=("scenario", "route_id"),
)

SERVICE_BY_HOUR = Table(
    "service_by_hour",
    "The load, the trains run and the trains needed in each hour, for the base scenario.",
    (
        fields.ROUTE_ID,
        fields.DIRECTION_ID,
        fields.DAY_TYPE,
        fields.HOUR,
        _passengers("load_per_h", "Passengers over the fullest section, on a mean day"),
        Column("peak_stop_id", "VARCHAR", "Stop at which that section begins"),
        Column(
            "load_source", "VARCHAR", "observed on the trains, or counted or forecast in demand/"
        ),
        Column("trains_per_h", "DOUBLE", "Trains seen to run, on a mean day", "trains/h"),
        Column("crowding_pct", "DOUBLE", "The standard: how full trains may be in that hour", "%"),
        Column("needed_trains_per_h", "INTEGER", "Trains that carry the load at that", "trains/h"),
        Column("needed_trains", "INTEGER", "In service, to run the busier direction's both ways"),
        Column("needed_cars", "INTEGER", "The cars of those trains, without spares"),
        fields.IS_SIMULATED,
    ),
    key=("route_id", "direction_id", "day_type", "hour"),
)

DAY_PERIODS = Table(
    "day_periods",
    "The periods of the day. A time in none of them is off_peak.",
    (
        fields.PERIOD,
        Column("start_s", "INTEGER", "Its start, after local midnight", "s"),
        Column("end_s", "INTEGER", "Its end, which may lie past 24 hours", "s"),
    ),
    key=("period",),
)

SCHEDULED_LINKS = Table(
    "scheduled_links",
    "The timetable that network.toml or its feed gives, from each stop to the next.",
    (
        fields.ROUTE_ID,
        fields.DIRECTION_ID,
        fields.STOP_ID,
        Column("next_stop_id", "VARCHAR", "The stop after it"),
        Column("scheduled_s", "DOUBLE", "From the one departure to the next", "s"),
    ),
    key=("route_id", "direction_id", "stop_id", "next_stop_id"),
)

STOP_COORDINATES = Table(
    "stop_coordinates",
    "Where the stops lie, as far as network.toml or its feed says.",
    (
        fields.STOP_ID,
        Column("lat", "DOUBLE", "Latitude, in degrees"),
        Column("lon", "DOUBLE", "Longitude, in degrees"),
    ),
    key=("stop_id",),
)

TABLES = (
    CAPACITY_PLANS,
    CAPACITY_LEVERS,
    CAPACITY_LEVER_STEPS,
    CAPACITY_OUTLOOK,
    SERVICE_BY_HOUR,
    DAY_PERIODS,
    SCHEDULED_LINKS,
    STOP_COORDINATES,
)
