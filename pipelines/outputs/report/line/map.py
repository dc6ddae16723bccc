"""The line on the ground, with north up. The other routes lie behind it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from markupsafe import Markup

from pipelines.outputs.report.blocks import Figure, Key
from pipelines.outputs.report.charts.svg import element, joined, told
from pipelines.outputs.report.line.diagram import SHARED
from pipelines.outputs.report.line.places import Place

Point = tuple[float, float]  # latitude and longitude
Link = tuple[Point, Point]
ASPECT = 4 / 3
FILL = 0.8  # of the frame; the rest is room for the names
LEAST_PLACED = 0.8  # of the stops
MOST_OTHER_LINKS = 400
UNKNOWN_LOAD_SHARE = 0.25  # gives a line of ordinary width
OWN = Key("Own track", "bar", "ink")
OTHERS = Key("Other routes", "bar", "pale")


class _Frame:
    """Per cent across and down. Over one line, degrees are as good as a projection."""

    def __init__(self, points: Sequence[Point]) -> None:
        self._origin = points[0]
        flat = [self._flat(point) for point in points]
        (west, east), (north, south) = ((min(a), max(a)) for a in zip(*flat, strict=True))
        self._middle = (west + east) / 2, (north + south) / 2
        self._height = max((east - west) / ASPECT, south - north, 1e-6) / FILL

    def _flat(self, point: Point) -> Point:
        east = (point[1] - self._origin[1] + 180) % 360 - 180
        return east * math.cos(math.radians(self._origin[0])), self._origin[0] - point[0]

    def at(self, point: Point) -> Point:
        (x, y), (middle_x, middle_y) = self._flat(point), self._middle
        across, down = (x - middle_x) / ASPECT / self._height, (y - middle_y) / self._height
        return round(50 + 100 * across, 1), round(50 + 100 * down, 1)


def line_map(
    title: str,
    places: Sequence[Place],
    points: Mapping[str, Point],
    others: Sequence[Link],
    held: Key,
) -> Figure | None:
    known = [place for place in places if place.stop["stop_id"] in points]
    if len(known) < max(LEAST_PLACED * len(places), 2):
        return None
    frame = _Frame([points[place.stop["stop_id"]] for place in known])
    spots = [frame.at(points[place.stop["stop_id"]]) for place in known]
    behind = [pair for link in others if _is_in_view(pair := [frame.at(end) for end in link])]
    path = "".join("M{} {} {} {}".format(*a, *b) for a, b in behind[:MOST_OTHER_LINKS])
    view = {"viewBox": "0 0 100 100", "preserveAspectRatio": "none", "class_": "clipped"}
    parts = [element("svg", element("path", d=path, class_="line pale"), **view)] if path else []
    most = max(place.load or 0 for place in places) or 1
    for place, ((x1, y1), (x2, y2)) in zip(known, pairwise(spots), strict=False):
        if place.following:
            css = "track" + " shared" * bool(place.sharers)
            css += " held" * bool(place.on_link and place.on_link.is_tightest)
            ends = {"x1": f"{x1}%", "y1": f"{y1}%", "x2": f"{x2}%", "y2": f"{y2}%"}
            share = UNKNOWN_LOAD_SHARE if place.load is None else max(place.load, 0) / most
            width = f"stroke-width:{2 + 8 * share:.0f}px"
            parts.append(element("line", class_=css, style=width, **ends))
    for place, (x, y) in zip(known, spots, strict=True):
        size = {"r": 6, "class_": "stop held"} if place.is_tightest else {"r": 4, "class_": "stop"}
        parts.append(told(place.text, element("circle", cx=f"{x}%", cy=f"{y}%", **size)))
    parts += _names(known, spots)
    svg = element("svg", joined(parts), role="img", aria_label=title, class_="map")
    shown = {OWN: True, SHARED: any(p.sharers for p in known), held: True, OTHERS: bool(path)}
    note = "Links are drawn straight" + ", and wider for more load" * any(p.load for p in known)
    return Figure(title, svg, [key for key, is_shown in shown.items() if is_shown], f"{note}.")


def _is_in_view(ends: Sequence[Point]) -> bool:
    return any(0 <= x <= 100 and 0 <= y <= 100 for x, y in ends)


def _names(places: Sequence[Place], spots: Sequence[Point]) -> Iterator[Markup]:
    """The tightest place and the two ends, unless one would lie on another."""
    held = [n for n, place in enumerate(places) if place.is_tightest][:1]
    taken: list[float] = []
    for n in (*held, 0, len(places) - 1):
        x, y = spots[n]
        if all(abs(y - other) > 7 for other in taken):
            taken.append(y)
            css = "halo" + " strong" * (n in held) + (" end" if x > 66 else " middle" * (x > 33))
            is_under = spots[n - 1 if n else 1][1] < y  # on the side away from the track
            down = 20 if is_under else -11
            yield element("text", places[n].name, x=f"{x}%", y=f"{y}%", dy=down, class_=css)
