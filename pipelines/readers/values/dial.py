"""Times that were read off a twelve-hour dial, and written without AM or PM."""

from dataclasses import replace

import numpy as np
import polars as pl

from pipelines.readers.findings import AmbiguityError, Findings
from pipelines.readers.formats.block import Block, Floats
from pipelines.readers.values.timestamps import DAY, HOUR, Stamps

_BARE = r"(?i)\d ?[:.h] ?\d"
# With AM or PM, or in ISO form, which has no other clock.
_MARKED = r"(?i)\d\s*[ap]\.?\s?m\b|\b[ap]m\s*\d|^\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d"
_PADDED = r"(?:^|[ T])0\d:\d\d"
_LAST_EVENING_HOUR = 7
_SMALL_HOURS = {1, 2, 3}  # few trains run then, and many twelve hours later


def off_the_dial(
    stamps: Stamps, cells: pl.Series, findings: Findings, block: Block, is_observed: bool
) -> Stamps:
    """Places them by `dial_from_hour`. Without it, notes what `require_a_known_clock` needs."""
    dial, first = findings.dial, findings.settings.dial_from_hour
    is_settled = dial.has_24_hours or "clock" in findings.settings.model_fields_set
    if stamps.is_iso or cells.dtype != pl.String or (first is None and (is_settled or not is_observed)):
        return stamps
    is_bare = (cells.str.contains(_BARE) & ~cells.str.contains(_MARKED)).fill_null(False).to_numpy()
    if stamps.offset is not None:
        is_bare = is_bare & np.isnan(stamps.offset)
    clocks = np.where(stamps.is_dated, stamps.wall % DAY, stamps.wall)
    hours = np.where(is_bare, clocks // HOUR, np.nan)
    if first is not None:
        later = np.where((hours >= 1) & (hours <= 12), first + (hours - first) % 12 - hours, 0)
        return replace(stamps, wall=stamps.wall + later * HOUR)
    dial.hours |= set(np.unique(hours[~np.isnan(hours)]).astype(int).tolist())
    if dial.hours and not dial.has_24_hours:
        dial.is_padded |= not block.header.sheet and bool(cells.str.contains(_PADDED).any())
        if not dial.place:
            dial.place = block.place(int(np.nanargmin(hours)))
            dial.first_hour = int(hours[~np.isnan(hours)][0])
    return stamps


def steps_back(clocks: Floats, platforms: pl.DataFrame) -> bool:
    """Whether the rows of most platforms and days go back once, to well before their first time.

    A survey of both peaks does: from 7 to 9, and then from 4 to 6.
    """
    clock = pl.col("clock")
    is_after = (clock.diff() < 0).fill_null(False).cum_sum()
    before, after = (clock.filter(is_after == n) for n in (0, 1))
    is_torn = (is_after.max() == 1) & (before.len() > 1) & (after.len() > 1)
    days = (
        platforms.with_columns(clock=pl.Series(clocks, nan_to_null=True))
        .drop_nulls("clock")
        .group_by(platforms.columns)
        .agg(is_torn=is_torn & (after.min() < before.min() - HOUR))
    )
    return 2 * days["is_torn"].sum() > days.height


def require_a_known_clock(findings: Findings) -> None:
    dial = findings.dial
    has_small_hours = bool(dial.hours & _SMALL_HOURS)
    ends_by_seven = max(dial.hours, default=0) <= _LAST_EVENING_HOUR
    if dial.is_padded:
        is_all_night = ends_by_seven and dial.hours >= _SMALL_HOURS
        is_doubtful = has_small_hours and (dial.hours >= {12, 1} or dial.steps_back or is_all_night)
    else:
        is_evening_peak = ends_by_seven and {5, 6} <= dial.hours
        is_doubtful = has_small_hours or dial.steps_back or is_evening_peak
    if dial.hours and is_doubtful and not dial.has_24_hours:
        morning = [hour for hour in dial.hours if hour >= 6 and hour - 1 not in dial.hours]
        first = min(morning, default=6 if len(dial.hours) == 12 else min(dial.hours) + 12)
        first = dial.first_hour if dial.steps_back else first
        raise AmbiguityError(
            "its times have no AM or PM and none is past 12:59, so some may be of the afternoon",
            {
                f"dial_from_hour = {first}": f"if they lie in the twelve hours from {first}:00",
                'clock = "standard"': "if they are on the 24-hour clock",
            },
            dial.place,
        )
