"""Takes routes, stop order, names, distances, times and planned headways from a GTFS feed."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import polars as pl

from calibration.description.network import suggest
from calibration.description.parts import SHORTEST_LINK_M
from calibration.dwell.law import Floats
from pipelines.workspace.network.gtfs_calendar import busiest_ordinary_day, calendar_of
from pipelines.workspace.network.gtfs_feed import Feed
from pipelines.workspace.network.gtfs_patterns import Ways, patterns_of, share_of
from pipelines.workspace.network.gtfs_stops import feed_stops, straight_line_m

Row = dict[str, Any]
Trips = dict[tuple[str, str | None], list[Row]]  # by route and direction

# Basic route types, then ranges of the extended ones.
_MODES = {
    "light_rail": (0, 5, *range(900, 1000)),
    "heavy_rail": (1, *range(400, 405), 500, 600),
    "commuter_rail": (2, *range(100, 200), 300),
    "people_mover": (7, 12, 405, 1400),
    "ropeway": (6, *range(1300, 1400)),
}
_MODE_OF_TYPE = {str(code): mode for mode, codes in _MODES.items() for code in codes}
_RAIL_TYPES = [code for code, mode in _MODE_OF_TYPE.items() if mode != "ropeway"]
_SERVES = ("pickup_type", "drop_off_type")  # where both are 1, the train passes
_METRES_PER_UNIT = (1.0, 1000.0, 1609.344, 0.3048)


def read_gtfs(path: Path, route_ids: Sequence[str] = (), day: date | None = None) -> dict[str, Any]:
    """A fragment of network.toml, from a zip or a folder. No `route_ids` means every rail route.

    It describes one day.
    """
    feed = Feed(path)
    routes = _chosen_routes(feed, route_ids)
    trips = _trips(feed, list(routes))
    if idle := [route_id for route_id in route_ids if not _runs(route_id, trips)]:
        raise feed.fault("trips.txt", f"route {idle[0]} has no trip", "Leave that route out.")
    if not trips:
        raise feed.fault("trips.txt", "no rail route has a trip", "Use a complete feed.")
    day, trips = _of_one_day(feed, trips, day)
    rows = feed.table("stops.txt", ("stop_id",), ("stop_name",))
    names = {stop: name or stop for stop, name in rows.select("stop_id", "stop_name").iter_rows()}
    patterns = {
        route_id: patterns_of(
            {way: found for (route, way), found in trips.items() if route == route_id},
            lambda stop: names.get(stop, stop),
        )
        for route_id in routes
        if _runs(route_id, trips)
    }
    every = (ways for found in patterns.values() for ways in found)
    stops = feed_stops(feed, [[trip["stop_id"] for trip in ways.values()] for ways in every])
    described = {
        route_id: _route(routes[route_id], found, stops, _planned_headway_s(route_id, trips))
        for route_id, found in patterns.items()
    }
    zones = feed.table("agency.txt", (), ("agency_timezone",))["agency_timezone"].drop_nulls()
    return _known(
        {"timezone": zones.first(), "stops": stops, "routes": described, "gtfs_date": day}
    )


def _of_one_day(feed: Feed, trips: Trips, day: date | None) -> tuple[date | None, Trips]:
    """The day, and its trips. Without a calendar, each route has those of its busiest service."""
    trains: dict[str, Counter[str]] = defaultdict(Counter)
    for (route_id, _), found in trips.items():
        for trip in found:
            trains[route_id][trip["service_id"] or ""] += len(trip["repeats"]) or 1
    of_all = sum(trains.values(), Counter())
    calendar = calendar_of(feed, of_all)
    if day and day not in calendar:
        remedy = (
            f"Choose a day from {min(calendar)} to {max(calendar)}."
            if calendar
            else "Leave it out."
        )
        raise feed.fault("calendar.txt", f"no train runs on {day}, which is `gtfs_date`", remedy)
    day = day or (busiest_ordinary_day(calendar, of_all) if calendar else None)
    kept = {}
    for key, found in trips.items():
        services = calendar[day] if day else {trains[key[0]].most_common(1)[0][0]}
        if running := [trip for trip in found if (trip["service_id"] or "") in services]:
            kept[key] = running
    return day, kept


def _chosen_routes(feed: Feed, wanted: Sequence[str]) -> dict[str, Row]:
    names = ("route_short_name", "route_long_name")
    rows = feed.table("routes.txt", ("route_id", "route_type"), names).to_dicts()
    by_id = {row["route_id"]: row for row in rows}
    for route_id in wanted:
        if route_id not in by_id:
            named = [row["route_id"] for row in rows if row["route_short_name"] == route_id]
            remedy = f"Use its id, {named[0]}." if named else suggest(route_id, by_id, "route")
            raise feed.fault("routes.txt", f"there is no route_id {route_id}", remedy)
    chosen = wanted or [row["route_id"] for row in rows if row["route_type"] in _RAIL_TYPES]
    if not chosen:
        raise feed.fault(
            "routes.txt", "it has no rail route", "Name the routes to use in `gtfs_routes`."
        )
    return {route_id: by_id[route_id] for route_id in chosen}


def _trips(feed: Feed, route_ids: list[str]) -> Trips:
    """By route and direction: each trip's calls in order, and the times at which it sets out."""
    trips = feed.table("trips.txt", ("trip_id", "route_id"), ("direction_id", "service_id")).filter(
        pl.col("route_id").is_in(route_ids)
    )
    ours = pl.col("trip_id").is_in(trips["trip_id"].to_list())
    calls = feed.table(
        "stop_times.txt",
        ("trip_id", "stop_id", "stop_sequence"),
        ("arrival_time", "departure_time", "shape_dist_traveled", "timepoint", *_SERVES),
        keep=ours,
    )
    calls = feed.numbers("stop_times.txt", calls, "stop_sequence", "shape_dist_traveled")
    serves = pl.any_horizontal(pl.col(_SERVES).ne_missing("1"))
    # A stop that the route only ever passes shows whose track it runs on.
    is_between = serves.cum_max() & serves.cum_max(reverse=True)
    is_on_the_way = is_between.over("trip_id") & ~serves.any().over("route_id", "stop_id")
    calls = (
        feed.seconds("stop_times.txt", calls, "arrival_time", "departure_time")
        .with_columns(
            pl.coalesce("arrival_time", "departure_time"),
            pl.coalesce("departure_time", "arrival_time"),
        )
        .join(trips.select("trip_id", "route_id").unique("trip_id"), on="trip_id")
        .sort("trip_id", "stop_sequence")
        .filter(serves | is_on_the_way)
        # A stop that is listed twice running is one call, with a wait.
        .filter(pl.col("stop_id").ne_missing(pl.col("stop_id").shift().over("trip_id")))
        .group_by("trip_id")
        .agg(
            "stop_id",
            "shape_dist_traveled",
            "departure_time",
            pl.col("arrival_time").last(),
            passed=pl.col("stop_id").filter(~serves),
            is_exact=pl.col("departure_time").is_not_null() & pl.col("timepoint").ne_missing("0"),
        )
        .filter(pl.col("stop_id").list.len() > 1)
    )
    repeats = _frequencies(feed, ours)
    found: Trips = {}
    for trip in trips.join(calls, on="trip_id").sort("trip_id").iter_rows(named=True):
        trip["stop_id"] = tuple(trip["stop_id"])
        trip["repeats"] = repeats.get(trip["trip_id"], [])
        found.setdefault((trip["route_id"], trip["direction_id"]), []).append(trip)
    return found


