"""Dwell models: the rows that a prediction needs. Their evidence is in dwell_evidence.py."""

from warehouse.declaration import Column, Macro, Relation, Table, View
from warehouse.tables import dwell_evidence, fields
from warehouse.tables.dwell_evidence import (
    COEFFICIENT,
    ERRORS,
    FORM,
    GROUP,
    N_VISITS,
    QUANTITY,
    STOP,
    VERSION,
    number,
)

_PER_DOOR = "passengers/door"
NO_VALUES = "the visits have no such column, or it does not vary"
RIVAL_FIGURES = ("effect_s", "passenger_factor", "typical_passenger_s")

DWELL_MODELS = Table(
    "dwell_models",
    "One row per model version. Only is_current and is_pinned ever change.",
    (
        *VERSION,
        FORM.but(description="Form of the equation for all visits; tcrp13 when none was fitted"),
        Column("is_current", "BOOLEAN", "True for the one version in use", required=True),
        Column("is_pinned", "BOOLEAN", "True when a user holds it current", required=True),
        Column("is_local", "BOOLEAN", "False for the published or a borrowed model", required=True),
        Column("version", "INTEGER", "Rises by one with each fit", required=True),
        QUANTITY,
        N_VISITS,
        Column("n_days", "INTEGER", "Service days that it was fitted on"),
        Column("first_date", "DATE", "First of those days"),
        Column("last_date", "DATE", "Last of those days"),
        Column("held_out", "VARCHAR", "What was held out, and clustered: days, trips or visits"),
        *ERRORS,
        number("tcrp_mae_s", "Mean absolute error of tcrp13 on the same visits", "s"),
        number("tcrp_bias_s", "Mean of tcrp13's prediction less the observation", "s"),
        number("coverage_p10_p90", "Held-out share within the 10 to 90% band"),
        number("coverage_p975", "Held-out share up to the 97.5th percentile"),
        Column("shift_date", "DATE", "First day of a lasting shift; earlier days were left out"),
        number("shift_s", "Size of that shift", "s"),
        Column("equation", "VARCHAR", "The equation for all visits, in words"),
        Column("note", "VARCHAR", "What a reader must know before using it"),
        Column("data_fingerprint", "VARCHAR", "Hash of the visits in its window"),
        Column("settings", "VARCHAR", "The calibration settings, as JSON"),
        Column("fitted_at", "TIMESTAMPTZ", "When it was fitted"),
        Column(
            "n_estimated",
            "BIGINT",
            "Of n_visits, those whose passengers were estimated from counts at the stations",
        ),
        Column("borrowed_from", "VARCHAR", "Where a borrowed model was fitted; else null"),
    ),
    key=("model_id",),
)

DWELL_EQUATIONS = Table(
    "dwell_equations",
    "One row per model and group of visits with an equation of its own.",
    (
        *VERSION,
        GROUP,
        FORM,
        N_VISITS,
        *ERRORS,
        Column("equation", "VARCHAR", "The equation in words"),
        Column("needs_boardings", "BOOLEAN", "False when a prediction can do without them"),
        Column("needs_alightings", "BOOLEAN", "False when a prediction can do without them"),
        number("added_s", "Lost time added to an equation for door-open time", "s"),
        number("busiest_door_ratio", "R: the busiest door's passengers over the average door's"),
        number(
            "max_boardings", "Most boardings fitted, but for strays; null for no limit", _PER_DOOR
        ),
        number("max_alightings", "The same of alightings", _PER_DOOR),
        number("max_standees", "Most standees fitted; null for no limit", _PER_DOOR),
        number("min_passengers", "Fewest boardings plus alightings fitted", _PER_DOOR),
        number("spread_power", "The band's width grows as the mean to this power"),
        number("spread_scale", "Multiplies the band's width at a platform never seen"),
        number("typical_standees", "Stands in for an unknown load there", _PER_DOOR),
        number("std_error_s", "Standard error of the effect of such a platform", "s"),
        number("floor_s", "Least time for each passenger per door beyond the most fitted", "s"),
        number("spread_doubt", "Widens the bands by this share of passengers' time over the usual"),
        number("usual_passenger_s", "That usual time", "s"),
    ),
    key=("model_id", "model_group"),
)

DWELL_GROUP_MEMBERS = Table(
    "dwell_group_members",
    "One row per model and route, or vehicle type, that a group's equation answers for.",
    (*VERSION, GROUP, fields.ROUTE_ID, fields.VEHICLE_TYPE),
)

DWELL_COEFFICIENTS = Table(
    "dwell_coefficients",
    "One row per model and term, and per group where groups are configured.",
    (
        *VERSION,
        *COEFFICIENT,
        Column(
            "role",
            "VARCHAR",
            "equation: multiplies its term in a prediction; tcrp: inside the term tcrp_dwell;"
            " covariate: multiplies a column of the user's, or is added for one of its levels;"
            " reference: the pooled least-squares line per train, which no prediction uses",
        ),
        GROUP,
        dwell_evidence.PUBLISHED_SOURCE,
    ),
    key=("model_id", "model_group", "term"),
)

DWELL_EFFECTS = Table(
    "dwell_effects",
    "One row per model and route, direction, stop or platform: seconds that passengers do not"
    " explain, shrunk towards zero. A prediction adds the four levels.",
    (
        *VERSION,
        GROUP,
        Column("level", "VARCHAR", "route, direction, stop, or platform (all three together)"),
        *STOP,
        N_VISITS,
        number("effect_s", "This level's own effect", "s"),
        number("total_effect_s", "Platforms only: the four levels added up", "s"),
        number("std_error_s", "Platforms only: standard error of that total", "s"),
        number("passenger_factor", "Platforms only: multiplies the time that passengers take"),
        number("typical_passenger_s", "Platforms only: that time on an average visit", "s"),
        number("spread_scale", "Platforms only: multiplies the band's width"),
        number("typical_standees", "Platforms only: stands in for an unknown load", _PER_DOOR),
    ),
)

