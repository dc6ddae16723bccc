"""Places visits on the network's routes, and works out a route that was left blank."""

import polars as pl

from calibration.description.network import Network
from calibration.description.patterns import route_stops
from pipelines.assets.stop_visits.grouping import Groups
from pipelines.assets.stop_visits.source_visits import has, key_of

LONGEST_LINK_S = 1200  # from one stop to the next


def with_routes(visits: pl.DataFrame, network: Network) -> pl.DataFrame:
    """Adds `position` along the line and `is_line_end`, null where the network does not say.

    A visit at another platform of a line's stop takes the id that the line has for it.
    """
    visits = visits.drop("position", "is_line_end", strict=False)
    stops = pl.DataFrame(
        [
            (*s[:2], s.stop_id, s.physical_stop_id, s.stop_sequence, s.is_terminal)
            for s in route_stops(network)
        ],
        schema={
            **dict.fromkeys(("route_id", "direction_id", "stop_id", "place"), pl.String),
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
    if any(stop.same_as for stop in network.stops.values()):
        visits = _at_own_platforms(visits, stops)
    on_line = stops.group_by("route_id", "direction_id", "stop_id").agg(
        pl.when(pl.len() == 1).then(pl.col("position").first()), pl.col("is_line_end").any()
    )
    found = looked_up(visits, on_line, ["route_id", "direction_id", "stop_id"])
    if found["is_line_end"].has_nulls():
        on_route = stops.group_by("route_id", "stop_id").agg(pl.col("is_line_end").any())
        anywhere = on_route.group_by("stop_id").agg(pl.col("is_line_end").all())
        found = found.with_columns(
            pl.coalesce(
                "is_line_end",
                looked_up(visits, on_route, ["route_id", "stop_id"])["is_line_end"],
                pl.when(visits["route_id"].is_null()).then(
                    looked_up(visits, anywhere, ["stop_id"])["is_line_end"]
                ),
            )
        )
    return visits.hstack(found)


def _at_own_platforms(visits: pl.DataFrame, stops: pl.DataFrame) -> pl.DataFrame:
    key = ["route_id", "direction_id", "place"]
    only = stops.select(*key, "stop_id").unique().filter(pl.struct(key).is_unique())
    own = pl.lit(looked_up(visits, only, key)["stop_id"])
    other = pl.when(own != pl.col("stop_id")).then("stop_id")
    return visits.with_columns(
        pl.coalesce("recorded_stop_id", other), stop_id=pl.coalesce(own, "stop_id")
    )


def looked_up(visits: pl.DataFrame, table: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    groups = Groups(visits.select(key_of(key)).to_series())
    distinct = visits.select(key)[groups.firsts]
    found = distinct.join(table, key, "left", nulls_equal=True, maintain_order="left")
    return found.drop(key)[groups.ids]


def _with_only_route(visits: pl.DataFrame, stops: pl.DataFrame, network: Network) -> pl.DataFrame:
    """A stop on one route names it, and so do the other stops of the same trip."""
    if not all(route.stops for route in network.routes.values()):
        return visits
    only = stops.select("route_id", "place").unique().filter(pl.col("place").is_unique())
    visits = visits.with_columns(
        pl.coalesce("route_id", looked_up(visits, only, ["place"])["route_id"])
    )
    train = key_of(["is_simulated", "service_date", "trip_id", "vehicle_id"])
    route = pl.col("route_id")
    of_train = pl.when(route.min() == route.max()).then(route.min()).over(train)
    is_followed = has("trip_id") | has("vehicle_id")
    return visits.with_columns(pl.coalesce(route, pl.when(is_followed).then(of_train)))
