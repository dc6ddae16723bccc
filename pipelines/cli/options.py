"""Options that several commands share, and how their text is read."""

import re
from collections.abc import Collection, Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from calibration.simulation_settings import SimulationSettings
from pipelines.workspace import default_folders

RawOption = Annotated[Path, typer.Option("--raw", help="Folder with network.toml and the inputs.")]
OutOption = Annotated[Path, typer.Option("--out", help="Folder with the warehouse and reports.")]
VerbatimOption = Annotated[
    bool,
    typer.Option(
        "--verbatim", help="In CSV, write text exactly, even if a spreadsheet would run it."
    ),
]
DEFAULT_RAW = Path(default_folders.RAW)
DEFAULT_OUT = Path(default_folders.OUT)

DEFAULTS = SimulationSettings()
DEFAULT_RECOVERY_S = round(DEFAULTS.recovery_s)
DEFAULT_HOURS = "-".join(
    f"{time_s // 3600:02}:{time_s // 60 % 60:02}" for time_s in (DEFAULTS.start_s, DEFAULTS.end_s)
)

ScenarioOption = Annotated[
    str | None, typer.Option(help="A scenario of network.toml. Default: the base.")
]
DwellSourceOption = Annotated[
    str | None,
    typer.Option(help="local, borrowed, tcrp13 or assigned. Default: the model in use."),
]
RouteOption = Annotated[
    list[str] | None,
    typer.Option("--route", help="Only this route and those on its track. May be repeated."),
]
HeadwayOption = Annotated[
    list[str] | None,
    typer.Option("--headway", help="Such as 6min or 200s for all routes, or EW=6min for one."),
]
HoursOption = Annotated[str, typer.Option(help="When trains leave the terminals.")]
RecoveryOption = Annotated[
    int,
    typer.Option("--recovery", min=0, max=3600, help="Seconds added to every layover."),
]

SHORTEST_HEADWAY_S, LONGEST_HEADWAY_S = 5, 4 * 3600
_DURATION = re.compile(r"(\d+):([0-5]\d)|(\d+(?:[.,]\d+)?) *(s|sec|m|min|h)?")
_UNITS_S = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600}


def _readable_date(day: datetime | None) -> datetime | None:
    if day and not 1980 <= day.year <= 2099:  # the years that the readers take
        raise typer.BadParameter("choose a date from 1980 to 2099.")
    return day


DateOption = Annotated[
    datetime | None,
    typer.Option(
        "--date",
        formats=["%Y-%m-%d"],
        callback=_readable_date,
        help="The date in the files. Default: today.",
    ),
]


def chosen_headways_s(texts: Sequence[str], route_ids: Collection[str]) -> dict[str, float]:
    """By route. A headway that names its route beats one for all."""
    for_all: dict[str, float] = {}
    for_one = {}
    for text in texts:
        route_id, _, duration = text.rpartition("=")
        if not route_id:
            for_all = dict.fromkeys(route_ids, _headway_s(duration))
        elif route_id in route_ids:
            for_one[route_id] = _headway_s(duration)
        else:
            known = ", ".join(route_ids)
            raise _bad("--headway", f"there is no route {route_id!r} here. Use one of: {known}.")
    return for_all | for_one


def service_hours_s(text: str) -> tuple[int, int]:
    """Seconds after midnight. An end that is not after the start is on the next day."""
    found = re.fullmatch(r" *(\d\d?)(?::([0-5]\d))? *[-–] *(\d\d?)(?::([0-5]\d))? *", text)
    start_h, start_min, end_h, end_min = map(int, found.groups("0")) if found else (24, 0, 0, 0)
    start_s, end_s = start_h * 3600 + start_min * 60, end_h * 3600 + end_min * 60
    if start_h > 23 or end_s > start_s + 86_400:
        raise _bad("--hours", f"{text!r} is not a part of a day. Write it as 06:00-22:00.")
    return start_s, end_s if end_s > start_s else end_s + 86_400


def _headway_s(text: str) -> float:
    """A bare number is minutes up to 30 and seconds above 60. Between them it could be either."""
    if not (found := _DURATION.fullmatch(text.strip().lower())):
        raise _bad("--headway", f"{text!r} is not a duration. Write it as 6min, 200s or 3:20.")
    minutes, seconds, number, unit = found.groups()
    if number is None:
        headway_s = int(minutes) * 60.0 + int(seconds)
    else:
        value = float(number.replace(",", "."))
        if unit is None and 30 < value <= 60:
            raise _bad("--headway", f"{text} could be either unit. Write {text}s or {text}min.")
        headway_s = value * _UNITS_S[unit or ("min" if value <= 30 else "s")]
    if not SHORTEST_HEADWAY_S <= headway_s <= LONGEST_HEADWAY_S:
        raise _bad("--headway", f"{text} is out of range. Choose from 5 s to 4 h.")
    return round(headway_s, 6)


def _bad(option: str, message: str) -> typer.BadParameter:
    return typer.BadParameter(message, param_hint=option)
