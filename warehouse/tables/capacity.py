"""The network, its headway constraints and its capacity."""

from warehouse.declaration import Column, Relation, Table, View
from warehouse.tables import dynamics, fields, planning

_PER_H = "passengers/h"
_COMPUTATION_ID = Column("computation_id", "INTEGER", "As in capacity_computations", required=True)
_COMPUTED_AT = Column("computed_at", "TIMESTAMPTZ", "When capacity was computed")
_DWELL_SOURCE = Column(
    "dwell_source", "VARCHAR", "local (if one is fitted), borrowed, tcrp13 or assigned"
)
_LINE = (fields.ROUTE_ID, fields.DIRECTION_ID)
_SEQUENCE = fields.STOP_SEQUENCE.but(description="Place along the line, from 1")
_SHARED_WITH = Column("shared_with", "VARCHAR", "Other routes that use the place; null if none")
_EXTRAPOLATED = Column(
    "is_extrapolated", "BOOLEAN", "True when full trains lie outside the dwell model's range there"
)
_DEMAND_SOURCE = Column(
    "demand_source",
    "VARCHAR",
    "observed (on trains), counted (in a demand file), forecast, sampled (some trains) or default",
)
_TRAIN_SHARE = Column("train_share", "DOUBLE", "Its share of the trains on the busiest link")
_EVIDENCE = Column(
    "evidence", "VARCHAR", "The weakest input of the constraint: observed, configured or assumed"
)
_LOWER_BOUND = Column(
    "is_lower_bound",
    "BOOLEAN",
    "True where the dependable figure rests on the trains seen, and is to be read as 'at least'",
)


def _seconds(name: str, description: str) -> Column:
    return Column(name, "DOUBLE", description, "s")


def _trains(name: str, description: str) -> Column:
    return Column(name, "DOUBLE", description, "trains/h")


def _passengers(name: str, description: str) -> Column:
    return Column(name, "DOUBLE", description, _PER_H)


def _estimate(name: str, description: str) -> tuple[Column, ...]:
    return (
        _seconds(f"{name}_s", description),
        _seconds(f"{name}_low_s", "Lower end of its range"),
        _seconds(f"{name}_high_s", "Upper end of that range"),
        Column(f"{name}_origin", "VARCHAR", fields.ORIGINS),
    )


def _history(table: Table, name: str, description: str) -> Table:
    return Table(name, description, (_COMPUTATION_ID, *table.columns))


