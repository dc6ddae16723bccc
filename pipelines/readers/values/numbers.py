"""Numbers with either decimal mark and any grouping of thousands, and durations."""

import re
import unicodedata
from collections.abc import Iterable
from statistics import median

from pipelines.readers.vocabulary import SECONDS_PER_UNIT, unit_named

NULL_WORDS = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "nan",
        "nat",
        "null",
        "none",
        "<na>",
        "\\n",
        "-",
        "--",
        "–",
        "—",
    }
)
_SPELLINGS = {
    mark: re.compile(
        rf"([+-]?)(\d*|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}](\d*))?"
        r"([eE][+-]?\d{1,2})?"
    )
    for mark, group in ((".", ","), (",", "."))
}
# Excel stores a duration as a time of day on its day zero.
_CLOCK_DURATION = re.compile(
    r"(?:(?:1899-12-3[01]|1904-01-01|0 days) )?(?:(\d{1,3}):)?(\d{1,3}):([0-5]\d(?:[.,]\d+)?)"
)
_ISO_DURATION = re.compile(
    r"(?:PT)?(?:(\d+) ?M(?:in)? ?)(\d+(?:\.\d+)?) ?S|PT(\d+(?:\.\d+)?)S", re.I
)


def tidy(text: str) -> str:
    """With plain spaces, digits and minus signs, and without a spreadsheet's marks for text."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
        text = "".join(
            str(unicodedata.decimal(c, c)) for c in text if unicodedata.category(c) != "Cf"
        )
    text = text.strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that fits: `1,234` has two, `1,5` one and `x` none."""
    values = {}
    for mark, spelling in _SPELLINGS.items():
        found = spelling.fullmatch(text) if len(text) < 60 else None
        if found and (found[2] or found[3]):
            whole = re.sub(r"\D", "", found[2])
            values[mark] = float(f"{found[1]}0{whole}.{found[3] or 0}{found[4] or ''}")
    return values


def certain_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these values show beyond doubt."""
    return {next(iter(found)) for found in map(readings, texts) if len(found) == 1}


def are_minutes_and_seconds(texts: list[str]) -> bool:
    """Whether these are durations typed as 0:25, which a spreadsheet stores as 25 minutes."""
    found = [own for own in map(_CLOCK_DURATION.fullmatch, texts) if own and own[1]]
    minutes = [int(own[1]) * 60 + int(own[2]) for own in found]
    return bool(found) and all(own[3] == "00" for own in found) and median(minutes) >= 5


def duration_s(text: str) -> float | None:
    """Of `0:25`, `00:00:25.5`, `25 s`, `1 min 5 s` or `PT25S`; None for anything else."""
    if found := _CLOCK_DURATION.fullmatch(text):
        hours, minutes, seconds = found.groups()
        return int(hours or 0) * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
    if found := _ISO_DURATION.fullmatch(text):
        return int(found[1] or 0) * 60 + float(found[2] or found[3])
    found = re.fullmatch(r"(\d{1,9}(?:[.,]\d+)?) ?([A-Za-z]+)\.?", text)
    if found and (unit := unit_named(found[2])):
        return float(found[1].replace(",", ".")) * SECONDS_PER_UNIT[unit]
    return None
