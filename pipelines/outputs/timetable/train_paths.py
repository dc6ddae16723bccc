"""Where trains are, and when, measured along one route."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np

from calibration.description.network import LineKey
from calibration.operations.timetable import Trip
from calibration.railway.model import Line, Railway
from calibration.railway.occupation import arrival, departure

TrainPath = list[tuple[float, float]]  # seconds after midnight, and metres along the route


def paths_along(
    scenario: Railway, route_id: str, trips: Sequence[Trip], start_s: float, end_s: float
) -> dict[LineKey, list[TrainPath]]:
    """By route and direction: the paths on this route's track of the trips under way then."""
    courses = {trip.schedule.course.key: trip.schedule.course for trip in trips}
    links_m = {
        link: ends_m
        for key, at_m in _places_m(scenario.lines_of(route_id)).items()
        for link, ends_m in zip(courses[key].links, pairwise(at_m), strict=True)
    }
    paths: dict[LineKey, list[TrainPath]] = {key: [] for key in courses}
    for trip in trips:
        if start_s - trip.schedule.trip_s < trip.departs_s < end_s:
            paths[trip.schedule.course.key] += _paths(trip, links_m)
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
