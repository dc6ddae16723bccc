"""Why a dwell model can be trusted: validation, exclusions, drift and decisions."""

from warehouse.declaration import Column, Relation, Table
from warehouse.tables import fields


def number(name: str, description: str, unit: str | None = None) -> Column:
    return Column(name, "DOUBLE", description, unit)


VERSION = (fields.MODEL_ID.but(required=True), fields.IS_SIMULATED.but(required=True))
GROUP = Column("model_group", "VARCHAR", "all, a vehicle type or a group of routes", required=True)
FORM = Column("form", "VARCHAR", "Form of the equation", required=True)
QUANTITY = Column("quantity", "VARCHAR", "What was fitted: dwell_s or door_open_s")
N_VISITS = Column("n_visits", "BIGINT", "Visits that it rests on")
STOP = (fields.ROUTE_ID, fields.DIRECTION_ID, fields.STOP_ID)
ERRORS = (
    number("cv_mae_s", "Mean absolute error on held-out visits", "s"),
    number("cv_rmse_s", "Root mean square error on held-out visits", "s"),
    number("cv_bias_s", "Mean of prediction less observation on held-out visits", "s"),
)
_INTERVAL = (
    number("lower_95", "Lower end of the 95% interval"),
    number("upper_95", "Upper end of the 95% interval"),
)
COEFFICIENT = (
    Column("term", "VARCHAR", "What the coefficient multiplies", required=True),
    number("estimate", "Seconds per unit of the term; null when it could not be estimated"),
    number("std_error", "Standard error, clustered as dwell_models.held_out says"),
    *_INTERVAL,
    number("published_estimate", "The published coefficient of the same term, if there is one"),
    Column("note", "VARCHAR", "Why it is null, zero or as published"),
)

PUBLISHED_SOURCE = Column("published_source", "VARCHAR", "Whose published_estimate is")

DWELL_LEADERBOARD = Table(
    "dwell_leaderboard",
    "One row per model version and candidate, refitted or published, on the same visits.",
    (
        *VERSION,
        GROUP,
        QUANTITY,
        FORM,
        Column("is_published", "BOOLEAN", "True for published coefficients", required=True),
        Column("is_chosen", "BOOLEAN", "True for the one that predicts", required=True),
        Column("source", "VARCHAR", "Where the form comes from"),
        N_VISITS,
        *ERRORS,
        number("excess_std_error_s", "Standard error of its gap to the best refit", "s"),
        Column("skipped_reason", "VARCHAR", "Why it has no score; null when it has one"),
        Column("note", "VARCHAR", "Why it was chosen, or could not be"),
        Column("is_rival", "BOOLEAN", "True when the ranges of capacity draw on it too"),
    ),
    key=("model_id", "model_group", "quantity", "form", "is_published"),
)

DWELL_FORM_COEFFICIENTS = Table(
    "dwell_form_coefficients",
    "One row per model version, refitted form and term: local beside published.",
    (*VERSION, GROUP, QUANTITY, FORM, *COEFFICIENT, PUBLISHED_SOURCE),
    key=("model_id", "model_group", "quantity", "form", "term"),
)

DWELL_COVERAGE = Table(
    "dwell_coverage",
    "One row per model and slice of the visits: how often the bands held on held-out data.",
    (
        *VERSION,
        GROUP,
        Column(
            "slice",
            "VARCHAR",
            "all, short or long predictions, steady or erratic stops, or busiest visits",
        ),
        N_VISITS,
        number("coverage_p10_p90", "Share within the 10 to 90% band"),
        number("coverage_p975", "Share up to the 97.5th percentile"),
        number("coverage_mean_2sd", "Share up to the mean plus two standard deviations"),
    ),
    key=("model_id", "model_group", "slice"),
)

DWELL_PARAMETERS = Table(
    "dwell_parameters",
    "One row per model and planning value: lost_before_s, lost_after_s, lost_time_s,"
    " busiest_door_ratio, boarding_per_door_s and alighting_per_door_s (as in passenger_times),"
    " flow_time_per_passenger_s (at the busiest door).",
    (
        *VERSION,
        Column("parameter", "VARCHAR", "The planning value", required=True),
        number("estimate", "Its value, in the unit that its name gives"),
        number("std_error", "Standard error; null unless observed"),
        *_INTERVAL,
        N_VISITS,
        Column("origin", "VARCHAR", "observed, configured or default"),
    ),
    key=("model_id", "parameter"),
)

