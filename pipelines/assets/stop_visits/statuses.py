"""Trips and calls that a file marks as something other than a train in service."""

import polars as pl

from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    DOOR_TIMES,
    WHEEL_TIMES,
    is_blank,
    nothing_seen,
    problems_of,
)

NOT_RAIL = ("not_rail", "replacement")
_OBSERVED = (*WHEEL_TIMES, *DOOR_TIMES)
_LEFT_OUT = {
    "not_rail": "Rows of buses and other modes, which take no track, were left out: {}.",
    "cancelled": "Rows of cancelled trips and calls, which no train made, were left out: {}.",
}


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
