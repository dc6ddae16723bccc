"""A timetable's time-distance chart: a panel for each route, with the trains on its track."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np
from markupsafe import Markup

from calibration.description.network import LineKey
from calibration.operations.timetable import Trip
from calibration.railway.model import Line, Railway
from calibration.railway.occupation import arrival, departure
from pipelines.outputs.report.charts import time_distance as chart
from pipelines.outputs.report.charts.svg import element, joined, text_px

PLOT_PX, EDGE_PX, ABOVE_PX, RIGHT_PX = 900, 16, 50, 40
STOP_PX, LEAST_HEIGHT_PX, MOST_HEIGHT_PX = 36, 240, 2400
MOST_TIMES = 14

TrainPath = list[tuple[float, float]]  # seconds after midnight, and metres along the route
TripsByLine = Mapping[LineKey, Sequence[Trip]]


def time_distance_svg(scenario: Railway, trips: Sequence[Trip], title: str) -> str:
    route_ids = dict.fromkeys(line.route_id for line in scenario.lines)
    by_line = defaultdict(list)
    for trip in trips:
        by_line[trip.schedule.course.key].append(trip)
    panels = [_panel(scenario, route_id, by_line) for route_id in route_ids]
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
    width_px = left_px + PLOT_PX + RIGHT_PX
    # Without its size, a browser shrinks a tall chart to the window's height.
    size = {"viewBox": f"0 0 {width_px} {top_px}", "width": width_px, "height": top_px}
    font = {"font_family": "sans-serif", "font_size": "12"}
    return element("svg", joined(parts), xmlns="http://www.w3.org/2000/svg", **size, **font)


def _panel(
    scenario: Railway, route_id: str, by_line: TripsByLine
) -> tuple[chart.TimeDistance, Markup]:
    ways = scenario.lines_of(route_id)
    own = [trip for key, trips in by_line.items() if key[0] == route_id for trip in trips]
    start_s, end_s = window_s(own)
    paths = _paths_along(scenario, route_id, by_line, start_s, end_s)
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


def _paths_along(
    scenario: Railway, route_id: str, by_line: TripsByLine, start_s: float, end_s: float
) -> dict[LineKey, list[TrainPath]]:
    """By route and direction: the paths on this route's track of the trips under way then."""
    courses = {key: trips[-1].schedule.course for key, trips in by_line.items()}
    links_m = {
        link: ends_m
        for key, at_m in _places_m(scenario.lines_of(route_id)).items()
        for link, ends_m in zip(courses[key].links, pairwise(at_m), strict=True)
    }
    paths: dict[LineKey, list[TrainPath]] = {key: [] for key in courses}
    for key, course in courses.items():
        for trip in () if links_m.keys().isdisjoint(course.links) else by_line[key]:
            if start_s - trip.schedule.trip_s < trip.departs_s < end_s:
                paths[key] += _paths(trip, links_m)
    return paths


def window_s(trips: Sequence[Trip]) -> tuple[float, float]:
    """A whole trip and a few headways, from when trains are all along the line."""
    trip_s = max(trip.schedule.trip_s for trip in trips)
    length_s = trip_s + 3 * trips[0].schedule.headway_s
    first_s = min(trip.departs_s for trip in trips)
    last_s = max(trip.departs_s for trip in trips)
    start_s = max(min(first_s + trip_s, last_s - length_s), first_s) // 60 * 60
    return start_s, min(start_s + length_s, last_s + trip_s)


def chainage_m(line: Line) -> list[float]:
    return list(accumulate((leg.length_m for leg in line.legs), initial=0.0))


def _places_m(ways: Sequence[Line]) -> dict[LineKey, list[float]]:
    """Where the stops of each direction lie along the first direction."""
    out, out_m = ways[0], chainage_m(ways[0])
    return {out.key: out_m} | {back.key: _way_back_m(back, out, out_m) for back in ways[1:]}


def _way_back_m(back: Line, out: Line, out_m: Sequence[float]) -> list[float]:
    """Stops of both ways lie level; those of the way back alone lie between them."""
    level_m = {call.physical_id: at_m for call, at_m in zip(out.calls, out_m, strict=True)}
    back_m = chainage_m(back)
    known_m = {0.0: out_m[-1], back_m[-1]: 0.0}
    reached_m = out_m[-1]
    for call, at_m in zip(back.calls, back_m, strict=True):
        if level_m.get(call.physical_id, np.inf) <= reached_m:
            reached_m = known_m[at_m] = level_m[call.physical_id]
    along_m = sorted(known_m)
    return list(np.interp(back_m, along_m, [known_m[at_m] for at_m in along_m]))


def _paths(trip: Trip, links_m: Mapping[Hashable, tuple[float, float]]) -> Iterator[TrainPath]:
    """The parts of a trip that run on these links."""
    times_s = [time_s + trip.shift_s for time_s in trip.schedule.times_s]
    path: TrainPath = []
    for stop, ends_m in enumerate(map(links_m.get, trip.schedule.course.links)):
        if path and (ends_m is None or ends_m[0] != path[-1][1]):
            yield path
            path = []
        if ends_m:
            path += zip(times_s[departure(stop) : arrival(stop + 1) + 1], ends_m, strict=True)
    if path:
        yield path