DWELL_PERCENTILES = Table(
    "dwell_percentiles",
    "One row per model and probability. A dwell's percentile is"
    " mean + spread_scale × mean ^ spread_power × standard_residual.",
    (
        *VERSION,
        GROUP,
        number("probability", "From 0 to 1"),
        number("standard_residual", "That percentile of the standardised held-out residuals"),
    ),
    key=("model_id", "model_group", "probability"),
)

DWELL_COVARIANCES = Table(
    "internal.dwell_covariances",
    "Covariance of two coefficients, widened so that normal draws match their intervals.",
    (
        *VERSION,
        GROUP,
        Column("term", "VARCHAR", "One term"),
        Column("other_term", "VARCHAR", "The other"),
        number("covariance", "Their covariance"),
        Column("rival_form", "VARCHAR", "Null for the chosen form"),
    ),
)

DWELL_RIVAL_EFFECTS = Table(
    "internal.dwell_rival_effects",
    "As dwell_effects, for the other forms that the ranges of capacity draw on.",
    (
        *VERSION,
        GROUP,
        FORM,
        Column("level", "VARCHAR", "As in dwell_effects"),
        *STOP,
        *(number(name, "As in dwell_effects") for name in RIVAL_FIGURES),
    ),
)

DWELL_COVARIATES = Table(
    "dwell_covariates",
    "One row per model and covariate named in network.toml, or per level of a categorical one.",
    (
        *VERSION,
        GROUP,
        Column("covariate", "VARCHAR", "Its name", required=True),
        Column("level", "VARCHAR", "One of its values; null for a number"),
        Column("is_kept", "BOOLEAN", "True when predictions use it", required=True),
        Column("term", "VARCHAR", "As in dwell_coefficients; null for the reference level"),
        *COEFFICIENT[1:5],
        number("gain_s", "By how much it lowers the held-out root mean square error", "s"),
        number("observed_mean", "Its mean, or the share of visits with the level, where kept"),
        Column("blank", "VARCHAR", "What an empty cell was taken for; null for not known"),
        number("lowest", "Lowest number fitted"),
        number("highest", "Highest number fitted"),
        number("event_size", "Of a number that is mostly zero, its value when it is not"),
        number("sd", "Of any other number, its standard deviation within a platform"),
        Column("note", "VARCHAR", "Why it is not kept"),
    ),
)

DWELL_PLATFORM_COVARIATES = Table(
    "dwell_platform_covariates",
    "One row per model, platform and covariate term: what stands in for a value not given.",
    (
        *VERSION,
        GROUP,
        *STOP,
        Column("term", "VARCHAR", "As in dwell_covariates", required=True),
        number("observed_mean", "Its mean there, shrunk towards that of all visits"),
    ),
)

_TRAIN = (
    fields.VEHICLE_TYPE,
    fields.DOORS.but(required=True),
    Column("seats", "INTEGER", "Seats in the whole train", required=True),
    Column("origin", "VARCHAR", "visits (their commonest train) or network"),
)

DWELL_TRAINS = Table(
    "dwell_trains",
    "One row per route: the train that a prediction assumes. A null route stands for any other.",
    (fields.ROUTE_ID, *_TRAIN),
    key=("route_id",),
)

DWELL_TYPE_TRAINS = Table(
    "dwell_type_trains",
    "One row per vehicle type: the train that a prediction assumes when it names that type.",
    _TRAIN,
    key=("vehicle_type",),
)

DWELL_TALLIES = Table(
    "internal.dwell_tallies",
    "Timed, fit visits per day, so that the window is found without reading every visit.",
    (
        fields.SERVICE_DATE,
        fields.IS_SIMULATED,
        Column("has_boardings", "BOOLEAN", "Whether their boardings were counted"),
        Column("has_alightings", "BOOLEAN", "Whether their alightings were counted"),
        Column("n_timed", "BIGINT", "Visits"),
        Column("n_dwell", "BIGINT", "Those with a stopped time"),
        Column("n_door_open", "BIGINT", "Those with a door-open time"),
        Column("is_polled", "BOOLEAN", "Whether they were timed by vehicle positions"),
    ),
)

PREDICT_DWELL = Macro(
    "predict_dwell",
    "predict_dwell(route_id, direction_id, stop_id, boardings, alightings, load, doors, seats,"
    " vehicle_type, model_id, covariates): one row with dwell_s, dwell_p10_s, dwell_p90_s,"
    " dwell_p975_s, is_extrapolated, is_simulated and is_unknown_stop (the model saw no visit of"
    " that platform). Arguments from load on are optional.",
)

RELATIONS: tuple[Relation, ...] = (
    DWELL_MODELS,
    DWELL_EQUATIONS,
    DWELL_GROUP_MEMBERS,
    DWELL_COEFFICIENTS,
    DWELL_EFFECTS,
    DWELL_PERCENTILES,
    DWELL_COVARIANCES,
    DWELL_RIVAL_EFFECTS,
    DWELL_COVARIATES,
    DWELL_PLATFORM_COVARIATES,
    DWELL_TRAINS,
    DWELL_TYPE_TRAINS,
    DWELL_TALLIES,
    *dwell_evidence.RELATIONS,
    View("internal.equations", "Each equation, with its coefficients and spread in lists.", ()),
    Macro("internal.tcrp_dwell", "TCRP's two equations."),
    Macro("internal.passenger_s", "The time that passengers take, by an equation's terms."),
    Macro("internal.predictions", "Predictions for every row of a table."),
    PREDICT_DWELL,
)
