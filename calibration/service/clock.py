"""Between the clock on the wall and elapsed time, which part on the night that the clocks change.

Both count seconds within a service day, and they agree at its noon.
"""

import polars as pl

from calibration.description.periods import DAY_S

_MIDNIGHT_S = pl.col("service_date").cast(pl.Int64) * DAY_S


def day_zero_s(timezone: str) -> pl.Expr:
    """The second of the epoch from which a service day's elapsed time counts."""
    return _instant_s(pl.lit(DAY_S // 2), timezone) - DAY_S // 2


def elapsed_at_s(wall_s: pl.Expr, timezone: str) -> pl.Expr:
    """Of a repeated time, the first pass; null for one that the clocks skipped."""
    return _instant_s(wall_s, timezone) - day_zero_s(timezone)


def wall_at_s(elapsed_s: pl.Expr, timezone: str) -> pl.Expr:
    utc = pl.from_epoch(day_zero_s(timezone) + elapsed_s, "s").dt.replace_time_zone("UTC")
    return utc.dt.convert_time_zone(timezone).dt.replace_time_zone(None).dt.epoch("s") - _MIDNIGHT_S


def _instant_s(wall_s: pl.Expr, timezone: str) -> pl.Expr:
    wall = pl.from_epoch(_MIDNIGHT_S + wall_s, "s")
    local = wall.dt.replace_time_zone(timezone, ambiguous="earliest", non_existent="null")
    return local.dt.epoch("s")
