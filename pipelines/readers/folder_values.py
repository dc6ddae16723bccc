"""Folders named `key=value`, as Hive and Spark write them, give columns that the files lack."""

from collections.abc import Iterable
from urllib.parse import unquote

from pipelines.readers import fields
from pipelines.readers.source_settings import SourceSettings
from pipelines.readers.vocabulary import field_named, plain

_NULLS = ("__HIVE_DEFAULT_PARTITION__", "NULL", "")
_DATE_PARTS = ("year", "month", "day")
_SHORTEST_DATE = len("20250303")


def folder_values(
    folders: Iterable[str], settings: SourceSettings
) -> tuple[tuple[str, str | None], ...]:
    """Those that give a field, or that source.toml names. The nearer folder wins."""
    parts = (folder.partition("=") for folder in folders)
    values = {unquote(key): unquote(value) for key, sign, value in parts if key and sign}
    by_word = {plain(key): value for key, value in values.items()}
    if all(by_word.get(part, "").isdecimal() for part in _DATE_PARTS):
        values.setdefault("date", "-".join(by_word[part].zfill(2) for part in _DATE_PARTS))
    named = set(map(plain, (*settings.keep, *settings.drop, *settings.clock_offsets_s)))
    named |= {plain(own) for listed in settings.columns.values() for own in listed}
    return tuple(
        (key, None if value in _NULLS else value)
        for key, value in values.items()
        if plain(key) in named or field_of_folder(key, value, settings)
    )


def field_of_folder(key: str, value: str, settings: SourceSettings) -> str | None:
    for stated, listed in settings.columns.items():
        if list(map(plain, listed)) == [plain(key)]:
            return stated
    name = (field_named(key) or (None,))[0]
    # `year=2025` is no forecast, and `day=3` no date.
    is_part = plain(key) == "year" or (name in fields.DATES and len(value) < _SHORTEST_DATE)
    return None if is_part or name in settings.columns else name
