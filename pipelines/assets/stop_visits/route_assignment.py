"""Places visits on the network's routes, and works out a route or direction left blank."""

from itertools import combinations

import polars as pl

from calibration.description.network import Network
from calibration.description.patterns import route_stops
from pipelines.assets.stop_visits.grouping import Groups
from pipelines.assets.stop_visits.source_visits import changes, has, key_of, since_previous_s

LONGEST_LINK_S = 1200  # from one stop to the next
_MOST_SKIPPED = 3
_STEP = ["route_id", "place", "next_place"]


def with_routes(visits: pl.DataFrame, network: Network) -> pl.DataFrame:
    """Adds `position` along the line and `is_line_end`, null where the network does not say."""
    stops = pl.DataFrame(
        [
            (stop.route_id, stop.direction_id, stop.stop_id, stop.stop_sequence, stop.is_terminal)
            for stop in route_stops(network)
        ],
        schema={
            **dict.fromkeys(("route_id", "direction_id", "stop_id"), pl.String),
            "position": pl.Int32,
            "is_line_end": pl.Boolean,
        },
        orient="row",
    )
    if stops.is_empty():
        return visits.with_columns(
            position=pl.lit(None, pl.Int32), is_line_end=pl.lit(None, pl.Boolean)
        )
    if visits["route_id"].has_nulls():
        visits = _with_only_route(visits, stops, network)
    if visits["direction_id"].has_nulls():
        visits = _with_direction(visits, network)
    on_line = stops.group_by("route_id", "direction_id", "stop_id").agg(
        pl.when(pl.len() == 1).then(pl.col("position").first()), pl.col("is_line_end").any()
    )
    found = _looked_up(visits, on_line, ["route_id", "direction_id", "stop_id"])
    if found["is_line_end"].has_nulls():
        on_route = stops.group_by("route_id", "stop_id").agg(pl.col("is_line_end").any())
        anywhere = on_route.group_by("stop_id").agg(pl.col("is_line_end").all())
        found = found.with_columns(
            pl.coalesce(
                "is_line_end",
                _looked_up(visits, on_route, ["route_id", "stop_id"])["is_line_end"],
                pl.when(visits["route_id"].is_null()).then(
                    _looked_up(visits, anywhere, ["stop_id"])["is_line_end"]
                ),
            )
        )
    return visits.hstack(found)


def _looked_up(visits: pl.DataFrame, table: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    groups = Groups(visits.select(key_of(key)).to_series())
    distinct = visits.select(key)[groups.firsts]
    found = distinct.join(table, key, "left", nulls_equal=True, maintain_order="left")
    return found.drop(key)[groups.ids]


def _with_only_route(visits: pl.DataFrame, stops: pl.DataFrame, network: Network) -> pl.DataFrame:
    """A stop on one route names it, and so do the other stops of the same trip."""
    if not all(route.stops for route in network.routes.values()):
        return visits
    only = (
        stops.select(
            "route_id", place=pl.col("stop_id").map_elements(network.physical_stop, pl.String)
        )
        .unique()
        .filter(pl.col("place").is_unique())
    )
    visits = visits.with_columns(
        pl.coalesce("route_id", _looked_up(visits, only, ["place"])["route_id"])
    )
    train = key_of(["is_simulated", "service_date", "trip_id", "vehicle_id"])
    route = pl.col("route_id")
    of_train = pl.when(route.min() == route.max()).then(route.min()).over(train)
    is_followed = has("trip_id") | has("vehicle_id")
    return visits.with_columns(pl.coalesce(route, pl.when(is_followed).then(of_train)))


def _with_direction(visits: pl.DataFrame, network: Network) -> pl.DataFrame:
    """From the train's next stop, or else its last."""
    steps = pl.DataFrame(
        [
            (route_id, network.physical_stop(first), network.physical_stop(second), direction_id)
            for route_id, direction_id, stops in network.stop_orders()
            for (m, first), (n, second) in combinations(enumerate(stops), 2)
            if n - m <= _MOST_SKIPPED + 1
        ],
        schema=["route_id", "place", "next_place", "heading"],
        orient="row",
    ).unique()
    steps = steps.filter(pl.struct(_STEP).is_unique())
    visits = _with_numbered_direction(visits, steps)
    if not visits["direction_id"].has_nulls():
        return visits
    train = key_of(["is_simulated", "service_date", "route_id", "trip_id", "vehicle_id"])
    follows = ~changes("train") & (since_previous_s() <= LONGEST_LINK_S)
    follows &= has("trip_id") | has("vehicle_id")
    visits = (
        visits.with_columns(train=train)
        .sort("train", "seen_at")
        .with_columns(next_place=pl.when(follows).then("place").shift(-1))
    )
    heading = _looked_up(visits, steps, _STEP)["heading"]
    direction = pl.coalesce("direction_id", heading, heading.shift())
    return visits.with_columns(direction).drop("train", "next_place")


def _with_numbered_direction(visits: pl.DataFrame, steps: pl.DataFrame) -> pl.DataFrame:
    """From the order of a trip's stop numbers, which holds however many trains share its id."""
    trip = key_of(["is_simulated", "service_date", "route_id", "trip_id"])
    # Where the numbers fall as time passes, they are the stations' and not the trip's.
    runs_forward = pl.col("link_s").median().over("trip") >= 0
    is_one_way = ~key_of(["trip", "stop_sequence"]).is_duplicated().any().over("trip")
    calls = (
        visits.filter(has("trip_id"), has("stop_sequence"))
        .group_by("route_id", "stop_sequence", "place", trip=trip)
        .agg(pl.col("seen_at").min())
        .sort("trip", "stop_sequence")
        .with_columns(
            next_place=pl.when(~changes("trip")).then("place").shift(-1),
            link_s=pl.when(~changes("trip")).then(since_previous_s()),
        )
        .filter(is_one_way, runs_forward.fill_null(True))
    )
    if calls.is_empty():
        return visits
    heading = _looked_up(calls, steps, _STEP)["heading"]
    calls = calls.select("trip", "stop_sequence", heading=pl.coalesce(heading, heading.shift()))
    return (
        visits.with_columns(trip=trip)
        .join(calls, on=["trip", "stop_sequence"], how="left", maintain_order="left")
        .with_columns(pl.coalesce("direction_id", "heading"))
        .drop("trip", "heading")
    )
