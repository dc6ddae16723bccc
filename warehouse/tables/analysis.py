"""Views that answer common questions without joins."""

from warehouse.declaration import Column, Macro, Relation, Table, View
from warehouse.tables import capacity, dwell, fields, service, visits


def _of(table: Table, *names: str) -> tuple[Column, ...]:
    """Columns that a view passes on, with the descriptions that they have in their table."""
    columns = {column.name: column for column in table.columns}
    return tuple(columns[name] for name in names)


def _per_h(name: str, description: str) -> Column:
    return Column(name, "DOUBLE", description, "passengers/h")


_CAPACITY = capacity.CAPACITY_HISTORY
_DEPENDABLE = "dependable_passengers_per_h"

ROUTE_CAPACITY = View(
    "route_capacity",
    "What each route can carry, per scenario. A capacity is that of the direction that carries"
    " fewer, and demand that of the busier one.",
    (
        *_of(_CAPACITY, "scenario"),
        Column("is_base", "BOOLEAN", "True for the scenario that the others start from"),
        *_of(_CAPACITY, "route_id", "route_name"),
        _per_h(_DEPENDABLE, "The headline: the least of track, reliable and fleet capacity"),
        _per_h(f"{_DEPENDABLE}_low", "Lower end of its interval"),
        *_of(_CAPACITY, f"{_DEPENDABLE}_high", "is_lower_bound"),
        _per_h("demand_per_h", "Load at the peak section of the busier direction, if known"),
        Column(
            "used_share",
            "DOUBLE",
            "Demand over the dependable capacity; without demand, the same in trains",
        ),
        *_of(_CAPACITY, "dependable_limit"),
        Column("limiting_cause", "VARCHAR", "The bottleneck: what limits full trains on the track"),
        Column("limiting_location", "VARCHAR", "Where it lies"),
        Column("shared_with", "VARCHAR", "Other routes that use it; null if none"),
        fields.DIRECTION_ID.but(description="The direction that has the bottleneck"),
        _per_h(f"tcrp_{_DEPENDABLE}", "The headline, had the TCRP 13 coefficients been used"),
        *_of(_CAPACITY, "passengers_per_h", "passengers_per_h_low", "passengers_per_h_high"),
        _per_h("tcrp_passengers_per_h", "What the track allows by the TCRP 13 coefficients"),
        *_of(
            _CAPACITY,
            *("min_headway_s", "trains_per_h", "needed_trains", "needed_cars"),
            *("trains_available", "fleet_passengers_per_h", "dwell_source", "default_inputs"),
            *("is_extrapolated", "is_simulated", "reliable_passengers_per_h"),
            *("reliable_trains_per_h", "run_passengers_per_h", "observed_trains_per_h"),
            *("needed_trains_per_h", "round_trip_s", "evidence", "dependable_trains_per_h"),
            *("tolerance_s", "is_train_known", "last_data_date"),
        ),
    ),
)

CAPACITY_CHANGES = View(
    "capacity_changes",
    "Each route's capacity in the base scenario at each computation, and why it moved.",
    (
        *_of(_CAPACITY, "computation_id", "computed_at", "last_data_date"),
        fields.ROUTE_ID,
        _per_h(_DEPENDABLE, "The headline, as in route_capacity"),
        _per_h("change_per_h", "That less the route's figure before; null for its first"),
        _per_h("passengers_per_h", "What the track allows"),
        _per_h("track_change_per_h", "That less its figure before"),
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
            *("published_source", "note", "is_simulated"),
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
        *_of(service.OBSERVED_HEADWAYS, "load_per_h"),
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
        Column("mean_dwell_s", "DOUBLE", "Mean dwell of the others", "s"),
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
    "One row per train at a stop, with all that a BI tool needs in one table.",
    (
        *visits.STOP_VISITS.columns,
        Column("local_hour", "INTEGER", "Hour of the service day; 24 and up after midnight"),
        Column("boardings_per_door", "DOUBLE", "Boardings at the average door", "passengers/door"),
        Column(
            "alightings_per_door", "DOUBLE", "Alightings at the average door", "passengers/door"
        ),
        Column("headway_s", "DOUBLE", "As in train_headways, for the days that it holds", "s"),
        fields.PERIOD,
        fields.DAY_TYPE,
        Column(
            "predicted_dwell_s",
            "DOUBLE",
            "The current model's mean dwell for these passengers; null without the counts it needs",
            "s",
        ),
        Column("residual_s", "DOUBLE", "Dwell less that; null for an excluded visit", "s"),
        fields.MODEL_ID.but(description="That model; null if it is simulated and the visit is not"),
        Column("source_path", "VARCHAR", "The path of file_id, from the raw data folder"),
    ),
)

TRIPS = View(
    "trips",
    "One row per journey of a train in service, as far as it was recorded.",
    (
        *(fields.SERVICE_DATE, fields.ROUTE_ID, fields.DIRECTION_ID),
        fields.TRIP_ID.but(description="The trip's id at its first stop"),
        *_of(visits.STOP_VISITS, "run_number", "vehicle_id"),
        fields.PERIOD.but(description="Period of the day in which it began"),
        fields.DAY_TYPE,
        Column("first_stop_id", "VARCHAR", "First stop recorded"),
        Column("last_stop_id", "VARCHAR", "Last stop recorded"),
        Column("n_stops", "BIGINT", "Stop visits"),
        fields.DEPARTURE_AT.but(description="From its first timed stop; if unknown, the arrival"),
        fields.ARRIVAL_AT.but(description="At its last timed stop; if unknown, the departure"),
        Column("journey_s", "DOUBLE", "From the one to the other", "s"),
        fields.BOARDINGS,
        Column("peak_load", "DOUBLE", "Most on board at once", "passengers"),
        Column(
            "is_plausible",
            "BOOLEAN",
            "False with one stop only, an impossible time or count, or a journey of under half or"
            " over 2.5 times the median between its two ends",
        ),
        *(fields.IS_SAMPLE, fields.IS_SIMULATED, visits.IS_USED),
    ),
)

STOP_DWELL_CHANGES = Macro(
    "stop_dwell_changes",
    "stop_dwell_changes(before_first, before_last, after_first, after_last): one row per platform,"
    " with its stop_name, n_before, n_after, the change_s in dwell at equal passengers and its 95%"
    " interval. They are ranked by shrunken_change_s, which discounts what few visits show.",
)

RELATIONS: tuple[Relation, ...] = (
    ROUTE_CAPACITY,
    CAPACITY_CHANGES,
    CURRENT_COEFFICIENTS,
    STOP_SUMMARY,
    DAILY_SUMMARY,
    View("internal.dated_visits", "stop_visits with their period and type of day.", ()),
    VISIT_DETAILS,
    TRIPS,
    STOP_DWELL_CHANGES,
)
