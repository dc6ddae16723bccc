"""What a section is made of. The template lays each kind out, and escapes all their text."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from markupsafe import Markup

Shape = Literal["bar", "dot", "ring", "square", "tick", "line", "dashes", "band"]
# Okabe and Ito's colours, and greys. Keys that meet in a chart also differ in shape or lightness.
Colour = Literal["blue", "sky", "orange", "red", "green", "purple", "ink", "grey", "pale"]
_NUMBER = re.compile(r"(?:[-+−–\d.,% ()]|to)*")


@dataclass(frozen=True)
class Key:
    """How one series is drawn, and what the legend calls it."""

    label: str
    shape: Shape
    colour: Colour

    @property
    def css(self) -> str:
        return f"{self.shape} {self.colour}"


@dataclass(frozen=True)
class Text:
    text: str
    style: Literal["plain", "note", "missing", "equation", "heading", "flag"] = "plain"


@dataclass(frozen=True)
class Items:
    items: Sequence[str]


@dataclass(frozen=True)
class Facts:
    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """Rows are cells by heading. A column that is empty throughout is left out."""

    caption: str
    rows: Sequence[dict[str, str]]
    note: str = ""
    units: Mapping[str, str] = field(
        default_factory=dict
    )  # for a download, where headings lack them
    most_shown: int | None = None  # on a screen, until the reader asks for the other rows

    @property
    def headings(self) -> list[str]:
        return [name for name in self.rows[0] if any(row[name] for row in self.rows)]

    @property
    def numeric_headings(self) -> list[str]:
        """The first column names the row, whatever it holds."""
        return [
            name for name in self.headings[1:] if all(_NUMBER.fullmatch(r[name]) for r in self.rows)
        ]

    @property
    def is_wide(self) -> bool:
        """Too wide for a phone. A column of words takes the room of two of numbers."""
        return 2 * len(self.headings[1:]) - len(self.numeric_headings) > 3


@dataclass(frozen=True)
class Figure:
    title: str
    svg: Markup
    legend: Sequence[Key] = ()
    note: str = ""


@dataclass(frozen=True)
class HeatLayer:
    """One measure by stop and hour. Each cell is a shade from 1 to 5 and its value, or None."""

    name: str
    css: str
    rows: Sequence[Sequence[tuple[int, str] | None]]
    most: str


@dataclass(frozen=True)
class HeatMap:
    title: str
    stops: Sequence[str]
    hours: Sequence[str]
    layers: Sequence[HeatLayer]
    note: str = ""


@dataclass(frozen=True)
class Card:
    """A route's answers."""

    name: str
    dependable: str
    unit: str
    against: str
    verdict: str
    mood: Literal["short", "room", "unknown"]
    chart: Figure
    facts: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Beside:
    """Side by side where there is room."""

    parts: Sequence["Block"]


@dataclass(frozen=True)
class Fold:
    title: str
    blocks: Sequence["Block"]
    gist: str = ""
    is_open: bool = False
    about: str = ""  # what its title names, such as Route, for the downloads within it


@dataclass(frozen=True)
class Option:
    value: str  # as it stands in a link
    label: str
    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Choice:
    """A control shows one option at a time. Without scripts, the others are folded."""

    control: Literal["route", "direction", "period"]
    options: Sequence[Option]
    first: str  # the value of the one that is shown at first


Block = Text | Items | Facts | Table | Figure | HeatMap | Card | Beside | Fold | Choice


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]
    is_simulated: bool = False
