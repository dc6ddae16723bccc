"""Says why a visit is unfit for calibration, or was not that of a train in service."""

import polars as pl

from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    DOOR_TIMES,
    WHEEL_TIMES,
    has,
    is_blank,
    nothing_seen,
    problems_of,
    seconds,
)
from pipelines.workspace.settings import VisitSettings

CLOCK_SLACK_S = 3  # doors are released as the train comes to rest
SHORTEST_STOP_S = 10  # between reports further apart, a train can stop unseen
_DURATIONS = ("dwell_s", "door_open_s", "lost_before_s", "lost_after_s", "unused_time_s")

NOT_RAIL = ("not_rail", "replacement")
_OBSERVED = (*WHEEL_TIMES, *DOOR_TIMES)
_LEFT_OUT = {
    "not_rail": "Rows of buses and other modes, which take no track, were left out: {}.",
    "cancelled": "Rows of cancelled trips and calls, which no train made, were left out: {}.",
}


def without_impossible_times(visits: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Which of its times is wrong is not known, so a visit keeps only its first, as a train."""
    overhangs = (
        seconds("door_open_at", "arrival_at"),
        seconds("departure_at", "door_close_at"),
        pl.col("door_open_s") - pl.col("dwell_s"),
    )
    is_negative = pl.min_horizontal("dwell_s", "door_open_s") < 0
    is_bad = (is_negative | (pl.max_horizontal(overhangs) > CLOCK_SLACK_S)).fill_null(False)
    visits = visits.with_columns(has_bad_times=is_bad)
    found = pl.format(
        "Its times cannot all be true (dwell {} s, doors open {} s), and were taken as unknown.",
        *(pl.col(name).round(1).cast(pl.String).fill_null("?") for name in _DURATIONS[:2]),
    )
    problems = problems_of(visits.filter("has_bad_times"), "bad_times", found)
    is_kept = ~pl.col("has_bad_times")
    return visits.with_columns(
        pl.when(is_kept).then(pl.col("departure_at", "door_close_at", *_DURATIONS)),
        pl.when(is_kept | ~has("arrival_at")).then("door_open_at"),
    ), problems


def with_exclusions(visits: pl.DataFrame, settings: VisitSettings) -> pl.DataFrame:
    """Adds `excluded_reason`: the first that applies."""
    days = visits["service_date"].unique()
    excluded_days = days.filter([settings.excludes(day) for day in days])
    stood_s = pl.coalesce("dwell_s", "door_open_s")
    may_have_stood = pl.col("polling_s").fill_null(0) > SHORTEST_STOP_S
    reasons = {
        "excluded_date": pl.col("service_date").is_in(excluded_days.implode()),
        "not_in_service": ~pl.col("is_in_service"),
        "terminal": pl.col("is_terminal"),
        "marked": has("exclusion_note"),
        "skipped": pl.col("status") == "skipped",
        "impossible_times": pl.col("has_bad_times"),
        "pass_through": (stood_s == 0) & ~may_have_stood | pl.col("is_passing"),
        "hold": stood_s > settings.hold_s,
        "missing_times": stood_s.is_null(),
        "counter_glitch": pl.col("is_glitch"),
    }
    names = pl.Enum(reasons.keys())
    reason = pl.coalesce(
        pl.when(holds).then(pl.lit(name, names)) for name, holds in reasons.items()
    )
    return visits.with_columns(excluded_reason=reason.cast(pl.String))


def has_status(*statuses: str) -> pl.Expr:
    return pl.col("status").is_in(statuses).fill_null(False)


def with_buses_marked(rows: pl.DataFrame, buses: list[str]) -> pl.DataFrame:
    is_bus = pl.col("route_id").is_in(buses) & ~has_status("replacement")
    status = pl.when(is_bus).then(pl.lit("not_rail")).otherwise("status")
    return rows.with_columns(status=status) if buses else rows


def trains_that_ran(rows: pl.DataFrame, has_rail: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of trains that were on the track; and for the rest, a problem a day and route."""
    if is_blank(rows, "status"):
        return rows, nothing_seen().problems
    times = [name for name in (*_OBSERVED, "event_at") if name in rows.columns]
    reasons = {
        "not_rail": has_status(*NOT_RAIL) if has_rail else has_status("replacement"),
        "cancelled": has_status("cancelled") & pl.all_horizontal(pl.col(times).is_null()),
    }
    group = ["file_id", "service_date", "route_id"]
    problems = (
        problems_of(
            rows.filter(holds)
            .with_columns(n_rows=pl.len().over(group))
            .sort("line")
            .unique(group, keep="first"),
            reason,
            pl.format(_LEFT_OUT[reason], "n_rows"),
        )
        for reason, holds in reasons.items()
    )
    left_out = pl.concat(problems)
    rows = rows.filter(~pl.any_horizontal(reasons.values()))
    # The times and counts of a call that was not recorded are the exporter's own filling.
    measures = [name for name in (*_OBSERVED, *COUNTS) if name in rows.columns]
    return rows.with_columns(
        pl.when(~has_status("missing")).then(name) for name in measures
    ), left_out


def with_statuses(visits: pl.DataFrame) -> pl.DataFrame:
    """Adds `is_in_service`. Nobody gets on or off where the doors stay shut."""
    is_shut = has_status("skipped", "doors_shut")
    return visits.with_columns(
        *(pl.coalesce(name, pl.when(is_shut).then(0.0)) for name in COUNTS[:2]),
        is_in_service=~has_status("not_in_service", "cancelled"),
    ).with_columns(
        is_passing=pl.col("is_passing").fill_null(False)
        | is_shut & (pl.sum_horizontal(COUNTS[:2]) == 0)
    )
