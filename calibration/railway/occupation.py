"""One train's hold on one resource: from which event to which, and for how long.

The formula adds occupations up, the timetable places them, and the simulations draw them.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

from calibration.description.parameters import PLAUSIBLE
from calibration.railway.calibrated import Bound
from calibration.railway.model import Line
from calibration.railway.topology import At
from calibration.sourced import Sourced, around, exact

# The inputs that add seconds to a headway.
SEPARATION, MARGIN, RUNNING, LAYOUT = "separation", "margin", "running_time", "track_layout"
LAYOVER, DESIGN = "layover", "design_limit"
NO_TIME = exact(0.0)
BEYOND_RANGE = 0.6  # of the low end of an assumed time: the least that the trains seen can show


def arrival(stop: int) -> int:
    """A trip's events are numbered: each arrival and departure, and then its turning."""
    return 2 * stop


def departure(stop: int) -> int:
    return 2 * stop + 1


def turned(stop_count: int) -> int:
    """When the train could have left again on the way back."""
    return 2 * stop_count


class Term(NamedTuple):
    """The seconds of a headway that come from one input."""

    input: str
    seconds: Sourced[float]

    def times(self, factor: float) -> "Term":
        return Term(self.input, self.seconds.times(factor))

    def within(self, bound: Bound) -> "Term":
        if self.input == MARGIN:
            return Term(MARGIN, _cut(self.seconds, bound.margin_share, 0.0))
        if self.input in (SEPARATION, LAYOUT):
            return Term(self.input, _cut(self.seconds, bound.assumed_share))
        return self


class Stand(NamedTuple):
    """The dwells at some calls, added up: `weight · max(sum, at_least_s)` seconds of headway."""

    calls: tuple[At, ...]
    weight: float = 1.0
    at_least_s: Sourced[float] = NO_TIME  # a layover, as a rule
    is_controlling: bool = True  # False: the mean dwell, plus `deviations` standard deviations
    deviations: float = 0.0
    less_empty: tuple[At, ...] = ()  # calls whose dwell with no passengers is taken off the sum


class Guess(NamedTuple):
    """A layout that nobody has ruled out, and that would let more trains pass."""

    words: str
    setting: str  # that would confirm it
    least_share: float = 0.0  # of the headway, which it would leave


@dataclass(frozen=True)
class Occupation:
    """Its terms and stands add up to the headway that one line's trains need there."""

    resource: Hashable  # occupations of one kind and resource share it
    line: int
    location: str
    place: int  # the call at which it lies or begins
    terms: tuple[Term, ...]  # all of the headway but the dwells
    stands: tuple[Stand, ...] = ()
    events: tuple[int, int] | None = None  # taken at, and given up after; None if it is no track
    trains: int = 1  # that the resource holds together
    is_two_way: bool = False  # the headway is for one train each way
    links: int = 1  # of the line section that one train takes at a time
    approach_speed_m_s: float | None = None
    guess: Guess | None = None

    @property
    def margin_s(self) -> float:
        return sum(term.seconds.value for term in self.terms if term.input == MARGIN)

    @property
    def fixed_s(self) -> float:
        return sum(term.seconds.value for term in self.terms if term.input != MARGIN)

    def times(self, factor: float) -> "Occupation":
        return replace(
            self,
            terms=tuple(term.times(factor) for term in self.terms),
            stands=tuple(stand._replace(weight=factor * stand.weight) for stand in self.stands),
        )

    def within(self, bound: Bound | None) -> "Occupation":
        """Cut to what the trains that ran have shown. What is stated stays."""
        if bound is None or not bound.is_tight:
            return self
        terms = (term.within(bound) for term in self.terms)
        stands = (
            s._replace(at_least_s=_cut(s.at_least_s, bound.assumed_share)) for s in self.stands
        )
        cut = replace(self, terms=tuple(terms), stands=tuple(stands))
        return cut.times(bound.whole_share) if self.guess else cut


def _cut(seconds: Sourced[float], share: float, floor: float | None = None) -> Sourced[float]:
    """Keeps a share of what may go: a measurement down to its range, a guess somewhat further."""
    if seconds.is_stated or share == 1:
        return seconds
    if floor is None:
        floor = 1.0 if seconds.origin == "observed" else BEYOND_RANGE
    return seconds.at_most(share * seconds.value + (1 - share) * floor * seconds.low)


def margin(line: Line, place: int, *, beside_dwell: bool) -> Term:
    """There is none beside a controlling dwell that already covers the spread."""
    is_covered = beside_dwell and line.operation.controlling_dwell != "margin"
    return Term(MARGIN, NO_TIME if is_covered else line.calls[place].margin_s)


def layout(seconds: float, kind: Sourced[str]) -> Term:
    """Moves over the turnouts of a junction or terminal of that kind."""
    factors = PLAUSIBLE["unknown_track_layout"] if kind.is_assumed else (1.0, 1.0)
    return Term(LAYOUT, around(seconds, factors, kind.origin))


def at_stop(line: Line, place: int, setting: str) -> str:
    return f"`{setting}` for stop {line.calls[place].physical_id}"
