"""The registry of dwell forms: an intercept and some terms, with any published coefficients.

The published coefficients are as quoted by Abdourahman Omar Hassan, "Analyzing Addis Ababa Light
Rail Transit Railway Operation Reliability" (2017).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from calibration.dwell.settings import DEFAULT_BUSIEST_DOOR_RATIO
from calibration.dwell.terms import INTERCEPT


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


_COUNTS = ("boardings", "alightings")
_CROWDING = (*_COUNTS, "load")
CONSTANT = "constant"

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
