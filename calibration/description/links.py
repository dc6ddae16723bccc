"""Finds what the description says of the track between two stops."""

import math
from itertools import pairwise

from calibration.description.network import Network
from calibration.description.parts import Link

EARTH_RADIUS_M = 6_371_000
# Level double track, of which nothing is said.
_PLAIN = Link.model_construct(from_stop="", to_stop="")


def great_circle_m(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """The haversine distance between two points given in degrees."""
    along = math.sin(math.radians(other_lat - lat) / 2) ** 2
    across = math.sin(math.radians(other_lon - lon) / 2) ** 2
    haversine = along + math.cos(math.radians(lat)) * math.cos(math.radians(other_lat)) * across
    return 2 * EARTH_RADIUS_M * math.asin(math.sqrt(min(haversine, 1)))


class LinkIndex:
    """Links by their physical ends, so that routes on the same track see the same link."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._own = {(link.from_stop, link.to_stop): link for link in network.links}
        self._physical = {self._ends(*ends): link for ends, link in reversed(self._own.items())}
        self._found: dict[tuple[str, str], Link] = {}
        self._distances_m: dict[tuple[str, str], float] = {}
        for path in (path for route in network.routes.values() for path in route.paths):
            ways = (path.stops, path.distances_m), (path.return_stops, path.return_distances_m)
            for stops, distances_m in ways:
                for ends, distance_m in zip(pairwise(stops), distances_m, strict=False):
                    self._distances_m.setdefault(self._ends(*ends), distance_m)

    def link(self, from_stop: str, to_stop: str) -> Link:
        """The link as travelled, with its length where one is stated for either way."""
        if (from_stop, to_stop) not in self._found:
            self._found[from_stop, to_stop] = self._link(from_stop, to_stop)
        return self._found[from_stop, to_stop]

    def _link(self, from_stop: str, to_stop: str) -> Link:
        ends = self._ends(from_stop, to_stop)
        ahead = self._own.get((from_stop, to_stop)) or self._physical.get(ends)
        back = self._own.get((to_stop, from_stop)) or self._physical.get(ends[::-1])
        link = ahead or (_reversed(back) if back else _PLAIN)
        length_m = (
            (ahead.length_m if ahead else None)
            or self._distances_m.get(ends)
            or (back.length_m if back else None)
            or self._distances_m.get((ends[1], ends[0]))
        )
        return link.model_copy(
            update={
                "from_stop": from_stop,
                "to_stop": to_stop,
                "length_m": length_m,
                "single_track": link.single_track or bool(back and back.single_track),
            }
        )

    def straight_line_m(self, from_stop: str, to_stop: str) -> float | None:
        """The great-circle distance, where both stops have coordinates and lie apart."""
        one, other = self._network.stop(from_stop), self._network.stop(to_stop)
        if one.lat is None or one.lon is None or other.lat is None or other.lon is None:
            return None
        distance_m = great_circle_m(one.lat, one.lon, other.lat, other.lon)
        return distance_m if distance_m >= 1 else None

    def _ends(self, from_stop: str, to_stop: str) -> tuple[str, str]:
        return self._network.physical_stop(from_stop), self._network.physical_stop(to_stop)


def _reversed(link: Link) -> Link:
    def downhill(grade_pct: float | None) -> float | None:
        return None if grade_pct is None else -grade_pct

    return link.model_copy(
        update={
            "grade_pct": downhill(link.grade_pct),
            "exit_grade_pct": downhill(link.approach_grade_pct),
            "approach_grade_pct": downhill(link.exit_grade_pct),
            "approach_speed_kmh": None,
        }
    )