DWELL_HELD_OUT_VISITS = Table(
    "dwell_held_out_visits",
    "An even sample of up to 2,000 visits per model, each predicted without its day or trip."
    " Times are in the quantity that was fitted.",
    (
        *VERSION,
        fields.SERVICE_DATE,
        *STOP,
        number("boardings_per_door", "Boardings at the average door", "passengers/door"),
        number("alightings_per_door", "Alightings at the average door", "passengers/door"),
        number("observed_s", "What was observed", "s"),
        number("predicted_s", "Held-out mean", "s"),
        number("p10_s", "Held-out 10th percentile", "s"),
        number("p90_s", "Held-out 90th percentile", "s"),
        number("p975_s", "Held-out 97.5th percentile", "s"),
        number("tcrp_s", "What tcrp13 predicts", "s"),
    ),
)

DWELL_MODEL_DAYS = Table(
    "dwell_model_days",
    "One row per model and service day of its window.",
    (
        *VERSION,
        fields.SERVICE_DATE.but(required=True),
        Column("n_visits", "BIGINT", "Visits of that day in the fit; 0 when it was left out"),
        Column("n_timed", "BIGINT", "Timed, fit visits of that day, before any was left out"),
        *ERRORS[:2],
        number("level_s", "Its dwells less the window's, for like stops and passengers", "s"),
        Column("data_fingerprint", "VARCHAR", "Hash of that day's timed, fit visits"),
    ),
    key=("model_id", "service_date"),
)

DWELL_EXCLUSIONS = Table(
    "dwell_exclusions",
    "One row per model, day and reason for leaving out visits that stop_visits calls fit.",
    (
        *VERSION,
        fields.SERVICE_DATE,
        Column(
            "reason",
            "VARCHAR",
            "Why they were left out: dead_counter, count_too_large_for_dwell, unusual_day,"
            " unusual_stop_day, before_shift, before_stop_shift, early_for_timetable,"
            " missing_counts, or no_ and the time that is fitted. A shift is a lasting change",
            required=True,
        ),
        Column("n_visits", "BIGINT", "Visits left out"),
    ),
    key=("model_id", "service_date", "reason"),
)

DWELL_DRIFT = Table(
    "dwell_drift",
    "One row per fit, for the system and for each platform: fresh visits scored against the"
    " model that was current before that fit.",
    (
        *VERSION,
        Column("scored_model_id", "VARCHAR", "The model that was scored", required=True),
        Column("scope", "VARCHAR", "system or stop", required=True),
        *STOP,
        Column("first_date", "DATE", "First fresh day"),
        Column("last_date", "DATE", "Last fresh day"),
        N_VISITS,
        number("shift_s", "Observed less predicted; for a stop, beyond the system's shift", "s"),
        number("limit_s", "The largest shift that is not called drift", "s"),
        number("mae_s", "Mean absolute error on the fresh visits", "s"),
        Column("is_drift", "BOOLEAN", "True when the shift passes the limit", required=True),
    ),
)

DWELL_DECISIONS = Table(
    "dwell_decisions",
    "One row per decision on which model is current.",
    (
        Column("decision_id", "INTEGER", "Rises by one with each decision", required=True),
        *VERSION,
        Column("previous_model_id", "VARCHAR", "The model that it would replace"),
        Column("decision", "VARCHAR", "promoted, rejected, held (by a pin), pinned or unpinned"),
        Column("reason", "VARCHAR", "Why, in words"),
        Column("n_visits", "BIGINT", "Recent visits on which the two were compared"),
        number("challenger_mae_s", "Held-out mean absolute error of model_id on them", "s"),
        number("previous_mae_s", "The same of the previous model", "s"),
        number("challenger_rmse_s", "Held-out root mean square error, which decides", "s"),
        number("previous_rmse_s", "The same of the previous model", "s"),
        Column("decided_at", "TIMESTAMPTZ", "When it was decided"),
    ),
    key=("decision_id",),
)

