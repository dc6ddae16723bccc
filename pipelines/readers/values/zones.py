"""Between the clock on the wall and UTC, in microseconds since 1970."""

import numpy as np
import polars as pl

from calibration.utc_offsets import offset_at_s, offsets_of, wall_offsets_s
from pipelines.readers.formats.block import Floats
from pipelines.readers.values.timestamps import DAY, SECOND


def to_utc(wall: Floats, timezone: str) -> tuple[Floats, Floats]:
    """The earlier and the later instant at which the clock shows `wall`.

    They differ in the hour that is repeated in autumn, and are NaN in the one skipped in spring.
    """
    if (offset := _steady_offset(wall, timezone)) is not None:
        instants = wall - offset
        return instants, instants
    first_s, last_s = wall_offsets_s(wall / SECOND, timezone)
    return wall - first_s * SECOND, wall - last_s * SECOND


def to_wall(instants: Floats, timezone: str) -> Floats:
    offset = _steady_offset(instants, timezone)
    return instants + (
        offset_at_s(instants / SECOND, timezone) * SECOND if offset is None else offset
    )


def as_instants(instants: Floats) -> pl.Series:
    return pl.Series(instants, nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("us", "UTC"))


def as_dates(days: Floats) -> pl.Series:
    return pl.Series(days, nan_to_null=True).cast(pl.Int32).cast(pl.Date)


def _steady_offset(times: Floats, timezone: str) -> float | None:
    """The zone's offset, if it is the same from a day before these times to a day after."""
    first, last = (edge.reduce(times, initial=np.nan) for edge in (np.fmin, np.fmax))
    changes_s, offsets_s = offsets_of(timezone)
    before, after = np.searchsorted(changes_s * SECOND, [first - DAY, last + DAY])
    return float(offsets_s[before]) * SECOND if before == after else None
