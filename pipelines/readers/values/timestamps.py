"""Times as a file writes them: a clock, perhaps a date, perhaps an offset from UTC."""

import datetime as dt
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import polars as pl
import pyarrow as pa

from calibration.time_zones import offset_at_s, offsets_of, wall_offsets_s, zone_named
from pipelines.readers.findings import AmbiguityError, Findings
from pipelines.readers.formats.block import Floats, Mask
from pipelines.readers.values import dates
from pipelines.readers.values.numbers import tidy

SECOND, HOUR, DAY = 1e6, 3600e6, 86400e6  # microseconds, which a float holds exactly
_LATEST_HOUR = 47

_CLOCK = (
    r"^(?<before>|.*?[^0-9:])(?<h>[0-9]{1,2}) ?[:h] ?(?<m>[0-9]{1,2})"
    r"(?: ?: ?(?<s>[0-9]{1,2})(?:[.,:](?<f>[0-9]+))?)?(?<after>|[^0-9:.,].*)$"
)
# Spellings without colons, and what they become.
_RESPELLINGS = {
    r"^([0-9]{8})[T _]?([0-9]{2})([0-9]{2})([0-9]{2})($|[^0-9].*)": "$1 $2:$3:$4$5",
    r"^((?:19|20)[0-9]{6})([0-9]{2})([0-9]{2})([0-9]{2})([0-9]{3})$": "$1 $2:$3:$4.$5",
    r"^(20[0-9]{6})[T _]?([0-2][0-9])([0-5][0-9])$": "$1 $2:$3",
    r"^(|.*[0-9.][ T]+)([0-9]{1,2})\.([0-9]{2})\.([0-9]{2})($|[^0-9].*)": "$1$2:$3:$4$5",
    r"^([^:]*?[0-9]{1,2}) ?([AaPp]\.?[Mm]\.?)$": "$1:00 $2",
    r"^([0-9]{1,2}/[A-Za-z]{3}/[0-9]{4}):": "$1 ",
}
_HALVES = {
    "am": r"a\.? ?m\.?",
    "pm": r"p\.? ?m\.?",
    "day": r"ከ?(?:ጠዋ[ትቱ]|ጥዋ[ትቱ]|ረፋ[ድዱ]|ቀኑ)|ከሰዓት(?: በኋላ)?|ቀን$|day|morning|afternoon",
    "night": r"ከ?(?:ማታ|ምሽ[ትቱ]|[ሌለ]ሊ[ትቱ])|night|evening",
}
_OFFSET = re.compile(
    r"^\s*(?:UTC|GMT)?\s*([+-])(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d)(?: ?[(\[].*[)\]])?"
)
# Excel and its kin give a time of day a date near their day zero.
_DAYS_AFTER_ZERO = {
    **dict.fromkeys(("1899-12-30", "1899-12-31", "1900-01-00", "1904-01-01"), 0),
    **dict.fromkeys(("1900-01-01", "1904-01-02"), 1),
}


@dataclass(frozen=True)
class Stamps:
    """`wall` counts from 1970 where `is_dated`, else from midnight. NaN where there is no time."""

    wall: Floats
    is_dated: Mask
    offset: Floats | None = None  # east of UTC; NaN, or None for all, where none is written
    is_iso: bool = False  # all are dates with seconds, in a form that knows only 24 hours


def parse_stamps(cells: pl.Series, findings: Findings, place: str, days: Floats | None) -> Stamps:
    """`days` are the dates that the same rows give in another column."""
    has_zone = findings.line.has_timezone  # without one, a time must keep its own clock
    if isinstance(cells.dtype, pl.Datetime) and not has_zone and cells.dtype.time_zone:
        cells = cells.dt.to_string("%F %T%.6f%:z")
    if isinstance(cells.dtype, pl.Datetime):
        wall = cells.dt.epoch("us").cast(pl.Float64).to_numpy()
        return _dated(wall, is_utc=cells.dtype.time_zone is not None)
    settings = findings.settings
    if settings.calendar == "gregorian" and settings.clock == "standard":
        stamps = parse_iso(cells)
        if stamps is not None and (has_zone or stamps.offset is None):
            return stamps
    return parse_any(cells, findings, place, days)