def _frequencies(feed: Feed, ours: pl.Expr) -> dict[str, list[float]]:
    """The departures of each trip that is given by its frequency."""
    name = "frequencies.txt"
    if not feed.has(name):
        return {}
    rows = feed.table(name, ("trip_id", "start_time", "end_time", "headway_secs"), keep=ours)
    rows = feed.seconds(name, feed.numbers(name, rows, "headway_secs"), "start_time", "end_time")
    departures: dict[str, list[float]] = {}
    total = 0
    for trip_id, start_s, end_s, headway_s, line in rows.iter_rows():
        if headway_s < 1:
            raise feed.fault(name, "`headway_secs` is below 1", "Correct it.", line)
        count = max(math.ceil((end_s - start_s) / headway_s), 0)
        feed.limit_trips(name, total := total + count, line)
        departures.setdefault(trip_id, []).extend(start_s + i * headway_s for i in range(count))
    return departures


def _runs(route_id: str, trips: Trips) -> bool:
    return any(route == route_id for route, _ in trips)


def _scheduled_s(trips: list[Row]) -> list[float] | None:
    """From each departure to the next, in the hour whose trips take most trains.

    Stops without a time share that between their timed neighbours.
    """
    by_hour: dict[float, list[Floats]] = defaultdict(list)
    for trip in trips:
        times_s = np.array([*trip["departure_time"][:-1], trip["arrival_time"]], dtype=float)
        timed = np.flatnonzero(~np.isnan(times_s))
        if not (np.isnan(times_s[[0, -1]]).any() or (np.diff(times_s[timed]) < 0).any()):
            steps_s = np.diff(np.interp(np.arange(len(times_s)), timed, times_s[timed]))
            for start_s in trip["repeats"] or [times_s[0]]:
                by_hour[start_s // 3600].append(steps_s)
    if not by_hour:
        return None
    steps_s = np.mean(max(by_hour.values(), key=np.sum), axis=0)
    return [round(float(step_s), 1) for step_s in steps_s] if steps_s.any() else None


def _planned_headway_s(route_id: str, trips: Trips) -> float | None:
    """The mean gap over the busiest hour of either direction."""
    departures = [_departures_s(found) for key, found in trips.items() if key[0] == route_id]
    hourly_s = [gap_s for times_s in departures for gap_s in _hourly_gaps_s(times_s)]
    # A few extra trips close together are no headway, unless they are the whole timetable.
    brief_s = [(ts[-1] - ts[0]) / (len(ts) - 1) for ts in departures if len(ts) > 2]
    return round(min(hourly_s or brief_s), 1) if hourly_s or brief_s else None


def _departures_s(trips: list[Row]) -> list[float]:
    """From the timed stop that most trains leave for one next stop: some may start further on."""
    by_link: dict[tuple[str, str], set[float]] = {}
    for trip in trips:
        first_s, *_ = times_s = trip["departure_time"]
        for link, time_s in zip(pairwise(trip["stop_id"]), times_s, strict=False):
            if time_s is not None and first_s is not None:
                starts_s = trip["repeats"] or [first_s]
                by_link.setdefault(link, set()).update(s + time_s - first_s for s in starts_s)
    return max(map(sorted, by_link.values()), key=len, default=[])


def _hourly_gaps_s(times_s: list[float]) -> Iterator[float]:
    for first, start_s in enumerate(times_s):
        if (last := bisect_left(times_s, start_s + 3600)) < len(times_s):
            yield (times_s[last] - start_s) / (last - first)


def _route(row: Row, patterns: list[Ways], stops: dict[str, Row], headway_s: float | None) -> Row:
    ways, *others = patterns
    route = {
        "name": row["route_long_name"] or row["route_short_name"],
        "aliases": [row["route_short_name"]] if row["route_short_name"] else None,
        "mode": _MODE_OF_TYPE.get(row["route_type"]),
        "directions": list(ways),
        "planned_headway_s": headway_s,
        "skip_stops": _passed(patterns, stops) or None,
        "timing_points": _timing_points([trip for own in patterns for trip in own.values()]),
    }
    named: dict[str, Row] = {}
    # Shares were rounded and averaged over the directions, so together they may pass the whole.
    total = max(sum(share_of(other) for other in others if way in other) for way in ways)
    for other in others:
        first, *_, last = next(iter(other.values()))["stop_id"]
        name = f"{stops[first].get('name') or first} to {stops[last].get('name') or last}"
        name += f", {len(named) + 1}" * (name in named)
        share = max(share_of(other) / max(total, 1), 0.01)
        named[name] = {"share": share, "directions": list(other), **_path(other, stops)}
    return _known(route | _path(ways, stops) | {"patterns": named or None})


def _passed(patterns: list[Ways], stops: dict[str, Row]) -> list[str]:
    """The stops at none of whose platforms the route calls."""
    trips = [trip for ways in patterns for trip in ways.values()]
    passed = {stop for trip in trips for stop in trip["passed"]}
    served = {stop for trip in trips for stop in trip["stop_id"]} - passed
    places = {stops[stop].get("same_as", stop) for stop in served}
    return sorted(stop for stop in passed if stops[stop].get("same_as", stop) not in places)


def _timing_points(trips: list[Row]) -> list[str] | None:
    """A feed that gives an exact time at every stop does not say where trains wait."""
    calls = [
        call
        for trip in trips
        for call in zip(trip["stop_id"], trip["is_exact"], strict=True)
        if call[0] not in trip["passed"]
    ]
    exact = [stop_id for stop_id, is_exact in calls if is_exact]
    return list(dict.fromkeys(exact)) if 0 < len(exact) < len(calls) else None


def _path(ways: Ways, stops: dict[str, Row]) -> Row:
    path: Row = {}
    for prefix, trip in zip(("", "return_"), ways.values(), strict=False):
        path[f"{prefix}stops"] = list(trip["stop_id"])
        path[f"{prefix}distances_m"] = _distances_m(trip, stops)
        path[f"{prefix}scheduled_s"] = _scheduled_s(trip["alike"])
    return _known(path)


def _distances_m(trip: Row, stops: dict[str, Row]) -> list[float] | None:
    """GTFS does not state the unit of distance, so the straight lines between stops decide it."""
    along = trip["shape_dist_traveled"]
    if None in along or any(b <= a for a, b in pairwise(along)):
        return None
    steps = [b - a for a, b in pairwise(along)]
    straight = [straight_line_m(stops[a], stops[b]) for a, b in pairwise(trip["stop_id"])]
    scales = [line_m / step for line_m, step in zip(straight, steps, strict=True) if line_m]
    for unit_m in _METRES_PER_UNIT if scales else ():
        if 0.95 <= unit_m / median(scales) <= 1.5:
            return [max(round(step * unit_m, 1), SHORTEST_LINK_M) for step in steps]
    return None


def _known(values: Row) -> Row:
    return {key: value for key, value in values.items() if value is not None}
