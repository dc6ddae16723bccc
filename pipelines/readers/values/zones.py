"""Between the clock on the wall and UTC, in microseconds since 1970."""

import datetime as dt
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from pipelines.readers.formats.block import Floats
from pipelines.readers.values.timestamps import DAY, SECOND


def to_utc(wall: Floats, timezone: str) -> tuple[Floats, Floats]:
    """The earlier and the later instant at which the clock shows `wall`.

    They differ in the hour that is repeated in autumn, and are NaN in the one skipped in spring.
    """
    if (offset := _steady_offset(wall, timezone)) is not None:
        instants = wall - offset
        return instants, instants

    def instants_of(choice: Literal["earliest", "latest"]) -> Floats:
        local = _naive(wall).dt.replace_time_zone(timezone, ambiguous=choice, non_existent="null")
        return _floats(local)

    return instants_of("earliest"), instants_of("latest")


def to_wall(instants: Floats, timezone: str) -> Floats:
    if (offset := _steady_offset(instants, timezone)) is not None:
        return instants + offset
    return _floats(as_instants(instants).dt.convert_time_zone(timezone).dt.replace_time_zone(None))


def as_instants(instants: Floats) -> pl.Series:
    return pl.Series(instants, nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("us", "UTC"))


def as_dates(days: Floats) -> pl.Series:
    return pl.Series(days, nan_to_null=True).cast(pl.Int32).cast(pl.Date)


def _naive(wall: Floats) -> pl.Series:
    return pl.Series(wall, nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("us"))


def _floats(times: pl.Series) -> Floats:
    return times.dt.epoch("us").cast(pl.Float64).to_numpy()


def _steady_offset(times: Floats, timezone: str) -> float | None:
    """The zone's offset, if it is the same from a day before these times to a day after."""
    first, last = (edge.reduce(times, initial=np.nan) for edge in (np.fmin, np.fmax))
    if np.isnan(first):
        return 0
    if last - first > 400 * DAY:
        return None
    zone = ZoneInfo(timezone)
    epoch = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
    days = range(int(first // DAY) - 1, int(last // DAY) + 3)
    offsets = {(epoch + dt.timedelta(day)).astimezone(zone).utcoffset() for day in days}
    return (offsets.pop() or dt.timedelta()).total_seconds() * SECOND if len(offsets) == 1 else None
