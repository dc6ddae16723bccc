"""What a headway constraint is made of, so that one solver serves them all."""

from collections.abc import Hashable
from dataclasses import dataclass

from calibration.network.resolved import Line
from calibration.network.topology import At


@dataclass(frozen=True)
class Stand:
    """The dwells at some calls, added up: `weight · max(sum, at_least_s)` seconds of headway."""

    calls: tuple[At, ...]
    weight: float = 1.0
    at_least_s: float = 0.0
    is_controlling: bool = True  # False: the mean dwell, plus `deviations` standard deviations
    deviations: float = 0.0
    less_empty: tuple[At, ...] = ()  # calls whose dwell with no passengers is taken off the sum


@dataclass(frozen=True)
class Use:
    """The headway that one line's trains need at a place. Uses of one resource share it."""

    resource: Hashable
    line: int
    location: str
    place: int  # the call at which the constraint lies or begins
    fixed_s: float  # all of the headway that is neither dwell nor margin
    stands: tuple[Stand, ...] = ()
    margin_s: float = 0.0
    approach_speed_m_s: float | None = None
    is_two_way: bool = False  # the headway is for one train each way


def dwell_margin_s(line: Line) -> float:
    """The margin on top of a controlling dwell: none where that already covers the spread."""
    operation = line.operation
    return operation.operating_margin_s if operation.controlling_dwell == "margin" else 0.0
