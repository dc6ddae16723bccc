"""Which days the figures rest on, and what moved them."""

from warehouse.declaration import Column, Relation, Table, View
from warehouse.tables import fields

_DAY = (
    fields.SERVICE_DATE.but(required=True),
    fields.ROUTE_ID,
    Column("source", "VARCHAR", "visits, or demand for the dated rows of demand/", required=True),
    fields.IS_SIMULATED.but(required=True),
)
_DAY_KEY = tuple(column.name for column in _DAY)
_CONTENT = Column(
    "content_hash", "VARCHAR", "Hash of its rows; null when it is too old, misdated or excluded"
)
_REASON = Column("reason", "VARCHAR", "Why it is set aside")
_FIGURE = (
    fields.DIRECTION_ID,
    Column("figure", "VARCHAR", "Its column in line_capacity", required=True),
    Column("value_before", "DOUBLE", "As published before", required=True),
    Column("value_after", "DOUBLE", "With the new data", required=True),
)

DAY_VERDICTS = Table(
    "day_verdicts",
    "One row per route and service day, saying whether the figures may rest on it. The rows of a"
    " day that is set aside are kept.",
    (
        *_DAY,
        Column("n_rows", "BIGINT", "Visits, or rows of demand", required=True),
        Column("is_used", "BOOLEAN", "False when it is set aside", required=True),
        Column(
            "verdict",
            "VARCHAR",
            "ordinary; kept or excluded (in network.toml); future, stray or far (its date);"
            " doubtful (unlike the other days); or held (a change too young to be sure of)",
            required=True,
        ),
        _REASON,
        Column("is_first_survey", "BOOLEAN", "True when it measures what no recent day did"),
        _CONTENT,
        fields.DAY_TYPE,
        Column("is_like_spell", "BOOLEAN", "Of the last week: true if like the days before it"),
    ),
    key=_DAY_KEY,
)

SERVICE_REGIMES = Table(
    "service_regimes",
    "One row per route and spell between two lasting changes.",
    (
        fields.ROUTE_ID,
        Column("first_date", "DATE", "First service day of the spell", required=True),
        Column("last_date", "DATE", "Its last, so far", required=True),
        Column("what_changed", "VARCHAR", "On its first day; null for the route's first spell"),
        Column("n_days", "INTEGER", "Service days in it", required=True),
        Column("is_current", "BOOLEAN", "True for the latest, unless the route has closed"),
        Column("demand_first_date", "DATE", "First of the year's busiest days, if not the latest"),
        Column("demand_last_date", "DATE", "The last of those days"),
        *_DAY[2:],
    ),
)

REGIME_SIGNS = Table(
    "internal.regime_signs",
    "What has begun to change on a route, or has changed slowly.",
    (
        *_DAY[1:],
        Column("kind", "VARCHAR", "young, drift, missing or closed", required=True),
        Column("since", "DATE", "First day that showed it; for a route not seen, its last"),
        Column("what", "VARCHAR", "In words"),
    ),
)

DAY_BANDS = Table(
    "internal.day_bands",
    "What each day measured, by direction and time of day.",
    (
        *_DAY,
        Column("band", "VARCHAR", "Direction and two hours; for demand, the stop too"),
        Column("n", "BIGINT", "Trains, or rows of demand"),
        Column("trains_per_h", "DOUBLE", "Null for a sample", "trains/h"),
        Column("places", "DOUBLE", "Mean places a train", "passengers"),
        Column("running_s", "DOUBLE", "From stop to stop, of the median train", "s"),
        Column("dwell_s", "DOUBLE", "Mean dwell of the median train", "s"),
        Column("load", "DOUBLE", "Mean load; for demand, the passengers an hour", "passengers"),
    ),
)

DAY_STOPS = Table(
    "internal.day_stops",
    "The stops that each route served on each day.",
    (*_DAY, Column("stops", "VARCHAR", "As a JSON list")),
)

DAY_CELLS = Table(
    "internal.day_cells",
    "What each recent day measured, by platform and time of day.",
    (
        *_DAY,
        Column("platform", "VARCHAR", "Direction and stop"),
        Column("band", "INTEGER", "Two hours of the day, counted from midnight"),
        Column("measure", "VARCHAR", "The quantity"),
        Column("n", "BIGINT", "Rows that have it"),
        Column("value", "DOUBLE", "Their median time, or their mean passengers"),
    ),
)

DAY_COHERENCE = Table(
    "internal.day_coherence",
    "Whether each recent day's counts, loads and dwells hang together.",
    (
        *_DAY,
        Column("n_steps", "BIGINT", "Steps from stop to stop with counts and loads"),
        Column("imbalance", "DOUBLE", "Share of them whose load does not follow from the counts"),
        Column("n_timed", "BIGINT", "Fit visits with passengers"),
        Column("correlation", "DOUBLE", "Of their dwell with their passengers"),
        _CONTENT,
    ),
)

HELD_DAYS = Table(
    "internal.held_days",
    "The days that the gate holds until later ones have come, and those that the user accepted.",
    (
        *_DAY,
        _CONTENT,
        _REASON,
        Column("latest_date", "DATE", "The route's latest day when it was held"),
        Column("is_accepted", "BOOLEAN", "True once the user has said that it is right"),
    ),
)

HEADLINE_MOVES = Table(
    "headline_moves",
    "One row per headline figure that new files moved by more than the set share, at the last"
    " computation.",
    (fields.ROUTE_ID, *_FIGURE, Column("paths", "VARCHAR", "The files that did it")),
)

USED_VISITS = View("internal.used_visits", "The stop visits of the days that are used.", ())
CURRENT_DAYS = View("internal.current_days", "The used days of each route's current spell.", ())

RELATIONS: tuple[Relation, ...] = (
    DAY_VERDICTS,
    SERVICE_REGIMES,
    REGIME_SIGNS,
    DAY_BANDS,
    DAY_STOPS,
    DAY_CELLS,
    DAY_COHERENCE,
    HELD_DAYS,
    HEADLINE_MOVES,
    USED_VISITS,
    CURRENT_DAYS,
)
