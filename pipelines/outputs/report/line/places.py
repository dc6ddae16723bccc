"""A line's stops, each with the link that leaves it and the headways that they need."""

from collections.abc import Sequence
from dataclasses import dataclass

from calibration.finding import routes_named
from pipelines.outputs.answers import Row, grouped
from pipelines.outputs.formatting import CONSTRAINTS, number, words

_OF_LINKS = ("block", "single_track", "design_limit", "ropeway")
HOURLY, PER_TRAIN = "passengers an hour", "passengers a train"

_UNPLACED = ("fleet", "shared_track")  # the latter only repeats the tightest shared place


@dataclass(frozen=True)
class Need:
    """The longest headway at a stop or on a link, between this route's full trains."""

    kind: str
    headway_s: float
    is_tightest: bool  # of its direction

    @property
    def text(self) -> str:
        kind = CONSTRAINTS.get(self.kind, words(self.kind)).capitalize()
        return f"{kind}: {number(self.headway_s)} s"


@dataclass(frozen=True)
class Place:
    stop: Row  # of line_stops
    following: Row | None  # None at the end of the line, or of a branch
    at_stop: Need | None
    on_link: Need | None
    load: float | None  # on leaving, in the period that is shown
    load_unit: str

    @property
    def name(self) -> str:
        return stop_label(self.stop)

    @property
    def is_tightest(self) -> bool:
        return any(need and need.is_tightest for need in (self.at_stop, self.on_link))

    @property
    def sharers(self) -> list[str]:
        """The other routes on the link."""
        here, there = (
            ((stop or {}).get("shared_with") or "").split(", ")
            for stop in (self.stop, self.following)
        )
        return [route_id for route_id in here if route_id and route_id in there]

    @property
    def text(self) -> str:
        lines = (
            self.name,
            self.at_stop and self.at_stop.text,
            self.on_link and self.on_link.text,
            self.load is not None and f"Load on leaving: {number(self.load)} {self.load_unit}",
            self.sharers and f"Shared with {routes_named(self.sharers)}",
        )
        return "\n".join(line for line in lines if isinstance(line, str) and line)


def stop_label(stop: Row) -> str:
    return "(unseen rest)" if stop["is_stand_in"] else stop["stop_name"] or stop["stop_id"]


def places_of(
    stops: Sequence[Row], constraints: Sequence[Row], loads: Sequence[float | None], unit: str
) -> list[Place]:
    """Of one line, with a load for each stop. The stops of any branches follow its own."""
    placed = [row for row in constraints if row["constraint_type"] not in _UNPLACED]
    longest_s = max(map(_full_s, placed), default=0.0)
    at = grouped(placed, "stop_sequence")

    def need(stop: Row, of_link: bool) -> Need | None:
        own = at.get(stop["stop_sequence"], ())
        rows = [row for row in own if (row["constraint_type"] in _OF_LINKS) == of_link]
        row = max(rows, key=_full_s, default=None)
        return (
            Need(row["constraint_type"], _full_s(row), _full_s(row) == longest_s) if row else None
        )

    places = []
    for stop, after, load in zip(stops, (*stops[1:], None), loads, strict=True):
        following = after if after and after["branch"] == stop["branch"] else None
        needs = need(stop, of_link=False), need(stop, of_link=True)
        places.append(Place(stop, following, *needs, load if following else None, unit))
    return places


def fullest_of(places: Sequence[Place]) -> Place | None:
    return max((place for place in places if place.load), key=lambda p: p.load or 0, default=None)


def _full_s(row: Row) -> float:
    return float(row["saturated_headway_s"] / row["track_share"])