CAPACITY_HISTORY = Table(
    "capacity_history",
    "What each route could carry in each direction, per computation, scenario and dwell source.",
    (
        fields.SCENARIO,
        _DWELL_SOURCE,
        *_LINE,
        _seconds("min_headway_s", "Shortest headway for this route, at the given demand"),
        _trains("trains_per_h", "3600 over min_headway_s"),
        _passengers("passengers_per_h", "What the track allows, with the dwells of full trains"),
        Column("limiting_constraint", "VARCHAR", "The constraint_type that sets min_headway_s"),
        Column("limiting_location", "VARCHAR", "Where it lies"),
        Column("limiting_cause", "VARCHAR", "The same, but for shared_track the thing shared"),
        _SHARED_WITH,
        _seconds("min_headway_low_s", "Lower end of its interval, over all uncertain inputs"),
        _seconds("min_headway_high_s", "Upper end of that interval"),
        _trains("trains_per_h_low", "Lower end of the interval on trains_per_h"),
        _trains("trains_per_h_high", "Upper end of that interval"),
        _passengers("passengers_per_h_low", "Lower end of the interval on passengers_per_h"),
        _passengers("passengers_per_h_high", "Upper end of that interval"),
        Column("interval_level", "DOUBLE", "Probability that the intervals are meant to hold"),
        Column("runner_up_constraint", "VARCHAR", "What would bind if the limit were lifted"),
        Column("runner_up_location", "VARCHAR", "Where that lies"),
        _seconds("runner_up_headway_s", "The route's headway then"),
        _trains("runner_up_gain_trains_per_h", "What lifting the limit would gain"),
        _seconds("saturated_headway_s", "Shortest headway with trains full at the peak section"),
        _trains("saturated_trains_per_h", "3600 over saturated_headway_s"),
        Column("saturated_constraint", "VARCHAR", "The bottleneck, which sets saturated_headway_s"),
        Column("saturated_location", "VARCHAR", "Where that lies"),
        _seconds("clock_headway_s", "Next headway from min_headway_s that repeats every hour"),
        _passengers("clock_passengers_per_h", "Capacity at the clock headway of full trains"),
        _seconds(
            "practical_headway_s", "UIC: the tightest line section with a buffer and 15 s a link"
        ),
        Column("train_capacity", "DOUBLE", "Places in one train", "passengers"),
        Column(
            "peak_hour_factor", "DOUBLE", "As applied: 1 if train_capacity is an hourly average"
        ),
        _passengers("design_passengers_per_h", "saturated_trains_per_h times train_capacity"),
        _passengers("used_passengers_per_h", "Load at the peak section; null if unknown"),
        _passengers("spare_passengers_per_h", "Achievable less used; 0 when there is none"),
        _passengers("unserved_passengers_per_h", "Demand beyond full trains at min_headway_s"),
        Column("peak_section", "VARCHAR", "The link that carries most passengers"),
        _DEMAND_SOURCE,
        _trains("needed_trains_per_h", "Trains that the route's busier direction needs"),
        _seconds("needed_headway_s", "3600 over needed_trains_per_h"),
        _seconds(
            "round_trip_s",
            "Over the route's own stops, with layovers, at today's headway or a shorter one that"
            " demand needs; null if not all is known",
        ),
        Column("needed_trains", "INTEGER", "Trains in service on the route at needed_headway_s"),
        Column("spare_trains", "INTEGER", "Spares on top of those"),
        Column("needed_cars", "INTEGER", "Cars in all those trains; null if their size is unknown"),
        Column("trains_available", "INTEGER", "Trains that today's fleet forms on the route"),
        _seconds("fleet_headway_s", "Round trip over trains available, whatever the track allows"),
        _trains("fleet_trains_per_h", "3600 over fleet_headway_s"),
        _passengers("fleet_passengers_per_h", "What that fleet carries, whatever the track allows"),
        _trains("observed_trains_per_h", "Trains seen to run in the peak; null for a sample"),
        Column("warning", "VARCHAR", "Says where demand cannot be carried; null when it can"),
        Column("default_inputs", "VARCHAR", "Main inputs that were defaults; null if none"),
        _EXTRAPOLATED.but(
            description="True when full trains lie outside the dwell model's range at the limit,"
            " or at a place within 20% of it"
        ),
        Column("route_name", "VARCHAR", "Name of the route"),
        Column("scenario_number", "INTEGER", "Order in network.toml; 1 is the base"),
        Column(
            "is_headline", "BOOLEAN", "True for the first there is of local, borrowed and tcrp13"
        ),
        fields.IS_SIMULATED,
        fields.MODEL_ID.but(
            description="The current dwell model; local and borrowed rows rest on it"
        ),
        _COMPUTATION_ID,
        _COMPUTED_AT,
        _trains(
            "reliable_trains_per_h",
            "Most at which 95% of full trains are held under tolerance_s; null for assigned dwells",
        ),
        _passengers(
            "reliable_passengers_per_h", "What that carries, with the dwells of full trains"
        ),
        _passengers(
            "dependable_passengers_per_h",
            "The headline: the least of track, reliable and fleet capacity; null if assigned",
        ),
        _passengers("dependable_passengers_per_h_low", "Lower end of its interval, if is_headline"),
        _passengers("dependable_passengers_per_h_high", "Upper end of that interval"),
        Column("dependable_limit", "VARCHAR", "Which is the least: track, reliability or fleet"),
        _EVIDENCE,
        _seconds("round_trip_low_s", "Lower end of the interval on round_trip_s"),
        _seconds("round_trip_high_s", "Upper end of that interval"),
        _passengers("run_passengers_per_h", "What the trains seen to run could carry"),
        _seconds(
            "needed_round_trip_s", "Mean round trip at needed_headway_s, which sizes the fleet"
        ),
        _trains("dependable_trains_per_h", "The full trains that carry the dependable figure"),
        _trains("dependable_trains_per_h_low", "Lower end of its interval"),
        _trains("dependable_trains_per_h_high", "Upper end of that interval"),
        _LOWER_BOUND,
        _seconds("tolerance_s", "The standard: what a reliable trip may lose behind other trains"),
        Column(
            "is_train_known",
            "BOOLEAN",
            "False where nothing says how large a train is: passengers then rest on a default one",
        ),
        Column("saturated_shared_with", "VARCHAR", "Other routes that use the bottleneck"),
        _trains("today_trains_per_h", "In today's peak: as seen, or else as planned or sampled"),
        Column("last_data_date", "DATE", "The route's latest service day that was in use"),
    ),
    key=("computation_id", "scenario", "dwell_source", "route_id", "direction_id"),
)

