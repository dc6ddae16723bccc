"""Says why a visit is unfit for calibration."""

import polars as pl

from pipelines.assets.stop_visits.source_visits import has, problems_of, seconds
from pipelines.workspace.visit_settings import VisitSettings

CLOCK_SLACK_S = 3  # doors are released as the train comes to rest
SHORTEST_STOP_S = 10  # between reports further apart, a train can stop unseen
_DURATIONS = ("dwell_s", "door_open_s", "lost_before_s", "lost_after_s", "unused_time_s")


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
