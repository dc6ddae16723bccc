"""The headway constraints. A new one is a module with `uses`, and a line in CONSTRAINTS."""

from collections.abc import Callable, Iterable

from calibration.railway.occupation import Occupation
from calibration.railway.occupations import (
    block,
    design_limit,
    fleet,
    junction,
    ropeway,
    single_track,
    station,
    street,
    terminal,
)
from calibration.railway.topology import Topology

FLEET = "fleet"  # the one constraint that is no property of the track
SHARED_TRACK = "shared_track"  # a route's share of the tightest constraint that it shares

CONSTRAINTS: dict[str, Callable[[Topology], Iterable[Occupation]]] = {
    "station": station.uses,
    "off_line_station": station.off_line_uses,
    "junction": junction.uses,
    "terminal": terminal.uses,
    "single_track": single_track.uses,
    "on_street": street.uses,
    "block": block.uses,
    "design_limit": design_limit.uses,
    "ropeway": ropeway.uses,
    FLEET: fleet.uses,
}
