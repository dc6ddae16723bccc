"""A timetable's time-distance chart: a panel for each route, with the trains on its track."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from markupsafe import Markup

from calibration.operations.timetable import Trip
from calibration.railway.model import Railway
from pipelines.outputs.report.charts import time_distance as chart
from pipelines.outputs.report.charts.svg import element, joined, text_px
from pipelines.outputs.timetable.train_paths import chainage_m, paths_along, window_s

PLOT_PX, EDGE_PX, ABOVE_PX, RIGHT_PX = 900, 16, 50, 40
STOP_PX, LEAST_HEIGHT_PX, MOST_HEIGHT_PX = 36, 240, 2400
MOST_TIMES = 14


def time_distance_svg(scenario: Railway, trips: Sequence[Trip], title: str) -> str:
    route_ids = dict.fromkeys(line.route_id for line in scenario.lines)
    panels = [_panel(scenario, route_id, trips) for route_id in route_ids]
    left_px = EDGE_PX + round(max(plot.left_px for plot, _ in panels))
    parts = [
        element("title", title),
        element("rect", width="100%", height="100%", fill="white"),
        element("text", title, x=EDGE_PX, y=26, font_size=15),
    ]
    top_px = 30
    for plot, heading in panels:
        frame = {"x": left_px, "y": top_px + ABOVE_PX, "width": PLOT_PX, "overflow": "visible"}
        parts.append(element("svg", joined((heading, *plot.parts())), **frame))
        top_px += ABOVE_PX + plot.total_height_px
    size = {"viewBox": f"0 0 {left_px + PLOT_PX + RIGHT_PX} {top_px}"}
    font = {"font_family": "sans-serif", "font_size": "12"}
    return element("svg", joined(parts), xmlns="http://www.w3.org/2000/svg", **size, **font)


def _panel(
    scenario: Railway, route_id: str, trips: Sequence[Trip]
) -> tuple[chart.TimeDistance, Markup]:
    ways = scenario.lines_of(route_id)
    own = [trip for trip in trips if trip.schedule.course.route_id == route_id]
    start_s, end_s = window_s(own)
    paths = paths_along(scenario, route_id, trips, start_s, end_s)
    labels = {
        pen: f"To {way.calls[-1].name or way.calls[-1].stop_id}"
        for way, pen in zip(ways, (chart.BLUE, chart.RED), strict=False)
    }
    trains = chart.Trains({pen: paths.pop(way.key) for way, pen in zip(ways, labels, strict=False)})
    if sharing := dict.fromkeys(key[0] for key, found in paths.items() if found):
        labels[chart.GREY_DASHES] = f"Route {', '.join(sharing)} on shared track"
        trains.paths[chart.GREY_DASHES] = [path for found in paths.values() for path in found]
    places_m = chainage_m(ways[0])
    stops = [
        chart.Stop(call.name or call.stop_id, at_m)
        for call, at_m in zip(ways[0].calls, places_m, strict=True)
    ]
    # Tall enough to name the two closest stops.
    closest_m = max(min(far - near for near, far in pairwise(places_m)), 1)
    height_px = min(math.ceil(STOP_PX * places_m[-1] / closest_m), MOST_HEIGHT_PX)
    plot = chart.TimeDistance(
        stops, [trains], start_s, end_s, max(height_px, LEAST_HEIGHT_PX), MOST_TIMES
    )
    headway_s = own[0].schedule.course.headway_s
    heading = f"Route {route_id}, {places_m[-1] / 1000:.1f} km, every {headway_s:g} s"
    title = element("text", heading, y=-20, font_size=14, font_weight="bold")
    return plot, joined((title, *_legend(labels)))


def _legend(labels: dict[chart.Pen, str]) -> Iterator[Markup]:
    x = 0
    for pen, label in labels.items():
        yield element("line", x1=x, x2=x + 22, y1=-2, y2=-2, **pen._asdict())
        yield element("text", label, x=x + 28, y=2)
        x += 48 + round(text_px(label))
