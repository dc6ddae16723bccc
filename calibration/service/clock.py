"""Between the clock on the wall and elapsed time, which part on the night that the clocks change.

Both count seconds within a service day, and they agree at its noon.
"""

from collections.abc import Callable

import polars as pl

from calibration.description.periods import DAY_S
from calibration.utc_offsets import Seconds, offset_at_s, wall_offsets_s

_MIDNIGHT_S = pl.col("service_date").cast(pl.Int64) * DAY_S


def day_zero_s(timezone: str) -> pl.Expr:
    """The second of the epoch from which a service day's elapsed time counts."""
    return _instant_s(pl.lit(DAY_S // 2), timezone) - DAY_S // 2


def elapsed_at_s(wall_s: pl.Expr, timezone: str) -> pl.Expr:
    """Of a repeated time, the first pass; null for one that the clocks skipped."""
    return _instant_s(wall_s, timezone) - day_zero_s(timezone)


def wall_at_s(elapsed_s: pl.Expr, timezone: str) -> pl.Expr:
    instant_s = day_zero_s(timezone) + elapsed_s
    return instant_s + _mapped(instant_s, lambda s: offset_at_s(s, timezone)) - _MIDNIGHT_S


def _instant_s(wall_s: pl.Expr, timezone: str) -> pl.Expr:
    wall_s = _MIDNIGHT_S + wall_s
    return wall_s - _mapped(wall_s, lambda s: wall_offsets_s(s, timezone)[0])


def _mapped(times_s: pl.Expr, offsets_s: Callable[[Seconds], Seconds]) -> pl.Expr:
    return times_s.cast(pl.Float64).map_batches(
        lambda own: pl.Series(offsets_s(own.to_numpy()), nan_to_null=True).cast(pl.Int64), pl.Int64
    )
