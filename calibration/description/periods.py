"""Periods of the day, on the local clock."""

import re
from datetime import time
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from calibration.settings import Settings

DAY_S = 86_400
OTHER_PERIOD = "off_peak"  # any time that no period covers
HOUR_S, QUARTER_S = 3600, 900


def _clock_text(value: object) -> str:
    text = value.isoformat() if isinstance(value, time) else str(value).strip()
    if not re.fullmatch(r"([0-3]?\d|4[0-7]):[0-5]\d(:[0-5]\d)?", text):
        raise ValueError(f'{text!r} is not a time of day. Write it as "07:30".')
    return text


Clock = Annotated[str, BeforeValidator(_clock_text)]


def clock_s(text: str) -> int:
    """Seconds after midnight of `HH:MM` or `HH:MM:SS`."""
    parts = zip(text.split(":"), (3600, 60, 1), strict=False)
    return sum(int(part) * unit for part, unit in parts)


class Period(Settings):
    """Written as ["07:00", "09:00"], or as a table with start and end. It may pass midnight."""

    start: Clock
    end: Clock

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, value: object) -> object:
        pair = re.split(r"\s*[-–]\s*", value) if isinstance(value, str) else value
        if not isinstance(pair, list | tuple):
            return value
        if len(pair) != 2:
            raise ValueError('A period needs a start and an end. Write ["07:00", "09:00"].')
        return {"start": pair[0], "end": pair[1]}

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if clock_s(self.start) == clock_s(self.end):
            raise ValueError("The period ends when it starts. Give it a later end.")
        return self

    @property
    def start_s(self) -> int:
        return clock_s(self.start) % DAY_S

    @property
    def end_s(self) -> int:
        """Later than `start_s`, and past 24 h when the period runs over midnight."""
        return self.start_s + ((clock_s(self.end) - self.start_s) % DAY_S or DAY_S)

    def holds(self, time_s: float) -> bool:
        return (time_s - self.start_s) % DAY_S < self.end_s - self.start_s


DEFAULT_PERIODS = {
    "early": ("04:00", "07:00"),
    "am_peak": ("07:00", "09:00"),
    "midday": ("09:00", "16:00"),
    "pm_peak": ("16:00", "19:00"),
    "evening": ("19:00", "04:00"),
}


def is_peak(period_name: str) -> bool:
    name = period_name.lower()
    return "peak" in name and not re.search(r"(off|inter|non|pre|post)[ _-]?peak", name)
