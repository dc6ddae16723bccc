"""Takes routes, stop order, names, distances, times and planned headways from a GTFS feed."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from pathlib import Path
from statistics import median

from calibration.description.network import suggest
from calibration.description.parts import SHORTEST_LINK_M
from pipelines.workspace.network.gtfs_feed import Feed, calendar_of, usual_day
from pipelines.workspace.network.gtfs_patterns import (
    Ways,
    by_direction,
    patterns_of,
    planned_headway_s,
    scheduled_s,
    share_of,
)
from pipelines.workspace.network.gtfs_stops import FeedStops, mend_positions, straight_line_m
from pipelines.workspace.network.gtfs_trips import Row, Trips, read_trips, with_twins_merged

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
_METRES_PER_UNIT = (1.0, 1000.0, 1609.344, 0.3048)


def read_gtfs(path: Path, route_ids: Sequence[str] = (), day: date | None = None) -> Row:
    """A fragment of network.toml, from a zip or a folder. No `route_ids` means every rail route.

    It describes one day.
    """
    feed = Feed(path)
    listed, (routes, every) = _listed_routes(feed), _routes_and_trips(feed, route_ids)
    day, trips = _of_one_day(feed, every, day)
    notes = [f"Route {route} is left out, as it has no train." for route in every.keys() - trips]
    platforms = FeedStops(feed, trips)
    trips, twin_routes, twin_stops = with_twins_merged(trips, platforms.name_of)
    notes += (
        f"Route {twin} has the trains of route {kept}, and counts as that route."
        for twin, kept in twin_routes.items()
    )
    platforms.place(trips)
    directions = {route: by_direction(trips[route]) for route in routes if route in trips}
    patterns = {route: patterns_of(own, platforms.name_of) for route, own in directions.items()}
    paths = [trip for own in patterns.values() for ways in own for trip in ways.values()]
    stops = platforms.described([trip["stop_id"] for trip in paths], twin_stops, every)
    for trip in paths:
        trip["scheduled_s"] = scheduled_s(trip["alike"])
    notes += (
        f"Stop {stop} has no position that can be true, and is put in line with its neighbours."
        for stop in mend_positions(stops, paths)
    )
    described = {}
    for route_id, own in patterns.items():
        twins = [routes[twin] for twin, kept in twin_routes.items() if kept == route_id]
        headway_s = planned_headway_s(directions[route_id].values())
        described[route_id] = _route(routes[route_id], twins, own, stops, headway_s)
    zones = feed.table("agency.txt", (), ("agency_timezone",))["agency_timezone"].drop_nulls()
    return _known(
        {
            "timezone": zones.first(),
            "stops": stops,
            "routes": described,
            "gtfs_date": day,
            "gtfs_notes": sorted(notes) or None,
            "gtfs_buses": _buses(listed, routes) or None,
        }
    )


def read_timetable(path: Path, day: date | None) -> tuple[date | None, list[Row]]:
    """The day, and its rail trips, each with `stop_names` and its route's `route_name`."""
    feed = Feed(path)
    routes, every = _routes_and_trips(feed, ())
    has_calendar = feed.has("calendar.txt") or feed.has("calendar_dates.txt")
    chosen, trips = _of_one_day(feed, every, day if has_calendar else None, "--date")
    stops = FeedStops(feed, trips)
    return chosen or day, [
        trip
        | {
            "stop_names": list(map(stops.name_of, trip["stop_id"])),
            "route_name": routes[r]["route_short_name"],
        }
        for r, own in trips.items()
        for trip in own
    ]


def _routes_and_trips(feed: Feed, route_ids: Sequence[str]) -> tuple[dict[str, Row], Trips]:
    routes = _chosen_routes(feed, _listed_routes(feed), route_ids)
    every = read_trips(feed, list(routes))
    if idle := [route_id for route_id in route_ids if route_id not in every]:
        raise feed.fault("trips.txt", f"route {idle[0]} has no trip", "Leave that route out.")
    if not every:
        raise feed.fault("trips.txt", "no rail route has a trip", "Use a complete feed.")
    return routes, every


def _listed_routes(feed: Feed) -> list[Row]:
    names = ("route_short_name", "route_long_name")
    return feed.table("routes.txt", ("route_id", "route_type"), names).to_dicts()


def _of_one_day(
    feed: Feed, trips: Trips, day: date | None, named: str = "`gtfs_date`"
) -> tuple[date | None, Trips]:
    """The day, and its trips. Without a calendar, each route has those of its busiest service."""
    trains: dict[str, Counter[str]] = defaultdict(Counter)
    for route_id, found in trips.items():
        for trip in found:
            trains[route_id][trip["service_id"] or ""] += len(trip["repeats"]) or 1
    today = date.today()
    calendar = calendar_of(
        feed, {service for own in trains.values() for service in own}, day or today
    )
    if day and day not in calendar:
        remedy = (
            f"Choose a day from {min(calendar)} to {max(calendar)}."
            if calendar
            else "Leave it out."
        )
        raise feed.fault("calendar.txt", f"no train runs on {day}, which is {named}", remedy)
    day = day or (usual_day(calendar, trains, today) if calendar else None)
    kept = {}
    for route_id, found in trips.items():
        services = calendar[day] if day else {trains[route_id].most_common(1)[0][0]}
        if running := [trip for trip in found if (trip["service_id"] or "") in services]:
            kept[route_id] = running
    return day, kept


def _chosen_routes(feed: Feed, rows: list[Row], wanted: Sequence[str]) -> dict[str, Row]:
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


def _buses(rows: list[Row], chosen: dict[str, Row]) -> list[str]:
    """The ids and numbers that only routes off the rails go by."""
    names: dict[bool, set[str]] = defaultdict(set)
    for row in rows:
        is_bus = row["route_type"] not in _MODE_OF_TYPE and row["route_id"] not in chosen
        names[is_bus].update(filter(None, (row["route_id"], row["route_short_name"])))
    return sorted(names[True] - names[False])


def _route(
    row: Row, twins: list[Row], patterns: list[Ways], stops: dict[str, Row], headway_s: float | None
) -> Row:
    ways, *others = patterns
    aliases = [
        row["route_short_name"],
        *(t[k] for t in twins for k in ("route_id", "route_short_name")),
    ]
    route = {
        "name": row["route_long_name"] or row["route_short_name"],
        "aliases": list(dict.fromkeys(filter(None, aliases))) or None,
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
        path[f"{prefix}scheduled_s"] = trip["scheduled_s"]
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
