"""What a phone logged of one train at one stop, and which of those taps can be trusted."""

from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

from pipelines.assets.stop_visits.source_visits import SAME_MOMENT_S

MARK_EVENTS = ("arrive", "door_open", "door_close", "depart")
PASSENGERS = ("alight", "board")
LATE_S = 60  # a count may be finished this long after the train has left
_MOST_AFTERTHOUGHTS = 2  # more taps than this, later still, may be of a train that was not marked


class Tap(NamedTuple):
    time_s: float
    event: str
    people: float


@dataclass
class Log:
    row: dict[str, Any]  # the first tap's columns
    taps: list[Tap]  # in order, without the rows that say "nobody"
    is_counted: bool

    def has(self, *events: str) -> bool:
        return any(tap.event in events for tap in self.taps)

    def holds_only(self, *events: str) -> bool:
        return all(tap.event in events for tap in self.taps)

    @property
    def left_s(self) -> float | None:
        """The first Start, unless the doors opened again after it."""
        left_s = None
        for tap in self.taps:
            if tap.event == "door_open":
                left_s = None
            elif tap.event == "depart" and left_s is None:
                left_s = tap.time_s
        return left_s

    @property
    def late_taps(self) -> list[Tap]:
        """Those long after Start that the surveyor did not confirm as this train's."""
        if (left_s := self.left_s) is None:
            return []
        unconfirmed = takewhile(lambda tap: tap.event != "same_train", reversed(self.taps))
        return [tap for tap in unconfirmed if tap.time_s > left_s + LATE_S]

    @property
    def has_doubtful_counts(self) -> bool:
        return sum(tap.event in PASSENGERS for tap in self.late_taps) > _MOST_AFTERTHOUGHTS

    def trusted(self) -> list[Tap]:
        """After an interruption no time is trusted, nor any count unless the doors stayed shut."""
        events = [tap.event for tap in self.taps]
        cut = events.index("interruption") if "interruption" in events else len(events)
        seen = Log(self.row, self.taps[:cut], self.is_counted)
        marks = seen._marks()
        if cut < len(events):
            doors = [tap.event for tap in marks if tap.event.startswith("door")]
            if doors[-1:] != ["door_close"] or {"door_open", *PASSENGERS} & set(events[cut:]):
                return [tap for tap in marks if tap.event != "door_close"]
        if not self.is_counted or self.has_doubtful_counts:
            return marks
        nobody = Tap(self.taps[0].time_s, "board", 0)
        return [*marks, nobody, *(tap for tap in seen.taps if tap.event in PASSENGERS)]

    def _marks(self) -> list[Tap]:
        """A button that was pressed twice is no reopening, and no later closing or start."""
        left_s = self.left_s
        marks: list[Tap] = []
        for tap in (tap for tap in self.taps if tap.event in MARK_EVENTS):
            earlier = [each.event for each in marks]
            is_after_start = left_s is not None and tap.time_s > left_s
            is_repeat = {
                "door_open": earlier[-1:] == ["door_open"],
                "door_close": is_after_start and "door_close" in earlier,
                "depart": tap.time_s != left_s,
            }
            if not is_repeat.get(tap.event):
                marks.append(tap)
        # A train that stops and draws forward with its doors shut was not yet at the platform.
        for one, other in pairwise(list(marks)):
            if not one.event == other.event == "arrive":
                break
            if other.time_s - one.time_s > SAME_MOMENT_S:
                marks = marks[marks.index(other) :]
        return marks