LINE_CAPACITY = View(
    "line_capacity",
    "What each route can carry in each direction, per scenario and dwell source, as of now."
    " Figures are the route's share of the track; the fleet_ and dependable_ ones count the fleet.",
    CAPACITY_HISTORY.columns,
)

HEADWAY_CONSTRAINTS = Table(
    "headway_constraints",
    "Every constraint at every place of each route and direction, per scenario and dwell source."
    " Leaving fleet aside, the largest headway_s is the line's min_headway_s.",
    (
        fields.SCENARIO,
        _DWELL_SOURCE,
        *_LINE,
        Column(
            "constraint_type",
            "VARCHAR",
            "station, off_line_station, junction, terminal, single_track, on_street, block,"
            " design_limit, ropeway or fleet; or shared_track, which repeats the tightest shared"
            " place with the headway that it leaves this route",
        ),
        Column("location", "VARCHAR", "The stop, link or stretch"),
        _seconds("headway_s", "Shortest time between trains there, at the given demand"),
        _seconds("route_headway_s", "The same between this route's trains: over track_share"),
        _seconds("saturated_headway_s", "headway_s with trains full at the peak section"),
        Column("track_share", "DOUBLE", "This route's share of the trains there"),
        _SHARED_WITH,
        _seconds("fixed_s", "The part of headway_s that is separation or running"),
        _seconds("dwell_s", "The part that is dwell or layover"),
        _seconds("margin_s", "The part that is operating margin"),
        Column("approach_speed_kmh", "DOUBLE", "Best approach speed within the limit", "km/h"),
        _SEQUENCE.but(description="Place along the line at which it lies or begins, from 1"),
        fields.STOP_ID.but(description="The stop at that place"),
        Column(
            "is_binding", "BOOLEAN", "True for the limit, and for the place behind shared_track"
        ),
        _EXTRAPOLATED,
        fields.IS_SIMULATED,
        _EVIDENCE,
        _TRAIN_SHARE.but(
            description="Share of the route's trains that pass; times are scaled by it"
        ),
        _LOWER_BOUND.but(description="True where it was cut to let the trains seen pass"),
    ),
)

LINE_STOPS = Table(
    "line_stops",
    "The stops of each route and direction in order, then those of its branches, per scenario."
    " Hourly rates are null where only the pattern of demand is known.",
    (
        fields.SCENARIO,
        *_LINE,
        _SEQUENCE,
        fields.STOP_ID,
        fields.STOP_NAME,
        Column("physical_stop_id", "VARCHAR", "The one id that stands for all the stop's ids"),
        Column("distance_m", "DOUBLE", "From the first stop", "m"),
        Column("length_origin", "VARCHAR", "Of the link to the next stop: configured or default"),
        Column("speed_kmh", "DOUBLE", "Top speed on that link", "km/h"),
        _seconds("run_s", "Running time over that link"),
        Column("run_origin", "VARCHAR", "observed, configured (stated or timetabled) or default"),
        Column("is_skipped", "BOOLEAN", "True when trains run through"),
        Column("is_stand_in", "BOOLEAN", "True for no real stop, but the unseen rest of a line"),
        _SHARED_WITH,
        _passengers("boardings_per_h", "Boardings in the peak hour"),
        _passengers("alightings_per_h", "Alightings in the peak hour"),
        _passengers("load_per_h", "Passengers on board on departure"),
        _passengers("platform_boardings_per_h", "Boardings of all routes at the platform"),
        _passengers("platform_alightings_per_h", "Alightings of all routes at the platform"),
        Column("load_share", "DOUBLE", "Load over that of the peak section"),
        _DEMAND_SOURCE,
        fields.IS_SIMULATED,
        Column("run_source", "VARCHAR", "runs, stop_to_stop, stated, timetable or computed"),
        *_estimate("separation", "From a departure to the next arrival, as capacity takes it"),
        *_estimate("margin", "Operating margin, as capacity takes it"),
        Column("berths", "INTEGER", "Trains that can stand at the platform together"),
        Column("branch", "VARCHAR", "For a stop off the route's own stops, the pattern with it"),
        _TRAIN_SHARE.but(description="Share of the route's trains that call"),
    ),
    key=("scenario", "route_id", "direction_id", "stop_sequence"),
)

