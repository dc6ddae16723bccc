"""Views that answer common questions without joins."""

from warehouse.declaration import Column, Relation, Table, View
from warehouse.tables import capacity, dwell, fields, service, visits


def _of(table: Table, *names: str) -> tuple[Column, ...]:
    """Columns that a view passes on, with the descriptions that they have in their table."""
    columns = {column.name: column for column in table.columns}
    return tuple(columns[name] for name in names)


def _per_h(name: str, description: str) -> Column:
    return Column(name, "DOUBLE", description, "passengers/h")


ROUTE_CAPACITY = View(
    "route_capacity",
    "What each route can carry, per scenario. Passengers are those of the direction that carries"
    " fewer; headway, trains and their limit are those of the one that takes fewer trains.",
    (
        *_of(capacity.LINE_CAPACITY, "scenario"),
        Column("is_base", "BOOLEAN", "True for the scenario that the others start from"),
        *_of(capacity.LINE_CAPACITY, "route_id", "route_name"),
        fields.DIRECTION_ID.but(description="The direction that carries fewer passengers"),
        *_of(
            capacity.LINE_CAPACITY,
            *("passengers_per_h", "passengers_per_h_low", "passengers_per_h_high"),
        ),
        _per_h("tcrp_passengers_per_h", "The route's capacity by the TCRP 13 coefficients"),
        _per_h("demand_per_h", "Load at the peak section of the busier direction, if known"),
        *_of(capacity.LINE_CAPACITY, "min_headway_s", "trains_per_h"),
        Column("limiting_cause", "VARCHAR", "The kind of constraint that sets min_headway_s"),
        *_of(
            capacity.LINE_CAPACITY,
            *("limiting_location", "shared_with", "needed_trains", "needed_cars"),
            *("trains_available", "fleet_passengers_per_h", "dwell_source", "default_inputs"),
            *("is_extrapolated", "is_simulated", "dependable_passengers_per_h"),
            *("dependable_passengers_per_h_low", "dependable_passengers_per_h_high"),
            *("dependable_limit", "reliable_passengers_per_h", "reliable_trains_per_h"),
            *("run_passengers_per_h", "observed_trains_per_h", "needed_trains_per_h"),
            *("round_trip_s", "evidence", "dependable_trains_per_h", "is_lower_bound"),
            *("tolerance_s", "is_train_known"),
        ),
    ),
)

CAPACITY_CHANGES = View(
    "capacity_changes",
    "Each route's capacity in the base scenario at each computation, and why it moved.",
    (
        *_of(capacity.CAPACITY_COMPUTATIONS, "computation_id", "computed_at"),
        fields.ROUTE_ID,
        _per_h("passengers_per_h", "Achievable capacity in the tighter direction"),
        _per_h("change_per_h", "That less the route's figure before; null for its first"),
        *_of(capacity.CAPACITY_COMPUTATIONS, "change", "model_id", "dwell_source", "is_simulated"),
    ),
)

CURRENT_COEFFICIENTS = View(
    "current_coefficients",
    "The coefficients that predictions use now, beside the published ones.",
    (
        fields.MODEL_ID,
        *_of(dwell.DWELL_EQUATIONS, "model_group", "form"),
        *_of(
            dwell.DWELL_COEFFICIENTS,
            *("term", "estimate", "std_error", "lower_95", "upper_95", "published_estimate"),
            *("note", "is_simulated"),
        ),
    ),
)

STOP_SUMMARY = View(
    "stop_summary",
    "Dwell, passengers and headway per route, direction, stop, day type and period, over the"
    " latest service days. Rows of the period all_day repeat the others.",
    (
        fields.ROUTE_ID,
        fields.DIRECTION_ID,
        *_of(service.OBSERVED_ROUTE_STOPS, "stop_sequence", "stop_id", "stop_name"),
        *_of(
            service.OBSERVED_DWELLS,
            *("period", "n_dwells", "mean_dwell_s", "dwell_p90_s", "mean_door_open_s"),
        ),
        Column(
            "stop_effect_s",
            "DOUBLE",
            "Dwell that passengers do not explain, by the current model; alike in every period",
            "s",
        ),
        *_of(service.OBSERVED_LOADS, "mean_boardings", "mean_alightings", "mean_load"),
        *_of(service.OBSERVED_HEADWAYS, "mean_headway_s", "headway_cv"),
        fields.IS_SIMULATED,
        fields.DAY_TYPE,
    ),
)

DAILY_SUMMARY = View(
    "daily_summary",
    "Visits, dwell and passengers per service day, route and direction.",
    (
        fields.SERVICE_DATE,
        fields.ROUTE_ID,
        fields.DIRECTION_ID,
        Column("n_visits", "BIGINT", "Stop visits"),
        Column("n_excluded", "BIGINT", "Those with an excluded_reason"),
        Column(
            "mean_dwell_s", "DOUBLE", "Mean dwell of visits that are fit, or lack only counts", "s"
        ),
        Column("mean_door_open_s", "DOUBLE", "Mean door-open time of the same visits", "s"),
        fields.BOARDINGS.but(description="Passengers who got on"),
        fields.IS_SAMPLE.but(description="True when some trips are a sample: sums are no totals"),
        fields.IS_SIMULATED,
        visits.IS_USED,
        Column("n_scaled", "BIGINT", "Visits whose counts are estimates, from some of the doors"),
    ),
)

VISIT_DETAILS = View(
    "visit_details",
    "stop_visits, with the local hour, the passengers per door and the headway of each visit.",
    (
        *visits.STOP_VISITS.columns,
        Column("local_hour", "INTEGER", "Hour of the service day; 24 and up after midnight"),
        Column("boardings_per_door", "DOUBLE", "Boardings at the average door", "passengers/door"),
        Column(
            "alightings_per_door", "DOUBLE", "Alightings at the average door", "passengers/door"
        ),
        Column("headway_s", "DOUBLE", "As in train_headways, for the days that it holds", "s"),
    ),
)

RELATIONS: tuple[Relation, ...] = (
    ROUTE_CAPACITY,
    CAPACITY_CHANGES,
    CURRENT_COEFFICIENTS,
    STOP_SUMMARY,
    DAILY_SUMMARY,
    VISIT_DETAILS,
)
