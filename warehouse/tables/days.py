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
            " doubtful (unlike the other days); or held (it would move a headline figure)",
            required=True,
        ),
        _REASON,
        Column("is_first_survey", "BOOLEAN", "True when it measures what no recent day did"),
        _CONTENT,
    ),
    key=_DAY_KEY,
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
    "The days that would move a headline figure, until they are confirmed, accepted or changed.",
    (*_DAY, _CONTENT, _REASON, Column("moved_route_id", "VARCHAR", "Whose figure"), *_FIGURE),
)

HEADLINE_MOVES = Table(
    "headline_moves",
    "One row per headline figure that new files moved by more than the set share, at the last"
    " computation.",
    (fields.ROUTE_ID, *_FIGURE, Column("paths", "VARCHAR", "The files that did it")),
)

USED_VISITS = View("internal.used_visits", "The stop visits of the days that are used.", ())

RELATIONS: tuple[Relation, ...] = (
    DAY_VERDICTS,
    DAY_CELLS,
    DAY_COHERENCE,
    HELD_DAYS,
    HEADLINE_MOVES,
    USED_VISITS,
)
