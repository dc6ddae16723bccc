"""What source.toml says about the files below it."""

import codecs
import datetime as dt
import difflib
import re
from collections.abc import Callable, Collection
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from calibration.settings import Settings
from calibration.time_zones import zone_names
from pipelines.readers.fields import ALL_FIELDS, EVENTS

SOURCE_FILE = "source.toml"


def _as_text(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return value.isoformat() if isinstance(value, dt.date | dt.time) else value


def as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _keys_among(known: Collection[str]) -> Callable[[dict[str, Any]], dict[str, Any]]:
    def check(table: dict[str, Any]) -> dict[str, Any]:
        for key in table:
            if key not in known:
                close = difflib.get_close_matches(key, list(known), n=1)
                hint = f"Did you mean `{close[0]}`? " if close else ""
                raise ValueError(
                    f"`{key}` is an unknown key. {hint}"
                    f"Left of the = stands one of: {', '.join(known)}."
                )
        return table

    return check


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(as_list)]
BY_FIELD = AfterValidator(_keys_among(ALL_FIELDS))
BY_EVENT = AfterValidator(_keys_among((*EVENTS, "ignore")))
OffsetSeconds = Annotated[float, Field(ge=-1e9, le=1e9)]


class LineSettings(NamedTuple):
    """What bears on reading a file, apart from source.toml: network.toml, and where it lies."""

    has_timezone: bool = True
    covariates: tuple[str, ...] = ()
    folder_values: tuple[tuple[str, str | None], ...] = ()


class DatabaseSettings(Settings):
    url: str | None = None
    url_env: str | None = None
    table: Annotated[str, Field(min_length=1)]
    day_column: Annotated[str, Field(min_length=1)]

    @field_validator("url")
    @classmethod
    def _holds_no_password(cls, url: str) -> str:
        if re.search(r"(?i)^[^/]*//[^/@]*:.*@|[?&;\s](password|pwd)=", url):
            raise ValueError(
                "a password must not stand in this file. Put the whole address in an environment"
                " variable, and give that variable's name as `url_env`."
            )
        return url

    @field_validator("url_env")
    @classmethod
    def _is_a_name(cls, name: str) -> str:
        if not name.isidentifier():
            raise ValueError('this is not the name of a variable. Write one such as "APC_URL".')
        return name

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if (self.url is None) == (self.url_env is None):
            raise ValueError("it needs one address. Give either `url` or `url_env`.")
        return self


class SourceSettings(Settings):
    """Every key is described in docs/inputs.md."""

    simulated: bool = False
    sample: bool = False

    encoding: str | None = None
    delimiter: Annotated[str, Field(pattern=r"^[\t !#-/:-@|~^]$")] | None = None
    header_line: Annotated[int, Field(ge=1, le=1000)] | None = None
    column_names: Texts = ()
    sheets: Texts = ()
    fill_down: Texts | None = None  # None: where the sheet shows that it is meant

    decimal: Literal[".", ","] | None = None
    missing: Texts = ()
    duration_unit: Literal["s", "ms", "min"] = "s"

    timezone: str = "UTC"
    service_day_starts: dt.time = dt.time(3)
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    year: Annotated[int, Field(ge=1970, le=2100)] | None = None
    calendar: Literal["gregorian", "ethiopian"] = "gregorian"
    clock: Literal["standard", "ethiopian", "ethiopian_night"] = "standard"
    dial_from_hour: Annotated[int, Field(ge=0, le=23)] | None = None
    time_numbers: Literal["seconds", "hhmm", "hhmmss", "excel"] | None = None
    clock_offset_s: OffsetSeconds = 0

    load_on: Literal["departure", "arrival"] = "departure"
    cumulative: Literal["trip", "day", "running", False] | None = None
    counter_wraps_at: Annotated[int, Field(gt=1)] | None = None
    counts_lag: bool = False

    columns: Annotated[dict[str, Texts], BY_FIELD] = Field(default_factory=dict)
    constants: Annotated[dict[str, Text], BY_FIELD] = Field(default_factory=dict)
    values: Annotated[dict[str, dict[str, Text]], BY_FIELD] = Field(default_factory=dict)
    events: Annotated[dict[str, Texts], BY_EVENT] = Field(default_factory=dict)
    keep: dict[str, Texts] = Field(default_factory=dict)
    drop: dict[str, Texts] = Field(default_factory=dict)
    clock_offsets_s: dict[str, dict[str, OffsetSeconds]] = Field(default_factory=dict)
    database: DatabaseSettings | None = None

    @property
    def declared(self) -> str:
        """The keys that overrule what the data seems to show, even when they are false."""
        keys = {
            "cumulative",
            "counts_lag",
            "sample",
            "" if self.clock_offset_s else "clock_offset_s",
        }
        return ",".join(sorted(self.model_fields_set & keys))

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        if name not in zone_names():
            raise ValueError(
                f'{name!r} is not a time zone. Use an IANA name, such as "Africa/Addis_Ababa".'
            )
        return name

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str) -> str:
        try:
            "a".encode(name)
        except (LookupError, ValueError) as error:
            raise ValueError(
                f'{name!r} is not an encoding. Use a name such as "utf-8" or "windows-1252".'
            ) from error
        return codecs.lookup(name).name

    @field_validator("service_day_starts")
    @classmethod
    def _is_a_morning_hour(cls, start: dt.time) -> dt.time:
        if start.tzinfo or start.hour >= 12 or start.second or start.microsecond:
            raise ValueError('this is not a local time before noon. Write it as "03:00".')
        return start

    @field_validator("events")
    @classmethod
    def _gives_each_word_one_meaning(cls, events: dict[str, Texts]) -> dict[str, Texts]:
        words = [word for listed in events.values() for word in {w.casefold() for w in listed}]
        if twice := sorted({word for word in words if words.count(word) > 1}):
            raise ValueError(f"{twice[0]!r} stands for two events. List it once.")
        return events
