"""Draws a line's stops: in a row, and on the ground with north up."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from markupsafe import Markup

from pipelines.outputs.formatting import number
from pipelines.outputs.report.blocks import Figure, Key
from pipelines.outputs.report.charts.bars import LINE_PX, hover_area, label_lines, row_label
from pipelines.outputs.report.charts.svg import (
    Axis,
    axis_over,
    chart,
    element,
    joined,
    text_px,
    told,
)
from pipelines.outputs.report.line.places import HOURLY, Need, Place, fullest_of

TOP_PX = 38
TRACK_X = -12
HEADWAYS_END, LOADS_START = 50, 68  # per cent of the width
AT_STOP = Key("At the stop", "bar", "blue")
ON_LINK = Key("To the next stop", "bar", "sky")
BOTTLENECK = Key("Bottleneck", "bar", "red")
TIGHTEST = Key("Tightest this way", "bar", "red")
LOAD = Key("Load", "bar", "grey")
SHARED = Key("Shared track", "bar", "purple")
CARRIED = Key("Dependable", "dashes", "ink")

Point = tuple[float, float]  # latitude and longitude
Link = tuple[Point, Point]
ASPECT = 4 / 3
FILL = 0.8  # of the frame; the rest is room for the names
LEAST_PLACED = 0.8  # of the stops
MOST_OTHER_LINKS = 400
UNKNOWN_LOAD_SHARE = 0.25  # gives a line of ordinary width
OWN = Key("Own track", "bar", "ink")
OTHERS = Key("Other routes", "bar", "pale")


def line_diagram(title: str, places: Sequence[Place], dependable_per_h: float, held: Key) -> Figure:
    """`held` names the tightest place."""
    needs = [need for place in places for need in (place.at_stop, place.on_link) if need]
    axis = axis_over("Headway (s)", (need.headway_s for need in needs), most_steps=2)
    fullest = fullest_of(places)
    peak, is_hourly = (fullest and fullest.load) or 0, places[0].load_unit == HOURLY
    # The line is left out where it would squeeze the loads to nothing.
    limit = dependable_per_h if is_hourly and 0 < dependable_per_h < 3 * peak else None
    reach = max(limit or 0, peak, 1)
    labels = [label_lines(place.name) for place in places]
    heights = [LINE_PX * len(lines) + 7 for lines in labels]
    track: list[Markup] = []
    rows, y = [], float(TOP_PX)
    for place, lines, height, below in zip(places, labels, heights, (*heights[1:], 0), strict=True):
        middle, link = y + height / 2, y + height
        if place.following:
            css = "track shared" if place.sharers else "track"
            css += " held" * bool(place.on_link and place.on_link.is_tightest)
            ends = {"y1": middle, "y2": link + below / 2}
            track.append(element("line", x1=TRACK_X, x2=TRACK_X, class_=css, **ends))
        is_held = bool(place.at_stop and place.at_stop.is_tightest)
        marks = (
            hover_area(y, height),
            row_label(lines, middle, "name" + " strong" * place.is_tightest, TRACK_X - 11),
            element("circle", cx=TRACK_X, cy=middle, r=4, class_="stop" + " held" * is_held),
            *_headway(place.at_stop, AT_STOP, axis, middle),
            *_headway(place.on_link, ON_LINK, axis, link),
            *_load(place, reach, link),
        )
        rows.append(told(place.text, *marks))
        y += height
    parts = [*_scales(axis, y, bool(fullest), is_hourly), *track, *rows]
    if limit:
        x = f"{LOADS_START + (100 - LOADS_START) * limit / reach:.1f}%"
        parts.append(element("line", x1=x, x2=x, y1=TOP_PX, y2=y, class_=CARRIED.css))
    shown = {
        AT_STOP: any(place.at_stop for place in places),
        ON_LINK: any(place.on_link for place in places),
        held: True,
        SHARED: any(place.sharers for place in places),
        CARRIED: bool(limit),
    }
    left = max(text_px(line) for lines in labels for line in lines) + 26
    note = "Headways are the least time between this route's full trains, in any period. " + (
        f"The fullest section is after {fullest.name}, with {number(peak)} {fullest.load_unit}."
        if fullest
        else "Counts on the trains would add the load."
    )
    legend = [key for key, is_shown in shown.items() if is_shown]
    return Figure(title, chart(title, parts, y + 8, left, 48), legend, note)


def _across(axis: Axis, value: float) -> str:
    return f"{HEADWAYS_END * axis.share(value):.1f}%"


def _scales(axis: Axis, bottom: float, has_loads: bool, is_hourly: bool) -> Iterator[Markup]:
    yield element("text", axis.label, y=12, class_="unit")
    for value, label in axis.ticks:
        x = _across(axis, value)
        yield element("line", x1=x, x2=x, y1=TOP_PX - 3, y2=bottom, class_="rule")
        yield element("text", label, x=x, y=TOP_PX - 8, class_="unit middle")
    if has_loads:
        title = "Load/h" if is_hourly else "Load/train"
        yield element("text", title, x=f"{LOADS_START}%", y=12, class_="unit")


def _headway(need: Need | None, key: Key, axis: Axis, y: float) -> Iterator[Markup]:
    if need:
        css, end = (BOTTLENECK if need.is_tightest else key).css, _across(axis, need.headway_s)
        yield element("rect", y=y - 4, width=end, height=8, class_=css)
        if need.is_tightest:
            yield element("text", number(need.headway_s), x=end, dx=3, y=y + 4, class_="strong")


def _load(place: Place, reach: float, y: float) -> Iterator[Markup]:
    if place.load is not None:
        width = f"{(100 - LOADS_START) * max(place.load, 0) / reach:.1f}%"
        yield element("rect", x=f"{LOADS_START}%", y=y - 7, width=width, height=14, class_=LOAD.css)
        yield element("text", number(place.load), x="100%", dx=46, y=y + 4, class_="unit end")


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
    """The line on the ground, with north up. The other routes lie behind it."""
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
