"""The line from top to bottom, with the headway that each stop and link needs, and the load."""

from collections.abc import Iterator, Sequence

from markupsafe import Markup

from pipelines.outputs.formatting import number
from pipelines.outputs.report.blocks import Figure, Key
from pipelines.outputs.report.charts.bars import LINE_PX, hover_area, label_lines, row_label
from pipelines.outputs.report.charts.svg import Axis, axis_over, chart, element, text_px, told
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
