"""Between UTC and the clock on the wall, for many times at once."""

import datetime as dt
from bisect import bisect
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.time_zones import zone_named

Seconds = NDArray[np.float64]  # since 1970; NaN for no time
_YEARS = 1979, 2101
_DAY_S, _WEEK_S = 86_400, 604_800


class Offsets(NamedTuple):
    """East of UTC. There is one more than there are changes."""

    changes_s: Seconds
    offsets_s: Seconds


@cache
def offsets_of(name: str) -> Offsets:
    def offset_s(at_s: int) -> float:
        return (
            dt.datetime.fromtimestamp(at_s, zone_named(name)).utcoffset() or dt.timedelta()
        ).total_seconds()

    first_s, last_s = (round(dt.datetime(year, 1, 1, tzinfo=dt.UTC).timestamp()) for year in _YEARS)
    changes_s, offsets_s = [], [offset_s(first_s)]
    for after_s in range(first_s, last_s, _WEEK_S - _DAY_S):  # no offset has lasted under a week
        if offset_s(after_s) != offsets_s[-1]:
            week = range(after_s - _WEEK_S + _DAY_S, after_s)
            changes_s.append(
                week[0] + bisect(week, False, key=lambda s: offset_s(s) != offsets_s[-1])
            )
            offsets_s.append(offset_s(after_s))
    return Offsets(np.array(changes_s, float), np.array(offsets_s))


def offset_at_s(instants_s: Seconds, name: str) -> Seconds:
    changes_s, offsets_s = offsets_of(name)
    return offsets_s[np.searchsorted(changes_s, instants_s, "right")]


def wall_offsets_s(wall_s: Seconds, name: str) -> tuple[Seconds, Seconds]:
    """At the first and the last time that the clock shows this.

    They differ in the hour that is repeated in autumn, and are NaN in the one skipped in spring.
    """
    changes_s, offsets_s = offsets_of(name)
    before, after = (
        np.searchsorted(changes_s + own_s, wall_s, "right")
        for own_s in (offsets_s[:-1], offsets_s[1:])
    )
    first_s, last_s = (np.where(before > after, np.nan, offsets_s[at]) for at in (before, after))
    return first_s, last_s
