"""The headway constraints. A new one is a module with `occupations`, and a line in CONSTRAINTS."""

from collections.abc import Callable, Iterable

from calibration.railway.occupation import Occupation
from calibration.railway.occupations import (
    block,
    design_limit,
    fleet,
    junction,
    platoon,
    ropeway,
    station,
    street,
    terminal,
)
from calibration.railway.topology import Topology

FLEET = "fleet"  # the one constraint that is no property of the track
SINGLE_TRACK, TERMINAL = "single_track", "terminal"
SHARED_TRACK = "shared_track"  # a route's share of the tightest constraint that it shares

CONSTRAINTS: dict[str, Callable[[Topology], Iterable[Occupation]]] = {
    "station": station.occupations,
    "off_line_station": station.off_line_occupations,
    "junction": junction.occupations,
    TERMINAL: terminal.occupations,
    SINGLE_TRACK: platoon.occupations,
    "on_street": street.occupations,
    "block": block.occupations,
    "design_limit": design_limit.occupations,
    "ropeway": ropeway.occupations,
    FLEET: fleet.occupations,
}