def parse_iso(cells: pl.Series) -> Stamps | None:
    """The quick way, for a column that is all ISO 8601 in one style; otherwise None."""
    given = cells.drop_nulls() if cells.has_nulls() else cells
    if given.is_empty():
        return Stamps(np.full(len(cells), np.nan), np.zeros(len(cells), dtype=bool))
    first: str = given[0]
    is_clock, shortest = first[2:3] == ":", int(given.str.len_bytes().to_numpy().min())
    if not is_clock and (first[4:5] != "-" or shortest < 16):
        return None
    is_utc = bool(re.search(r":\d\d(?:\.\d+)?[Z+-]", first))
    if is_clock and (is_utc or shortest < 5):
        return None
    texts = "1970-01-01 " + cells if is_clock else cells
    try:
        parsed = texts.to_arrow().cast(pa.timestamp("us", "UTC" if is_utc else None))
    except pa.ArrowInvalid:
        return None
    wall = pl.Series(parsed.view(pa.int64())).to_numpy().astype(np.float64)
    if is_clock:
        return Stamps(wall, np.zeros(len(wall), dtype=bool))
    stamps = replace(_dated(wall, is_utc), is_iso=shortest >= len("2025-03-14 17:05:09"))
    return stamps if np.nanmin(wall) >= dates.FIRST_DAY * DAY else None


def parse_any(cells: pl.Series, findings: Findings, place: str, days: Floats | None) -> Stamps:
    if cells.str.contains(r"[^ -~]|^[=']").any():
        cells = cells.replace({text: tidy(text) for text in cells.drop_nulls().unique()})
    cells = cells.str.strip_chars()
    if not cells.str.contains(r"^[^/]*[0-9]: ?[0-9]|^[0-9/]+ [0-9]+:").all():
        for pattern, respelt in _RESPELLINGS.items():
            cells = cells.str.replace(pattern, respelt)
    stamps = _with_clock(cells, findings, place, days)
    numbers = cells.set(pl.Series(~np.isnan(stamps.wall)), None).str.replace(",", ".", literal=True)
    values = numbers.cast(pl.Float64, strict=False).to_numpy()
    is_number = np.isfinite(values) & (values >= 0)
    if not is_number.any():
        return stamps
    is_mostly_clocks = np.count_nonzero(~np.isnan(stamps.wall)) > np.count_nonzero(is_number)
    values = np.where(is_number, values, np.nan)
    try:
        other = _from_numbers(values, findings, place, days)
    except AmbiguityError:
        if is_mostly_clocks:
            return stamps  # a slip in a few rows, not the file's way of writing times
        raise
    nowhere = np.full(len(cells), np.nan)
    offsets = [nowhere if own.offset is None else own.offset for own in (other, stamps)]
    return Stamps(
        np.where(is_number, other.wall, stamps.wall),
        np.where(is_number, other.is_dated, stamps.is_dated),
        np.where(is_number, *offsets),
    )


def _dated(wall: Floats, is_utc: bool) -> Stamps:
    is_sane = (wall >= dates.FIRST_DAY * DAY) & (wall < (dates.LAST_DAY + 1) * DAY)
    wall = wall if is_sane.all() else np.where(is_sane, wall, np.nan)
    return Stamps(wall, is_sane, np.zeros(len(wall)) if is_utc else None)


def _with_clock(cells: pl.Series, findings: Findings, place: str, days: Floats | None) -> Stamps:
    """The clock is read for all rows at once, and each distinct text around it only once."""
    parts = cells.str.extract_groups(_CLOCK).struct.unnest()
    around = parts["before"] + "\0" + parts["after"]
    distinct = around.drop_nulls().unique().sort().to_list()
    codes = around.cast(pl.Enum(distinct)).to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
    split = [_around_clock(text, findings.settings.timezone) for text in distinct]
    near: Collection[float] = () if days is None else np.unique(days[~np.isnan(days)]).tolist()
    known = dates.days_of(dict.fromkeys(date for date, _, _ in split), findings, place, near)
    undated = {"": 0, **_DAYS_AFTER_ZERO}
    day = np.array([*(undated.get(d, known.get(d, np.nan)) for d, _, _ in split), np.nan])[codes]
    is_dated = np.array([*(date in known for date, _, _ in split), False])[codes]
    half = np.array([*(half for _, half, _ in split), ""])[codes]
    offset = np.array([*(offset for _, _, offset in split), np.nan])[codes]

    hour, minute, second = (parts[name].cast(pl.Float64).to_numpy() for name in "hms")
    fraction = parts["f"].str.pad_end(6, "0").str.head(6).cast(pl.Float64).fill_null(0).to_numpy()
    second = np.nan_to_num(second)
    hour = _hour_of_day(hour, half, findings.settings.clock)
    is_sane = (hour <= _LATEST_HOUR) & (minute < 60) & (second < 60)
    wall = day * DAY + hour * HOUR + (minute * 60 + second) * SECOND + fraction
    return Stamps(np.where(is_sane, wall, np.nan), is_dated & is_sane, offset)


