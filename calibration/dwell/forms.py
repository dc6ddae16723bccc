"""The forms that a dwell equation can take, and the terms that they are made of.

The published coefficients are as quoted by Abdourahman Omar Hassan, "Analyzing Addis Ababa Light
Rail Transit Railway Operation Reliability" (2017).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from calibration.dwell import tcrp
from calibration.dwell.settings import DEFAULT_BUSIEST_DOOR_RATIO
from calibration.dwell.tcrp import TcrpCoefficients, Values

_COUNTS = ("boardings", "alightings")
_CROWDING = (*_COUNTS, "load")
CONSTANT = "constant"

INTERCEPT = "intercept"


_ON, _OFF = ("boardings",), ("alightings",)
_BOTH = _ON + _OFF
_ALL = (*_BOTH, "load")

# These may rest on a handful of visits, and full trains would magnify a value found by chance.
MUST_BE_CLEAR = frozenset(
    {
        "any_passenger",
        "boardings_x_alightings",
        "passengers_x_standees",
        "boardings_x_standees_cubed",
    }
)


@dataclass(frozen=True)
class Form:
    source: str
    terms: tuple[str, ...]
    complexity: float  # roughly its count of constants; among equals the lower error wins
    needs: tuple[str, ...] = ()  # skipped without these; a term is dropped without its own
    published: Mapping[str, float] = field(default_factory=dict)
    is_monotone: bool = True  # False bars it from being chosen
    tcrp_stages: Literal[0, 1, 2] = 0  # how many of TCRP's stages are refitted, from the last


def _published(
    source: str, complexity: float, needs: tuple[str, ...], intercept: float, **terms: float
) -> Form:
    return Form(source, tuple(terms), complexity, needs, {INTERCEPT: intercept, **terms})


FORMS: dict[str, Form] = {
    # Published for the busiest door; here for the average one.
    "linear": _published(
        "Li and Wu",
        3,
        (),
        intercept=10.0,
        boardings_per_door=2.4 * DEFAULT_BUSIEST_DOOR_RATIO,
        alightings_per_door=1.4 * DEFAULT_BUSIEST_DOOR_RATIO,
    ),
    "power": Form(
        "Douglas 2012, without crowding", ("boardings_per_door_07", "alightings_per_door_07"), 3
    ),
    # Behind the forms per door, since it cannot answer for longer trains.
    "lam": _published(
        "Lam 1998", 3.5, (), intercept=10.5, boardings_per_train=0.016, alightings_per_train=0.021
    ),
    "after_first": Form(
        "dwellcap: the doors stay open long enough for one passenger in any case",
        ("later_boardings_07", "later_alightings_07"),
        4,
        _COUNTS,
    ),
    "puong": _published(
        "Puong 2000",
        4,
        _CROWDING,
        intercept=12.22,
        boardings_per_door=2.27,
        alightings_per_door=1.82,
        boardings_x_standees_cubed=0.00062,
    ),
    "weston": _published("Weston 1989", 5, _CROWDING, intercept=15.0, weston_flow=1.4),
    "douglas": _published(
        "Douglas 2012",
        5,
        _CROWDING,
        intercept=10.0,
        boardings_per_door_07=1.4,
        alightings_per_door_07=1.9,
        passengers_x_standees=0.007,
        boardings_x_alightings=0.005,
    ),
    "flexible": Form(
        "dwellcap: the first passengers may cost more than the later ones",
        (
            "boardings_per_door",
            "alightings_per_door",
            "root_boardings_per_door",
            "root_alightings_per_door",
            "root_passengers_per_door",
            "any_passenger",
            "passengers_x_standees",
        ),
        7,
    ),
    "tcrp13_shape": Form("TCRP 13, its dwell stage", ("tcrp_dwell",), 8, _COUNTS, tcrp_stages=1),
    "tcrp13_two_stage": Form(
        "TCRP 13, both stages", ("tcrp_dwell",), 13, (*_COUNTS, "flow_time_s"), tcrp_stages=2
    ),
    # One more boarder can move a train into a regime with a shorter dwell.
    "wirasinghe_szplett": Form(
        "Wirasinghe and Szplett 1984",
        (
            "alighting_flow_boardings",
            "alighting_flow_alightings",
            "mixed_flow",
            "mixed_flow_boardings",
            "mixed_flow_alightings",
            "boarding_flow",
            "boarding_flow_boardings",
            "boarding_flow_alightings",
        ),
        9,
        _COUNTS,
        is_monotone=False,
    ),
    # The last resort, where no passenger term can be estimated.
    CONSTANT: Form("An average for each stop", (), 1),
}


class Door(NamedTuple):
    """Boarders, alighters and through standees at the average door."""

    b: Values
    a: Values
    s: Values
    doors: Values
    ratio: float = DEFAULT_BUSIEST_DOOR_RATIO
    tcrp: TcrpCoefficients = tcrp.TCRP13


class Term(NamedTuple):
    words: str  # as it reads after "1.2 × "
    value: Callable[[Door], Values]
    needs: tuple[str, ...]  # columns of stop_visits
    standee_power: int = 1


def _weston(d: Door) -> Values:
    b, a = d.ratio * d.b, d.ratio * d.a
    return (1 + d.ratio * d.s / 35) * (b**0.7 + a**0.7 + 0.027 * b * a)


def _later_share(d: Door) -> Values:
    """k: the share of the train's passengers who come after the first."""
    share: Values = 1 - 1 / np.maximum((d.b + d.a) * d.doors, 1.0)
    return share


