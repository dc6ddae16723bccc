"""What is learnt about a file while it is read, and the ways in which reading stops."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from calibration.finding import Finding, Severity
from pipelines.readers.schemas import NightRows
from pipelines.readers.source_settings import LineSettings, SourceSettings


class RefusalError(Exception):
    """The file cannot be read. `read_file` adds its path."""

    def __init__(self, cause: str, remedy: str, place: str | None = None) -> None:
        super().__init__(cause, remedy, place)
        self.cause, self.remedy, self.place = cause, remedy, place


class NoZoneError(RefusalError):
    def __init__(self, zone: str, example: str, place: str | None = None) -> None:
        cause = f"its times are in {zone}, and network.toml states no time zone to show them in"
        remedy = f'Write the line\'s at the top of network.toml, such as timezone = "{example}".'
        super().__init__(cause, remedy, place)


class AmbiguityError(RefusalError):
    """A value has two readings, unless another part of the file decides between them."""

    def __init__(self, cause: str, choices: dict[str, str], place: str) -> None:
        """`choices` are lines for source.toml, each with its meaning."""
        listed = ", or ".join(f"{line} {why}" for line, why in choices.items())
        super().__init__(cause, f"In source.toml, set {listed}.", place)
        self.choices = choices


@dataclass
class Nights:
    """What the blocks so far have shown of the hours around `service_day_starts`."""

    trips: list[NightRows] = field(default_factory=list)  # their rows in the night
    latest_clock: float = float("-inf")  # among those rows
    last_at: dict[float, float] = field(default_factory=dict)  # by date: the night's last row
    first_at: dict[float, float] = field(default_factory=dict)  # and the morning's first, a day on


@dataclass
class Dial:
    """What the times without AM or PM have shown of the clock that they were read from."""

    is_padded: bool = False  # with a zero before the hour, as programs write the 24-hour clock
    hours: set[int] = field(default_factory=set)
    first_hour: int = 0
    steps_back: bool = False
    place: str = ""

    @property
    def has_24_hours(self) -> bool:
        return not self.hours <= set(range(1, 13))


@dataclass
class Findings:
    settings: SourceSettings
    line: LineSettings = field(default_factory=LineSettings)
    notes: dict[Finding, None] = field(default_factory=dict)
    date_orders: frozenset[str] = frozenset({"dmy", "mdy", "ymd"})  # those not yet ruled out
    decimal_marks: set[str] = field(default_factory=set)  # those seen beyond doubt
    encoding: str | None = None
    lines: int = 0  # of text, blank ones too
    is_simulated: bool = False
    tallies: Counter[Finding] = field(default_factory=Counter)
    filtered_words: dict[str, set[str]] = field(default_factory=dict)  # by column of [keep]
    dial: Dial = field(default_factory=Dial)
    nights: Nights = field(default_factory=Nights)
    # For a table with fixed column names, written by hand: whether a cell names a needed column.
    marks_header: Callable[[str], bool] | None = None

    @property
    def decisions(self) -> tuple[frozenset[str], frozenset[str]]:
        return self.date_orders, frozenset(self.decimal_marks)

    def tally(self, kind: str, template: str, count: int, remedy: str | None = None) -> None:
        """A note with a number that adds up over the whole file."""
        if count:
            self.tallies[Finding("note", f"files.{kind}", "", template, remedy)] += count

    def note(
        self, kind: str, message: str, remedy: str | None = None, severity: Severity = "note"
    ) -> None:
        self.notes[Finding(severity, f"files.{kind}", "", message, remedy)] = None

    def all_notes(self) -> tuple[Finding, ...]:
        tallies = (f._replace(message=f.message.format(n)) for f, n in self.tallies.items())
        return (*self.notes, *tallies)
