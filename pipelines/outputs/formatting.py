"""Numbers, dates and our own terms, as a reader would write them."""

from datetime import date

from calibration.finding import routes_named

CONSTRAINTS = {
    "station": "platform",
    "off_line_station": "off-line station",
    "block": "block between stations",
    "junction": "junction",
    "terminal": "terminal",
    "single_track": "single track",
    "on_street": "street signals",
    "design_limit": "design limit",
    "ropeway": "ropeway",
}
_LIMITS = {
    "station": "the time that each train takes at the platform of {}",
    "block": "the rule of one train at a time from {}",
    "junction": "the junction at {}",
    "terminal": "turning trains at {}",
    "single_track": "the single track {}",
    "on_street": "the street signals at {}",
    "design_limit": "the design limit ({})",
}
_PERIODS = {
    "early": "Early",
    "am_peak": "Morning peak",
    "midday": "Midday",
    "pm_peak": "Afternoon peak",
    "evening": "Evening",
    "off_peak": "Off peak",
    "all_day": "All day",
}
SOURCES = {
    "local": "the local dwell model",
    "borrowed": "a dwell model borrowed from another line",
    "tcrp13": "TCRP's published coefficients",
    "assigned": "an assigned dwell",
}


def number(value: float | None, digits: int = 0, *, sign: bool = False) -> str:
    if value is None:
        return ""
    return f"{value:{'+' if sign else ''}z,.{digits}f}".replace("-", "−")


def significant(value: float | None) -> str:
    """Three figures or so, without an exponent."""
    size = abs(value or 0)
    digits = next((n for n in range(1, 9) if size >= 10.0 ** (2 - n)), 0)
    return number(value, digits)


def percent(share: float | None, digits: int = 0) -> str:
    return "" if share is None else f"{number(100 * share, digits)}%"


def span(low: float | None, high: float | None, digits: int = 0) -> str:
    return "" if low is None or high is None else f"{number(low, digits)} to {number(high, digits)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def day(value: date | None) -> str:
    return f"{value.day} {value:%b %Y}" if value else ""


def short_day(value: date) -> str:
    return f"{value.day} {value:%b}"


def days(first: date | None, last: date | None) -> str:
    if first is None or last is None or first == last:
        return day(last)
    return f"{(short_day if first.year == last.year else day)(first)} to {day(last)}"


def clock(time_s: float) -> str:
    return f"{int(time_s // 3600) % 24:02}:{int(time_s // 60) % 60:02}"


def period_name(name: str) -> str:
    """Our own periods in plain words, and a user's as they were typed."""
    return _PERIODS.get(name, name)


def words(name: str | None) -> str:
    """One of our own names. Never for a user's text, whose underscores are theirs."""
    return (name or "").replace("_", " ")


def sentence(text: str | None) -> str:
    """A model's id, such as v2, keeps its small letter."""
    if not text:
        return ""
    return f"{text[0] if text[1:2].isdigit() else text[0].upper()}{text[1:].rstrip('.')}."


def limit(cause: str, location: str, shared_with: str | None) -> str:
    """To follow "Limited by"."""
    text = _LIMITS.get(cause, f"the {CONSTRAINTS.get(cause, words(cause))} at {{}}")
    shared = (
        f", on track shared with {routes_named(shared_with.split(', '))}" if shared_with else ""
    )
    return text.format(location) + shared


def short_limit(cause: str, location: str) -> str:
    kind = "block" if cause == "block" else CONSTRAINTS.get(cause, words(cause))
    return f"{kind.capitalize()}: {location}"
