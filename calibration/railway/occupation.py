"""What a headway constraint is made of, so that one solver serves them all."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

from calibration.description.defaults import PLAUSIBLE
from calibration.description.quantities import Estimate, Origin
from calibration.railway.model import Line
from calibration.railway.topology import At

# The inputs that add seconds to a headway.
SEPARATION, MARGIN, RUNNING, LAYOUT = "separation", "margin", "running_time", "track_layout"
LAYOVER, DESIGN = "layover", "design_limit"

NO_TIME = Estimate.exact(0.0)


class Term(NamedTuple):
    """The seconds of a headway that come from one input."""

    input: str
    seconds: Estimate
    place: int | None = None  # the call whose separation or margin it is

    def times(self, factor: float) -> "Term":
        return Term(self.input, self.seconds.times(factor), self.place)


@dataclass(frozen=True)
class Stand:
    """The dwells at some calls, added up: `weight · max(sum, at_least_s)` seconds of headway."""

    calls: tuple[At, ...]
    weight: float = 1.0
    at_least_s: Estimate = NO_TIME  # a layover, as a rule
    is_controlling: bool = True  # False: the mean dwell, plus `deviations` standard deviations
    deviations: float = 0.0
    less_empty: tuple[At, ...] = ()  # calls whose dwell with no passengers is taken off the sum


@dataclass(frozen=True)
class Occupation:
    """The headway that one line's trains need at a place. Uses of one resource share it."""

    resource: Hashable
    line: int
    location: str
    place: int  # the call at which the constraint lies or begins
    terms: tuple[Term, ...]  # all of the headway but the dwells
    stands: tuple[Stand, ...] = ()
    approach_speed_m_s: float | None = None
    is_two_way: bool = False  # the headway is for one train each way
    links: int = 1  # of the line section that one train takes at a time

    @property
    def margin_s(self) -> float:
        return sum(term.seconds.value for term in self.terms if term.input == MARGIN)

    @property
    def fixed_s(self) -> float:
        return sum(term.seconds.value for term in self.terms if term.input != MARGIN)


def margin(line: Line, place: int, *, beside_dwell: bool) -> Term:
    """There is none beside a controlling dwell that already covers the spread."""
    is_covered = beside_dwell and line.operation.controlling_dwell != "margin"
    return Term(MARGIN, NO_TIME if is_covered else line.calls[place].margin_s, place)


def layout(seconds: float, origin: Origin) -> Term:
    """Moves over turnouts, where `origin` tells whether the kind of layout is known."""
    factors = PLAUSIBLE["unknown_track_layout"] if origin == "default" else (1.0, 1.0)
    return Term(LAYOUT, Estimate.around(seconds, factors, origin))