LINE_PATTERNS = Table(
    "line_patterns",
    "The stopping patterns of each route and direction that has more than one, per scenario.",
    (
        fields.SCENARIO,
        *_LINE,
        Column("pattern_number", "INTEGER", "1 for the route's own stops"),
        Column("pattern", "VARCHAR", "Its name; null for the route's own stops"),
        Column("stops", "VARCHAR", "The stops at which it calls, as a JSON list"),
        _TRAIN_SHARE,
        _seconds("running_s", "Running time from end to end, without dwells"),
        _passengers("peak_load_per_h", "Load of its trains at their peak section, if known"),
        Column("origin", "VARCHAR", "observed or configured"),
        fields.IS_SIMULATED,
    ),
    key=("scenario", "route_id", "direction_id", "pattern_number"),
)

CAPACITY_PARAMETERS = Table(
    "capacity_parameters",
    "Every parameter behind the capacity of each route and direction, with its origin.",
    (
        fields.SCENARIO,
        *_LINE,
        Column("parameter", "VARCHAR", "Its name, which ends in its unit"),
        Column("value", "VARCHAR", "Its value, as text"),
        Column("number", "DOUBLE", "Its value, if that is a number"),
        Column("origin", "VARCHAR", fields.ORIGINS),
        fields.IS_SIMULATED,
    ),
    key=("scenario", "route_id", "direction_id", "parameter"),
)

DEMAND_COMPARISON = Table(
    "demand_comparison",
    "Observed peak-hour demand beside each forecast, per stop. A sample of trips yields no row.",
    (
        *_LINE,
        _SEQUENCE,
        fields.STOP_ID,
        fields.STOP_NAME,
        Column("forecast_year", "INTEGER", "Year that the forecast is for"),
        _DEMAND_SOURCE.but(description="observed (on trains) or counted (in a demand file)"),
        _passengers("observed_boardings_per_h", "Boardings, after any ticket correction"),
        _passengers("forecast_boardings_per_h", "Boardings in the forecast"),
        Column("boardings_ratio", "DOUBLE", "Observed over forecast; null where that is 0"),
        _passengers("observed_alightings_per_h", "Alightings, after any ticket correction"),
        _passengers("forecast_alightings_per_h", "Alightings in the forecast"),
        Column("alightings_ratio", "DOUBLE", "Observed over forecast; null where that is 0"),
        fields.IS_SIMULATED,
    ),
)

CAPACITY_COMPUTATIONS = Table(
    "capacity_computations",
    "One row per computation of capacity, with what was new since the one before.",
    (
        _COMPUTATION_ID.but(description="Counts up from 1"),
        _COMPUTED_AT,
        fields.MODEL_ID,
        Column("network_name", "VARCHAR", "As in network.toml"),
        Column("timezone", "VARCHAR", "As in network.toml: the IANA name of the local time"),
        Column("base_scenario", "VARCHAR", "The scenario that the others start from"),
        _DWELL_SOURCE.but(description="The source of the headline figures: local or tcrp13"),
        Column("has_new_coefficients", "BOOLEAN", "True when the dwell model changed"),
        Column("has_new_demand", "BOOLEAN", "True when data changed the demand in use"),
        Column("has_new_observations", "BOOLEAN", "True when data changed another parameter"),
        Column("has_new_settings", "BOOLEAN", "True when the network description changed"),
        Column("change", "VARCHAR", "What was new, in words"),
        Column("settings_hash", "VARCHAR", "Fingerprint of the network description"),
        Column("evidence_hash", "VARCHAR", "Fingerprint of the observations and demand files"),
        Column("demand_hash", "VARCHAR", "Fingerprint of the demand in use"),
        Column("observations_hash", "VARCHAR", "Fingerprint of the other observed parameters"),
        fields.IS_SIMULATED.but(description="True when the headline rests on simulated data"),
        Column(
            "is_upgrade", "BOOLEAN", "True when another version of dwellcap made the one before"
        ),
        Column("code_hash", "VARCHAR", "Fingerprint of the code that computed it"),
    ),
    key=("computation_id",),
)

CAPACITY_NOTES = View(
    "capacity_notes",
    "What each computation left out, reshaped, had to assume or found refuted, with the remedy.",
    (
        _COMPUTATION_ID,
        fields.SCENARIO,
        Column("note_number", "INTEGER", "Order within the scenario, from 1"),
        Column("note", "VARCHAR", "What, where, and what to do"),
        fields.SEVERITY,
        fields.TOPIC,
        fields.SUBJECT,
    ),
)