def _around_clock(around: str, timezone: str) -> tuple[str, str, float]:
    """The date's text, the half of the day, and the offset from UTC."""
    before, _, after = around.partition("\0")
    half, offset = "", np.nan
    for name, words in _HALVES.items():
        pattern = re.compile(rf"(?i)(?<![^\W\d])(?:{words})(?![^\W\d])")
        if pattern.search(before) or pattern.search(after):
            half, before, after = name, pattern.sub("", before), pattern.sub("", after)
    if found := _OFFSET.match(after):
        offset = int(f"{found[1]}1") * (int(found[2]) + int(found[3] or 0) / 60) * HOUR
        after = after[found.end() :]
    elif (found := re.match(r"\s*([A-Z]+|z)\b", after)) and found[1] in _zone_words(timezone):
        offset, after = _zone_words(timezone)[found[1]], after[found.end() :]
    return f"{before.rstrip('T')} {after}".strip(" ,_"), half, offset


@lru_cache
def _zone_words(timezone: str) -> dict[str, float]:
    """Abbreviations are not unique the world over, so only the file's own zone's are known."""
    seasons = [dt.datetime(2024, month, 1, tzinfo=zone_named(timezone)) for month in (1, 7)]
    own = {t.tzname() or "": (t.utcoffset() or dt.timedelta()).total_seconds() for t in seasons}
    return {**{word: s * SECOND for word, s in own.items()}, "Z": 0, "z": 0, "UTC": 0, "GMT": 0}


def _hour_of_day(hour: Floats, half: np.ndarray, clock: str) -> Floats:
    if clock == "standard":
        twelve = np.where(hour <= 12, hour % 12, np.nan)
        afternoon = np.where((hour > 12) & (hour < 24), hour, twelve + 12)
        return np.select(
            [half == "", half == "am", half == "pm"], [hour, twelve, afternoon], np.nan
        )
    # The Ethiopian clock counts twelve hours from dawn at 06:00, and twelve from dusk at 18:00.
    twelve = np.where(hour <= 12, hour % 12, np.nan)
    is_24_hours = ((hour > 12) & (hour < 24) & (half == "")).any() and clock == "ethiopian"
    unmarked = hour + 6 if is_24_hours else twelve + (6 if clock == "ethiopian" else 18)
    choices = [unmarked, twelve + 18, (twelve + 6) % 12 + 12]
    hours: Floats = np.select([half == "", half == "night", half == "pm"], choices, twelve + 6)
    return hours


def _from_numbers(values: Floats, findings: Findings, place: str, days: Floats | None) -> Stamps:
    typical = float(np.nanmedian(values))
    if typical > 1e8:
        # Seconds, milliseconds, microseconds and nanoseconds since 1970 do not overlap in size.
        scale = np.select([values < 1e10, values < 1e13, values < 1e16], [1e6, 1e3, 1], 1e-3)
        return _dated(np.round(values * scale), is_utc=True)
    way = findings.settings.time_numbers or _way_of_numbers(values, days, place)
    if way == "excel":
        # Excel keeps milliseconds at best, and a serial number written out keeps fewer.
        wall = np.round(values * DAY / 1e3) * 1e3
        whole = np.round(wall / SECOND) * SECOND
        wall = whole if np.nanmax(np.abs(wall - whole)) <= 0.05 * SECOND else wall
        dated = _dated(wall - dates.EXCEL_DAYS_BEFORE_1970 * DAY, is_utc=False)
        return Stamps(np.where(values < 2, wall, dated.wall), dated.is_dated)
    if way != "seconds":
        digits = values * 100 if way == "hhmm" else values
        seconds = digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100
        values = np.where(_is_hhmmss(digits), seconds, np.nan)
    wall = np.where(values < (_LATEST_HOUR + 1) * 3600, np.round(values * SECOND), np.nan)
    return Stamps(wall, np.zeros(len(wall), dtype=bool))


def _is_hhmmss(values: Floats) -> Mask:
    return (values // 100 % 100 < 60) & (values % 100 < 60)


def _way_of_numbers(values: Floats, days: Floats | None, place: str) -> str:
    distinct = np.unique(values[~np.isnan(values)])
    has_fractions = np.mean(distinct % 1 > 0) > 0.5
    serials = values - dates.EXCEL_DAYS_BEFORE_1970
    if days is None:
        is_serial = np.nanmedian(serials) > dates.FIRST_DAY and np.ptp(distinct) < 3660
    else:
        is_serial = np.mean(np.abs(serials - days)[~np.isnan(values)] < 2) > 0.9
    if has_fractions and (np.median(distinct) < 2 or is_serial):
        return "excel"
    # Of twenty times in seconds, most could not be hhmmss; all being so is no chance.
    if len(distinct) >= 20 and np.median(distinct) >= 10_000:
        share = np.mean(_is_hhmmss(distinct))
        if share < 0.8 or share == 1:
            return "hhmmss" if share == 1 else "seconds"
    choices = {
        'time_numbers = "seconds"': "after midnight",
        'time_numbers = "hhmmss"': "for 081525",
        'time_numbers = "hhmm"': "for 0815",
        'time_numbers = "excel"': "for days",
    }
    cause = f"a time is the bare number {distinct[0]:.12g}, which has several meanings"
    raise AmbiguityError(cause, choices, place)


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
