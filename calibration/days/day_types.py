"""Tells working days from days of rest."""

from collections.abc import Collection
from datetime import date

WORKING = "working"
DAY_TYPES = (WORKING, "saturday", "sunday", "holiday")
_WEEKEND = {5: "saturday", 6: "sunday"}


def day_types(
    days: Collection[date], marked: Collection[date], country: str | None
) -> dict[date, str]:
    """Where a country rests on Friday, that day counts as a holiday."""
    public, resting = _of_country(days, country) if country else (set(), None)
    off = {*marked, *public}

    def type_of(day: date) -> str:
        if day in off:
            return "holiday"
        is_rest = day.weekday() in _WEEKEND if resting is None else day in resting
        return _WEEKEND.get(day.weekday(), "holiday") if is_rest else WORKING

    return {day: type_of(day) for day in days}


def check_country(country: str) -> str:
    try:
        _of_country((), country)
    except NotImplementedError:
        raise ValueError(
            'No holidays are known there. Write an ISO code such as "ET", or "CH-GE" for a region,'
            " or list the dates under `holidays`."
        ) from None
    return country


def _of_country(days: Collection[date], country: str) -> tuple[set[date], set[date]]:
    """Those of the days that are public holidays, and those that are its weekend."""
    from holidays import country_holidays

    code, _, region = country.upper().partition("-")
    calendar = country_holidays(code, subdiv=region or None)
    return {day for day in days if day in calendar}, set(filter(calendar.is_weekend, days))
