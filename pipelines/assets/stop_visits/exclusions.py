"""Says why a visit is unfit for calibration."""

import polars as pl

from calibration.dwell.settings import MOST_PASSENGERS_PER_DOOR_S
from pipelines.assets.stop_visits.source_visits import LINE, has, key_of, seconds
from pipelines.workspace.visit_settings import VisitSettings

TIMING_ERROR_S = 20  # times taken from a train's position can be 10 s out at either end
MOST_TRAINLOADS = 2  # leaves room for a crush, or a second car that nobody recorded
CLOCK_SLACK_S = 3  # doors are released as the train comes to rest
_DOOR_SPREAD = 5


def with_glitches(visits: pl.DataFrame) -> pl.DataFrame:
    """Adds `is_glitch`: counts that the doors could not pass, or the train could not hold."""
    open_s = pl.coalesce("dwell_s", "door_open_s").clip(lower_bound=0) + TIMING_ERROR_S
    people = pl.sum_horizontal("boardings", "alightings")
    needed = people / (MOST_PASSENGERS_PER_DOOR_S * open_s)
    is_too_fast = needed > pl.col("doors")
    is_assumed = pl.col("doors_origin") == "default"
    if visits.select((is_too_fast & is_assumed).any()).item():
        # With the doors only assumed, a line whose ordinary visits need many has long trains.
        ordinary = needed.quantile(0.75, "lower").over(key_of(LINE[:3]))
        is_too_fast &= ~is_assumed | (needed > _DOOR_SPREAD * ordinary)
    most = pl.max_horizontal("boardings", "alightings")
    is_too_many = ~pl.col("is_capacity_default") & (
        most > MOST_TRAINLOADS * pl.col("train_capacity")
    )
    is_negative = pl.min_horizontal("boardings", "alightings") < 0
    return visits.with_columns(is_glitch=(is_too_fast | is_too_many | is_negative).fill_null(False))


def with_exclusions(visits: pl.DataFrame, settings: VisitSettings) -> pl.DataFrame:
    """Adds `excluded_reason`: the first that applies."""
    days = visits["service_date"].unique()
    excluded_days = days.filter([settings.excludes(day) for day in days])
    stood_s = pl.coalesce("dwell_s", "door_open_s")
    reasons = {
        "excluded_date": pl.col("service_date").is_in(excluded_days.implode()),
        "not_in_service": ~pl.col("is_in_service"),
        "terminal": pl.col("is_terminal"),
        "marked": has("exclusion_note"),
        "skipped": pl.col("status") == "skipped",
        "impossible_times": _has_impossible_times(),
        "pass_through": (stood_s == 0) | pl.col("is_passing"),
        "hold": stood_s > settings.hold_s,
        "missing_times": stood_s.is_null(),
        "missing_counts": ~has("boardings") | ~has("alightings"),
        "counter_glitch": pl.col("is_glitch"),
    }
    names = pl.Enum(reasons.keys())
    reason = pl.coalesce(
        pl.when(holds).then(pl.lit(name, names)) for name, holds in reasons.items()
    )
    return visits.with_columns(excluded_reason=reason.cast(pl.String))


def _has_impossible_times() -> pl.Expr:
    overhangs = (
        seconds("door_open_at", "arrival_at"),
        seconds("departure_at", "door_close_at"),
        pl.col("door_open_s") - pl.col("dwell_s"),
    )
    is_negative = pl.min_horizontal("dwell_s", "door_open_s") < 0
    return is_negative | (pl.max_horizontal(overhangs) > CLOCK_SLACK_S)