DWELL_SURVEY_ADVICE = Table(
    "dwell_survey_advice",
    "One row per model and piece of advice: which further observations would help most.",
    (
        *VERSION,
        Column("rank", "INTEGER", "0 for the system; then platforms, best first", required=True),
        *STOP,
        N_VISITS,
        Column("more_visits", "BIGINT", "Further visits to observe"),
        number("margin_s", "Half the 95% interval of the mean dwell now", "s"),
        number("margin_after_s", "The same after those visits", "s"),
        Column("advice", "VARCHAR", "The advice in words"),
    ),
    key=("model_id", "rank"),
)

DWELL_RATES = Table(
    "dwell_rates",
    "One row per model, loading and dwell source: the equation as dead time and seconds per"
    " passenger of the whole train, averaged over the platforms.",
    (
        *VERSION,
        GROUP,
        Column("loading", "VARCHAR", "typical (the mean visit) or full (busiest 2%, full train)"),
        Column("dwell_source", "VARCHAR", "local or tcrp13"),
        fields.DOORS,
        fields.BOARDINGS,
        fields.ALIGHTINGS,
        number("standees", "Passengers who stay on board and have no seat", "passengers"),
        number("dead_time_s", "Dwell when nobody gets on or off", "s"),
        number("boarding_per_train_s", "For each boarder, on average at this loading", "s"),
        number("alighting_per_train_s", "For each alighter, on average at this loading", "s"),
        number("dwell_s", "Dead time and the passengers' seconds together", "s"),
        Column("is_extrapolated", "BOOLEAN", "True when the loading is outside the fitted range"),
    ),
    key=("model_id", "model_group", "loading", "dwell_source"),
)


def _per_passenger(flow: str, who: str) -> tuple[Column, ...]:
    places = {"door": "at the average door", "train": "on the whole train"}
    return tuple(
        column
        for unit, place in places.items()
        for column in (
            number(f"{flow}_per_{unit}_s", f"What one more {who} {place} adds to the dwell", "s"),
            number(f"{flow}_per_{unit}_low_s", "Lower end of its 95% interval", "s"),
            number(f"{flow}_per_{unit}_high_s", "Upper end of that interval", "s"),
        )
    )


PASSENGER_TIMES = Table(
    "passenger_times",
    "Seconds per boarder and per alighter, for each model: in all, and by period, type of day,"
    " route and vehicle type. All are slopes of the linear form, so they compare.",
    (
        *VERSION,
        Column(
            "split", "VARCHAR", "all, period, day_type, route_id or vehicle_type", required=True
        ),
        Column("level", "VARCHAR", "Which period, type of day, route or vehicle type; or all"),
        N_VISITS,
        number("doors", "Mean doors of those trains"),
        *_per_passenger("boarding", "boarder"),
        *_per_passenger("alighting", "alighter"),
    ),
    key=("model_id", "split", "level"),
)

DWELL_WAITING = Table(
    "dwell_waiting",
    "One row per model and platform at which trains wait for the timetable, or seem to.",
    (
        *VERSION,
        *STOP,
        Column(
            "evidence",
            "VARCHAR",
            "schedule or timing_point: the waiting was taken out of the dwells. suspected: they"
            " are long and do not follow the passengers, and were kept. inseparable (for the"
            " whole system): too few trains did not wait, and the dwells were kept",
            required=True,
        ),
        N_VISITS,
        Column("n_censored", "BIGINT", "Those whose dwell was taken as an upper bound"),
        number("mean_waiting_s", "Time lost to waiting, over all its visits", "s"),
        number("mean_dwell_s", "Where suspected: the mean dwell", "s"),
        number("excess_s", "Where suspected: its excess over an ordinary platform's", "s"),
    ),
)

RELATIONS: tuple[Relation, ...] = (
    PASSENGER_TIMES,
    DWELL_RATES,
    DWELL_WAITING,
    DWELL_LEADERBOARD,
    DWELL_FORM_COEFFICIENTS,
    DWELL_COVERAGE,
    DWELL_PARAMETERS,
    DWELL_HELD_OUT_VISITS,
    DWELL_MODEL_DAYS,
    DWELL_EXCLUSIONS,
    DWELL_DRIFT,
    DWELL_DECISIONS,
    DWELL_SURVEY_ADVICE,
)
