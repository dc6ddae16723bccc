"""The rules of time zones, from the package tzdata alone, and converting many times by them.

The system, Polars and DuckDB each have rules of their own, which differ where a zone has changed.
"""

import datetime as dt
from bisect import bisect
from functools import cache
from importlib.resources import files
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Seconds = NDArray[np.float64]  # since 1970; NaN for no time
_YEARS = 1979, 2101
_DAY_S, _WEEK_S = 86_400, 604_800


@cache
def zone_names() -> list[str]:
    return files("tzdata").joinpath("zones").read_text(encoding="utf-8").split()


@cache
def zone_named(name: str) -> ZoneInfo:
    with files("tzdata").joinpath(f"zoneinfo/{name}").open("rb") as file:
        return ZoneInfo.from_file(file, name)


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
