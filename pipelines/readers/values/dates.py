"""Dates in any common spelling, Gregorian or Ethiopian, as days since 1970."""

import datetime as dt
import re
from collections.abc import Collection

from pipelines.readers.findings import AmbiguityError, Findings, RefusalError
from pipelines.readers.source_settings import SourceSettings
from pipelines.readers.vocabulary import plain

_UNIX_EPOCH = dt.date(1970, 1, 1).toordinal()
_ETHIOPIAN_EPOCH = 2796  # ordinal of 1 Meskerem of year 1: 29 August 8 in the Julian calendar
EXCEL_DAYS_BEFORE_1970 = 25569
FIRST_DAY = dt.date(1980, 1, 1).toordinal() - _UNIX_EPOCH  # an unset clock says 1970
LAST_DAY = dt.date(2099, 12, 31).toordinal() - _UNIX_EPOCH
ORDERS = ("dmy", "mdy", "ymd")
ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_GREGORIAN_MONTHS = (
    "january januar janvier janv enero ene",
    "february februar fevrier fevr febrero",
    "march marz mrz mars marzo",
    "april avril avr abril abr",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet juil julio",
    "august aout agosto ago",
    "september sept septembre septiembre",
    "october oktober okt octobre octubre",
    "november novembre noviembre",
    "december dezember dez decembre diciembre dic",
)
_ETHIOPIAN_MONTHS = (
    "meskerem መስከረም",
    "tikimt tekemt tiqimt ጥቅምት",
    "hidar hedar ኅዳር ህዳር ሕዳር",
    "tahsas tahesas ታኅሣሥ ታህሳስ ታሕሳስ",
    "tir ter ጥር",
    "yekatit የካቲት",
    "megabit መጋቢት",
    "miyazya miazia miyazia ሚያዝያ ሚያዚያ",
    "ginbot genbot ግንቦት",
    "sene ሰኔ",
    "hamle ሐምሌ ሀምሌ",
    "nehase nehasse ነሐሴ ነሀሴ",
    "pagume pagumen ጳጉሜ ጳጉሜን",
)
_MONTHS = {
    "gregorian": {
        word: month
        for month, words in enumerate(_GREGORIAN_MONTHS, 1)
        for word in (words[:3], *words.split())
    },
    "ethiopian": {w: m for m, words in enumerate(_ETHIOPIAN_MONTHS, 1) for w in words.split()},
}
_WEEKDAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAYS = {w: n for n, name in enumerate(_WEEKDAY_NAMES) for w in (name, name[:3], name[:4])}
_FILLERS = {"t", "at", "st", "nd", "rd", "th", "of", "de", "e", "c", "ec", "ዓ", "ም", "ቀን"}


def date_of(day: float) -> dt.date:
    return dt.date.fromordinal(int(day) + _UNIX_EPOCH)


def ethiopian_day(year: int, month: int, day: int) -> int | None:
    """Twelve months of 30 days, then Pagume of 5, or of 6 in the year before each fourth."""
    length = 30 if month < 13 else 5 + (year % 4 == 3)
    if not (1 <= month <= 13 and 1 <= day <= length):
        return None
    ordinal = _ETHIOPIAN_EPOCH + 365 * (year - 1) + year // 4 + 30 * (month - 1) + day - 1
    return ordinal - _UNIX_EPOCH


def days_of(
    texts: Collection[str], findings: Findings, place: str, near: Collection[float] = ()
) -> dict[str, int]:
    """The day of each text that is a date. One order of day and month holds for a whole file.

    `near` are days that the same rows are known to lie close to.
    """
    settings = findings.settings
    read = {text: found for text in texts if (found := _readings(text, settings, place))}
    orders = {settings.date_order} if settings.date_order else set(findings.date_orders)
    for text, found in read.items() if not settings.date_order else ():
        if not orders & found.keys():
            cause = f"{text!r} has day and month in another order than other dates in the file"
            raise AmbiguityError(cause, _choices(ORDER_NAMES), place)
        orders &= found.keys()
    if near and len(orders) > 1:
        close = {day + step for day in near for step in (-1, 0, 1)}
        orders = {o for o in orders if all(found[o] in close for found in read.values())} or orders
    findings.date_orders = frozenset(orders)
    for text, found in read.items():
        if len({found.get(order) for order in orders}) > 1:
            meanings = {o: f"{date_of(found[o]):%d %B %Y}" for o in ORDERS if o in orders}
            cause = f"the date {text!r} is ambiguous, and no other date in the file decides"
            raise AmbiguityError(cause, _choices(meanings), place)
    order = min(orders)
    return {text: found[order] for text, found in read.items() if order in found}


