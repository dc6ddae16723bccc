"""What is learnt about a file while it is read, and the ways in which reading stops."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from pipelines.readers.schemas import NightRows
from pipelines.readers.source_settings import SourceSettings


class RefusalError(Exception):
    """The file cannot be read. `read_file` adds its path."""

    def __init__(self, cause: str, remedy: str, place: str | None = None) -> None:
        super().__init__(cause, remedy, place)
        self.cause, self.remedy, self.place = cause, remedy, place


class AmbiguityError(RefusalError):
    """A value has two readings, unless another part of the file decides between them."""

    def __init__(self, cause: str, setting: str, choices: dict[str, str], place: str) -> None:
        listed = ", or ".join(f"{setting} = {value} {why}" for value, why in choices.items())
        super().__init__(cause, f"In source.toml, set {listed}.", place)
        self.setting, self.choices = setting, choices


@dataclass
class Nights:
    """What the blocks so far have shown of the hours around `service_day_starts`."""

    trips: list[NightRows] = field(default_factory=list)  # their rows in the night
    latest_clock: float = float("-inf")  # among those rows
    last_at: dict[float, float] = field(default_factory=dict)  # by date: the night's last row
    first_at: dict[float, float] = field(default_factory=dict)  # and the morning's first, a day on


@dataclass
class Findings:
    settings: SourceSettings
    notes: list[str] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)  # with their remedies
    date_orders: frozenset[str] = frozenset({"dmy", "mdy", "ymd"})  # those not yet ruled out
    decimal_marks: set[str] = field(default_factory=set)  # those seen beyond doubt
    encoding: str | None = None
    lines: int = 0  # of text, blank ones too
    is_simulated: bool = False
    tallies: Counter[str] = field(default_factory=Counter)
    nights: Nights = field(default_factory=Nights)
    # For a table with fixed column names, written by hand: whether a cell names a needed column.
    marks_header: Callable[[str], bool] | None = None

    @property
    def decisions(self) -> tuple[frozenset[str], frozenset[str]]:
        return self.date_orders, frozenset(self.decimal_marks)

    def tally(self, template: str, count: int) -> None:
        """A note with a number that adds up over the whole file."""
        if count:
            self.tallies[template] += count

    def all_notes(self) -> tuple[str, ...]:
        return (*self.notes, *(template.format(n) for template, n in self.tallies.items()))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