REALITY_CHECKS = Table(
    "reality_checks",
    "The base scenario's headline figures beside what real observations show.",
    (
        *_LINE,
        Column(
            "quantity",
            "VARCHAR",
            "trains_per_h, reliable_trains_per_h, passengers_per_h, round_trip_s and"
            " trains_in_service; and where they"
            " are stated, separation_s, operating_margin_s, berths, dwell_s, speed_kmh and"
            " trains_available",
        ),
        Column("computed", "DOUBLE", "As computed; for trains_in_service, at the headway run"),
        Column("observed", "DOUBLE", "As seen; null if it was not"),
        Column("verdict", "VARCHAR", "agrees, refuted or unobserved"),
        Column("location", "VARCHAR", "Where it is refuted"),
        Column(
            "suspects", "VARCHAR", "The keys of network.toml that stand behind a refuted figure"
        ),
        Column(
            "is_independent",
            "BOOLEAN",
            "False where the figure was made from what it is set beside; null if unobserved",
        ),
    ),
    key=("route_id", "direction_id", "quantity"),
)

CAPACITY_UNCERTAINTY = Table(
    "capacity_uncertainty",
    "What the ranges are due to: each uncertain input by itself, at the two ends of its range.",
    (
        fields.SCENARIO,
        _DWELL_SOURCE,
        *_LINE,
        Column("input", "VARCHAR", "The input, such as separation, margin or train_capacity"),
        Column("share_of_doubt", "DOUBLE", "Its share of the variance of dependable capacity"),
        _passengers("dependable_passengers_per_h_low", "Dependable capacity at the worse end"),
        _passengers("dependable_passengers_per_h_high", "The same at the better end"),
        _passengers("passengers_per_h_low", "The track's capacity at the worse end"),
        _passengers("passengers_per_h_high", "The same at the better end"),
        _seconds("round_trip_low_s", "The round trip at one end"),
        _seconds("round_trip_high_s", "The same at the other end"),
        Column("remedy", "VARCHAR", "What to measure or state, to narrow it"),
    ),
    key=("scenario", "dwell_source", "route_id", "direction_id", "input"),
)

HEADWAY_CONSTRAINT_HISTORY = _history(
    HEADWAY_CONSTRAINTS,
    "headway_constraint_history",
    "headway_constraints of each computation, for the base scenario and the headline source.",
)
LINE_STOP_HISTORY = _history(
    LINE_STOPS, "line_stop_history", "line_stops of each computation, for the base scenario."
)
CAPACITY_PARAMETER_HISTORY = _history(
    CAPACITY_PARAMETERS,
    "capacity_parameter_history",
    "capacity_parameters of each computation, for the base scenario.",
)

CAPACITY_CHANGE_CAUSES = Table(
    "capacity_change_causes",
    "Why each route's dependable capacity in the base scenario moved from one computation to the"
    " next. A route's rows add up to its change.",
    (
        _COMPUTATION_ID,
        fields.ROUTE_ID,
        Column(
            "cause",
            "VARCHAR",
            "upgrade, settings, service (stops, trains and cars), demand, running_times, dwell or"
            " separations",
            required=True,
        ),
        Column("effect_passengers_per_h", "DOUBLE", "Its part of the change", "passengers/h"),
        Column("detail", "VARCHAR", "The largest difference behind it, in words"),
    ),
)

CAPACITY_INPUTS = Table(
    "internal.capacity_inputs",
    "What the last computation took from observation, for the next to swap.",
    (Column("inputs", "VARCHAR", "Evidence and calibration, as nested literals"),),
)

RELATIONS: tuple[Relation, ...] = (
    LINE_CAPACITY,
    HEADWAY_CONSTRAINTS,
    LINE_STOPS,
    LINE_PATTERNS,
    CAPACITY_PARAMETERS,
    DEMAND_COMPARISON,
    CAPACITY_COMPUTATIONS,
    CAPACITY_CHANGE_CAUSES,
    CAPACITY_INPUTS,
    CAPACITY_NOTES,
    REALITY_CHECKS,
    CAPACITY_UNCERTAINTY,
    CAPACITY_HISTORY,
    HEADWAY_CONSTRAINT_HISTORY,
    LINE_STOP_HISTORY,
    CAPACITY_PARAMETER_HISTORY,
    *planning.TABLES,
    dynamics.BACKTESTS,
)