def _choices(meanings: dict[str, str]) -> dict[str, str]:
    return {f'date_order = "{order}"': f"for {meaning}" for order, meaning in meanings.items()}


def _readings(text: str, settings: SourceSettings, place: str) -> dict[str, int]:
    """The day that the text means, under each order in which it is a date."""
    if len(text) > 60:
        return {}
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text) and settings.calendar == "gregorian":
        serial = int(text[:5]) - EXCEL_DAYS_BEFORE_1970
        return dict.fromkeys(ORDERS, serial) if FIRST_DAY <= serial <= LAST_DAY else {}
    words = [plain(word) for word in re.findall(r"[^\W\d_]+", text)]
    months = [_MONTHS[settings.calendar][w] for w in words if w in _MONTHS[settings.calendar]]
    weekdays = [_WEEKDAYS[word] for word in words if word in _WEEKDAYS]
    if len(months) + len(weekdays) + sum(word in _FILLERS for word in words) < len(words):
        return {}
    days = {}
    for order, (year, month, day) in _parts(text.removesuffix(".0"), months, settings).items():
        if year is None and settings.year is None and 1 <= month <= 13 and 1 <= day <= 31:
            remedy = "Give it in source.toml, as year = 2025."
            raise RefusalError(f"the date {text!r} has no year", remedy, place)
        # A log without years that runs into January shows it by its weekdays.
        next_year = [1] if year is None and weekdays and month == 1 else []
        for later in (0, *next_year):
            found = _day((year or settings.year or 0) + later, month, day, settings.calendar)
            if found is not None and all(date_of(found).weekday() == w for w in weekdays):
                days[order] = found
    return days


def _parts(
    text: str, months: list[int], settings: SourceSettings
) -> dict[str, tuple[int | None, int, int]]:
    """Year, month and day under each order that the spelling allows."""
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1 and not months:
        numbers = _split_digits(numbers[0], settings.date_order)
    if len(months) > 1 or len(numbers) + len(months) not in (2, 3):
        return {}
    first, *others = map(int, numbers)
    if len(numbers[0]) == 4:
        given = [*months, *others]
        return dict.fromkeys(ORDERS, (first, given[0], given[1])) if len(given) == 2 else {}
    year = _full_year(numbers[-1]) if len(numbers) + len(months) == 3 else None
    if months and year is not None and settings.date_order == "ymd" and len(numbers[-1]) <= 2:
        return {"ymd": (_full_year(numbers[0]), months[0], others[0])}
    if months:
        return dict.fromkeys(ORDERS, (year, months[0], first))
    parts = {"dmy": (year, others[0], first), "mdy": (year, first, others[0])}
    if year is None:
        parts["ymd"] = parts["mdy"]
    elif len(numbers[-1]) == 2 and ("-" in text or settings.date_order == "ymd"):
        parts["ymd"] = (_full_year(numbers[0]), others[0], others[1])
    if "." in text and not settings.date_order and year is not None:
        return dict.fromkeys(ORDERS, parts["dmy"])  # no country writes month.day.year
    return parts


def _split_digits(digits: str, order: str | None) -> list[str]:
    if len(digits) == 8:
        is_year_first = digits[:2] in ("19", "20") and int(digits[4:6]) <= 13
        cuts = (4, 6) if is_year_first else (2, 4)
    elif len(digits) == 6 and order:
        cuts = (2, 4)
    else:
        return []
    return [digits[: cuts[0]], digits[cuts[0] : cuts[1]], digits[cuts[1] :]]


def _full_year(digits: str) -> int:
    year = int(digits)
    return year + (2000 if year < 80 else 1900) if len(digits) == 2 else year or -1


def _day(year: int, month: int, day: int, calendar: str) -> int | None:
    if calendar == "ethiopian":
        found = ethiopian_day(year, month, day)
    else:
        try:
            found = dt.date(year, month, day).toordinal() - _UNIX_EPOCH
        except (ValueError, OverflowError):
            return None
    return found if found is not None and FIRST_DAY <= found <= LAST_DAY else None
