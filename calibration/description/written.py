"""What the files say of routes, directions and stops, before any name is understood."""

from collections import Counter
from dataclasses import dataclass, field

Steps = Counter[tuple[str, str]]


@dataclass
class WrittenLine:
    """All that the files say under one spelling of a route and direction."""

    route: str | None
    direction: str | None
    files: set[int] = field(default_factory=set)
    rows: Counter[tuple[str, str | None]] = field(default_factory=Counter)  # by stop and its name
    steps: Steps = field(default_factory=Counter)  # trains from one stop to the next
    boardings: Counter[str] = field(default_factory=Counter)  # of demand, which has no trains
    alightings: Counter[str] = field(default_factory=Counter)
