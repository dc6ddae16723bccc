"""Times as people type them: without colons, or off a twelve-hour dial without AM or PM."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from pipelines.readers.findings import AmbiguityError, Findings
from pipelines.readers.formats.block import Block, Floats
from pipelines.readers.values.dates import EXCEL_DAYS_BEFORE_1970
from pipelines.readers.values.timestamps import DAY, HOUR, Stamps

COLONLESS = r"^\s*'?(?:\d{3,6}(?:\.0)?|\d\d?(?:[ ;,-]\d\d){1,2})\s*$"
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?")
_DIGITS = re.compile(r"(\d\d?)([0-5]\d)([0-5]\d)?")
_LATEST_HOUR, _FIRST_HOUR = 29, 4
_DAY_S, _HOUR_S = 86_400, 3600
# Six in ten numbers of seconds end as a time could, so this many in a row are hardly chance.
_ENOUGH_LONG, _ENOUGH_SHORT = 8, 3
_SOUND_SHARE = 0.9  # the rest are slips

_BARE = r"(?i)\d ?[:.h] ?\d"
# With AM or PM, or in ISO form, which has no other clock.
_MARKED = r"(?i)\d\s*[ap]\.?\s?m\b|\b[ap]m\s*\d|^\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d"
_PADDED = r"(?:^|[ T])0\d:\d\d"
_LAST_EVENING_HOUR = 7
_SMALL_HOURS = {1, 2, 3}  # few trains run then, and many twelve hours later


def as_typed(cells: pl.Series, days: Floats | None) -> pl.Series:
    """In a cell that is formatted as a time, Excel takes 81505 for midnight on that day number."""
    day = (
        cells.str.extract(r"^(\d{4}-\d\d-\d\d) 00:00:00$").str.to_date(strict=False).cast(pl.Int32)
    )
    if days is None or not day.count():
        return cells
    number = day + EXCEL_DAYS_BEFORE_1970
    is_typed = pl.Series(np.abs(day.to_numpy() - days) > 1) & (number >= 100)
    # The leading zero says that it is no number of seconds.
    typed = number.cast(pl.String)
    typed = typed.str.zfill(6).zip_with(number >= 10_000, typed.str.zfill(4))
    return typed.zip_with(is_typed.fill_null(False), cells)


def with_colons(texts: Collection[str]) -> dict[str, str]:
    """Each colonless text as a clock time, unless they may be seconds after midnight."""
    bare = {
        text: text.strip(" '").removesuffix(".0") for text in texts if re.match(COLONLESS, text)
    }
    read = {text: at_s for text, own in bare.items() if (at_s := _seconds(own)) is not None}
    clocks = [_total_s(found) for found in map(_CLOCK.search, texts) if found]
    if len(clocks) > len(bare):
        first, last = min(clocks) - _HOUR_S, max(clocks) + _HOUR_S
        read = {text: at_s for text, at_s in read.items() if first <= at_s <= last}
    elif not _are_clocks([bare[text] for text in read], len(bare), min(read.values(), default=0)):
        return {}
    return {t: f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for t, s in read.items()}


def _seconds(text: str) -> int | None:
    digits = re.sub(r"\D", "", text)
    found = _DIGITS.fullmatch(digits.zfill(len(digits) + len(digits) % 2))
    return _total_s(found) if found and int(found[1]) <= _LATEST_HOUR else None


def _total_s(clock: re.Match[str]) -> int:
    return int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3] or 0)


def _are_clocks(sound: list[str], n_texts: int, first_s: int) -> bool:
    if len(sound) < _SOUND_SHARE * n_texts:
        return False
    if any(text.startswith("0") or not text.isdigit() for text in sound):
        return True
    numbers = np.array([int(text) for text in sound])
    # As numbers, the times of the first hour have lost the zeros that tell 00:15:05 from 15:05.
    if (numbers < 10_000).any() and (numbers >= 230_000).any():
        return False
    if np.median(numbers) >= _DAY_S:
        return True
    is_short = (numbers < 10_000).all()
    is_round = not is_short and (numbers % 30 == 0).all()
    enough = _ENOUGH_SHORT if is_short else _ENOUGH_LONG
    return len(sound) == n_texts >= enough and first_s >= _FIRST_HOUR * _HOUR_S and not is_round


def off_the_dial(
    stamps: Stamps, cells: pl.Series, findings: Findings, block: Block, is_observed: bool
) -> Stamps:
    """Places them by `dial_from_hour`. Without it, notes what `require_a_known_clock` needs."""
    dial, first = findings.dial, findings.settings.dial_from_hour
    is_settled = dial.has_24_hours or "clock" in findings.settings.model_fields_set
    if (
        stamps.is_iso
        or cells.dtype != pl.String
        or (first is None and (is_settled or not is_observed))
    ):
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
