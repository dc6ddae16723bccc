"""The time-distance chart: one panel for each route, with the trains that share its track."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from calibration.operations.timetable import Trip
from calibration.railway.model import Line, Railway
from pipelines.outputs.report.charts.svg import element, joined, text_px
from pipelines.outputs.timetable.stop_times import clock
from pipelines.outputs.timetable.train_paths import TrainPath, chainage_m, paths_along, window_s

# Colours that colour-blind readers can tell apart: out, back, and other routes.
OUT, BACK = {"stroke": "#0072B2"}, {"stroke": "#D55E00"}
OTHERS = {"stroke": "#555555", "stroke_dasharray": "4 3"}
RULE = "#E0E0E0"
PLOT_PX, STOP_PX, LINE_PX, EDGE_PX = 900, 26, 12, 16
ABOVE_PX, BELOW_PX, RIGHT_PX, LEAST_HEIGHT_PX = 62, 50, 60, 240
MOST_TICKS = 14
_TICKS_MIN = 1, 2, 5, 10, 15, 30, 60, 120, 240


@dataclass(frozen=True)
class _Plot:
    start_s: float
    end_s: float
    length_m: float
    height_px: int

    def x(self, time_s: float) -> float:
        return round(PLOT_PX * (time_s - self.start_s) / (self.end_s - self.start_s), 1)

    def y(self, at_m: float) -> float:
        return round(self.height_px * at_m / self.length_m, 1)


def time_distance_svg(scenario: Railway, trips: Sequence[Trip], title: str) -> str:
    names = (call.name or call.stop_id for line in scenario.lines for call in line.calls)
    left_px = EDGE_PX + round(max(map(text_px, names)))
    parts = [
        element("title", title),
        element("rect", width="100%", height="100%", fill="white"),
        element("text", title, x=EDGE_PX, y=26, font_size=15),
    ]
    top_px = 30
    for route_id in dict.fromkeys(line.route_id for line in scenario.lines):
        out = scenario.lines_of(route_id)[0]
        own = [trip for trip in trips if trip.schedule.course.route_id == route_id]
        height_px = max(STOP_PX * len(out.calls), LEAST_HEIGHT_PX)
        plot = _Plot(*window_s(own), chainage_m(out)[-1], height_px)
        heading = f"Route {route_id}, every {own[0].schedule.course.headway_s:g} s"
        panel = (
            element("text", heading, y=-34, font_size=14, font_weight="bold"),
            *_times(plot),
            *_stops(plot, out),
            *_trains(plot, scenario, route_id, trips),
        )
        place = f"translate({left_px} {top_px + ABOVE_PX})"
        parts.append(element("g", joined(panel), transform=place))
        top_px += ABOVE_PX + height_px + BELOW_PX
    size = {"viewBox": f"0 0 {left_px + PLOT_PX + RIGHT_PX} {top_px}"}
    font = {"font_family": "sans-serif", "font_size": "11.5"}
    return element("svg", joined(parts), xmlns="http://www.w3.org/2000/svg", **size, **font)


def _times(plot: _Plot) -> Iterator[Markup]:
    span_min = (plot.end_s - plot.start_s) / 60
    step_s = 60 * next((m for m in _TICKS_MIN if span_min / m <= MOST_TICKS), _TICKS_MIN[-1])
    for time_s in range(math.ceil(plot.start_s / step_s) * step_s, int(plot.end_s) + 1, step_s):
        x = plot.x(time_s)
        yield element("line", x1=x, x2=x, y2=plot.height_px, stroke=RULE)
        yield element("text", clock(time_s)[:5], x=x, y=plot.height_px + 20, text_anchor="middle")
    yield element("text", "Time of day", x=PLOT_PX / 2, y=plot.height_px + 38, text_anchor="middle")


def _stops(plot: _Plot, line: Line) -> Iterator[Markup]:
    """Every stop has its rule. A name that would overprint the one above moves down."""
    yield element("text", "km", x=PLOT_PX + 40, y=-14, text_anchor="end")
    label_y = -math.inf
    for place, (call, at_m) in enumerate(zip(line.calls, chainage_m(line), strict=True)):
        y, lowest_y = plot.y(at_m), plot.height_px - LINE_PX * (len(line.legs) - place)
        label_y = min(max(y, label_y + LINE_PX), lowest_y)
        yield element("line", x2=PLOT_PX, y1=y, y2=y, stroke=RULE)
        for text, x in ((call.name or call.stop_id, -6), (f"{at_m / 1000:.1f}", PLOT_PX + 40)):
            yield element("text", text, x=x, y=round(label_y + 4, 1), text_anchor="end")


def _trains(
    plot: _Plot, scenario: Railway, route_id: str, trips: Sequence[Trip]
) -> Iterator[Markup]:
    paths = paths_along(scenario, route_id, trips, plot.start_s, plot.end_s)
    kinds = [
        (f"To {line.calls[-1].name or line.calls[-1].stop_id}", style, paths.pop(line.key))
        for line, style in zip(scenario.lines_of(route_id), (OUT, BACK), strict=False)
    ]
    if sharing := dict.fromkeys(key[0] for key, found in paths.items() if found):
        others = [path for found in paths.values() for path in found]
        kinds.append((f"Route {', '.join(sharing)} on shared track", OTHERS, others))
    x = 0
    for label, style, found in kinds:
        yield element("line", x1=x, x2=x + 22, y1=-16, y2=-16, stroke_width=2, **style)
        yield element("text", label, x=x + 28, y=-12)
        x += 48 + round(text_px(label))
        lines = element("path", d="".join(_outline(plot, p) for p in found), fill="none", **style)
        yield element("svg", lines, width=PLOT_PX, height=plot.height_px)  # which clips them


def _outline(plot: _Plot, path: TrainPath) -> str:
    return "M" + " ".join(f"{plot.x(time_s):g},{plot.y(at_m):g}" for time_s, at_m in path)
