"""The trips of a feed's routes, each once, with the times that can be true."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import polars as pl

from calibration.description.periods import DAY_S
from pipelines.workspace.network.gtfs_feed import Feed

Row = dict[str, Any]
Trips = dict[str, list[Row]]  # by route

_SERVES = ("pickup_type", "drop_off_type")  # where both are 1, the train passes
_TIMES = ("arrival_time", "departure_time")
_LONGEST_LINK_S = 2 * 3600  # for telling midnight from no time


def read_trips(feed: Feed, route_ids: list[str]) -> Trips:
    """Each trip's calls in order, and the times at which it sets out."""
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
        _through_midnight(feed.seconds("stop_times.txt", calls, *_TIMES))
        .with_columns(
            pl.coalesce("arrival_time", "departure_time"),
            pl.coalesce("departure_time", "arrival_time"),
        )
        .join(
            trips.select("trip_id", "route_id").unique("trip_id"), "trip_id", maintain_order="left"
        )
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
        found.setdefault(trip["route_id"], []).append(trip)
    return found


def _through_midnight(calls: pl.DataFrame) -> pl.DataFrame:
    """In order. `00:00:00` is no time unless the trip begins then, or passes midnight there."""
    calls = calls.sort("trip_id", "stop_sequence")
    if not calls.select((pl.min_horizontal(_TIMES) < _LONGEST_LINK_S).any()).item():
        return calls
    stated = pl.coalesce(pl.when(pl.col(name) > 0).then(name) for name in _TIMES)
    before, after = stated.shift().forward_fill(), stated.backward_fill()
    is_late = before > DAY_S - _LONGEST_LINK_S
    begins = (pl.int_range(pl.len()) == 0) & (after < _LONGEST_LINK_S)
    passes = is_late & (before < DAY_S) & (after < _LONGEST_LINK_S).fill_null(True)
    is_midnight = begins | passes & (stated.is_null().sum() <= 1)
    has_wrapped = (before > DAY_S - _LONGEST_LINK_S) & (stated < _LONGEST_LINK_S)
    is_next_day = (has_wrapped | passes).fill_null(False).cum_max()
    calls = calls.with_columns(
        is_midnight=is_midnight.over("trip_id"), is_next_day=is_next_day.over("trip_id")
    )
    return calls.with_columns(
        pl.when((pl.col(name) > 0) | pl.col("is_midnight")).then(
            pl.col(name) + DAY_S * (pl.col("is_next_day") & (pl.col(name) < DAY_S / 2))
        )
        for name in _TIMES
    )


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
        end_s += DAY_S * (end_s < start_s)  # on the clock of the next morning
        count = max(math.ceil((end_s - start_s) / headway_s), 0)
        feed.limit_trips(name, total := total + count, line)
        departures.setdefault(trip_id, []).extend(start_s + i * headway_s for i in range(count))
    return departures


def with_twins_merged(
    trips: Trips, name_of: Callable[[str], str]
) -> tuple[Trips, dict[str, str], dict[str, str]]:
    """A merged feed may list one service under two routes, and its stops under two ids.

    Also gives the routes and the stops that were dropped, each with the one that was kept.
    """
    keyed = {route: {_key(t, name_of): t for t in own} for route, own in trips.items()}
    routes: dict[str, str] = {}
    stops: dict[str, str] = {}
    for (one, other), n_twins in sorted(_twins(keyed).items()):
        if 2 * n_twins > min(len(keyed[one]), len(keyed[other])) and {one, other}.isdisjoint(
            routes
        ):
            routes[other] = one
            for key in sorted(keyed[one].keys() & keyed[other].keys(), key=repr):
                pairs = zip(keyed[other][key]["stop_id"], keyed[one][key]["stop_id"], strict=True)
                stops |= {twin: kept for twin, kept in pairs if twin != kept}
    in_use = {s for r, own in trips.items() if r not in routes for t in own for s in t["stop_id"]}
    stops = {twin: kept for twin, kept in stops.items() if twin not in in_use}
    merged = {route: list(own) for route, own in trips.items() if route not in routes}
    for other, one in routes.items():
        while one in routes:
            one = routes[other] = routes[one]
        merged[one] += (
            trip | {"stop_id": tuple(stops.get(stop, stop) for stop in trip["stop_id"])}
            for key, trip in keyed[other].items()
            if key not in keyed[one]
        )
    return merged, routes, stops


def _key(trip: Row, name_of: Callable[[str], str]) -> tuple[object, ...]:
    """A trip without times is like no other."""
    times_s = tuple(trip["departure_time"][:-1]) if any(trip["departure_time"]) else trip["trip_id"]
    return tuple(map(name_of, trip["stop_id"])), times_s, tuple(trip["repeats"])


def _twins(keyed: dict[str, dict[tuple[object, ...], Row]]) -> Counter[tuple[str, str]]:
    users = defaultdict(list)
    for route_id in sorted(keyed):
        for key in keyed[route_id]:
            users[key].append(route_id)
    return Counter(pair for routes in users.values() for pair in combinations(routes, 2))


def starts_s(trip: Row) -> Iterator[float]:
    """When it sets out, or else is first timed."""
    yield from trip["repeats"] or [next(filter(None, trip["departure_time"]), 0)]
