"""Times that were typed without colons: 81505, 0815 or 8 15 05."""

import re
from collections.abc import Collection

import numpy as np
import polars as pl

from pipelines.readers.formats.block import Floats
from pipelines.readers.values.dates import EXCEL_DAYS_BEFORE_1970

COLONLESS = r"^\s*'?(?:\d{3,6}(?:\.0)?|\d\d?(?:[ ;,-]\d\d){1,2})\s*$"
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?")
_DIGITS = re.compile(r"(\d\d?)([0-5]\d)([0-5]\d)?")
_LATEST_HOUR, _FIRST_HOUR = 29, 4
_DAY_S, _HOUR_S = 86_400, 3600
# Six in ten numbers of seconds end as a time could, so this many in a row are hardly chance.
_ENOUGH_LONG, _ENOUGH_SHORT = 8, 3
_SOUND_SHARE = 0.9  # the rest are slips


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