def _tcrp_dwell(d: Door) -> Values:
    return tcrp.dwell_s(d.tcrp, tcrp.flow_time_s(d.tcrp, d.ratio * d.b, d.ratio * d.a))


def _regime(d: Door, low: float, high: float) -> Values:
    """1 where the boarding share is above `low` and up to `high`."""
    share = d.b / np.maximum(d.b + d.a, 1e-9)
    return np.asarray((share > low + 1e-9) & (share <= high + 1e-9), dtype=np.float64)


def _regime_terms(name: str, low: float, high: float) -> dict[str, Term]:
    where = f"where the flow is {name}"
    return {
        f"{name}_flow": Term(f"1 {where}", lambda d: _regime(d, low, high), _BOTH),
        f"{name}_flow_boardings": Term(f"b {where}", lambda d: d.b * _regime(d, low, high), _BOTH),
        f"{name}_flow_alightings": Term(f"a {where}", lambda d: d.a * _regime(d, low, high), _BOTH),
    }


TERMS: dict[str, Term] = {
    "boardings_per_door": Term("b", lambda d: d.b, _ON),
    "alightings_per_door": Term("a", lambda d: d.a, _OFF),
    "boardings_per_train": Term("boardings per train", lambda d: d.b * d.doors, _ON),
    "alightings_per_train": Term("alightings per train", lambda d: d.a * d.doors, _OFF),
    "boardings_per_door_07": Term("b^0.7", lambda d: d.b**0.7, _ON),
    "alightings_per_door_07": Term("a^0.7", lambda d: d.a**0.7, _OFF),
    "later_boardings_07": Term("k × b^0.7", lambda d: _later_share(d) * d.b**0.7, _BOTH),
    "later_alightings_07": Term("k × a^0.7", lambda d: _later_share(d) * d.a**0.7, _BOTH),
    "root_boardings_per_door": Term("√b", lambda d: d.b**0.5, _ON),
    "root_alightings_per_door": Term("√a", lambda d: d.a**0.5, _OFF),
    "root_passengers_per_door": Term("√(b + a)", lambda d: (d.b + d.a) ** 0.5, _BOTH),
    "any_passenger": Term(
        "(1 if anyone gets on or off)", lambda d: np.minimum((d.b + d.a) * d.doors, 1.0), _BOTH
    ),
    "boardings_x_alightings": Term("b × a", lambda d: d.b * d.a, _BOTH),
    "passengers_x_standees": Term("(b + a) × s", lambda d: (d.b + d.a) * d.s, _ALL),
    "boardings_x_standees_cubed": Term("b × s³", lambda d: d.b * d.s * d.s * d.s, _ALL, 3),
    "weston_flow": Term(
        "(1 + R s / 35) × ((R b)^0.7 + (R a)^0.7 + 0.027 R² b a)", _weston, needs=_ALL
    ),
    "tcrp_dwell": Term("the dwell of TCRP 13's equations", _tcrp_dwell, _BOTH),
    **_regime_terms("alighting", -1.0, 0.32),
    **_regime_terms("mixed", 0.32, 0.66),
    **_regime_terms("boarding", 0.66, 1.0),
}
