"""Completes the route, direction, vehicle and stop of each row."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from calibration.network.description import Network
from pipelines.assets.stop_visits.grouping import Groups
from pipelines.assets.stop_visits.source_visits import (
    has,
    is_blank,
    key_of,
    nothing_seen,
    problems_of,
)

_FROM_TRIPS = ("route_id", "direction_id", "vehicle_id")
_WRITTEN = ("route_id", "direction_id", "stop_id", "stop_name")
_RESOLVED = pl.Schema(
    {
        **dict.fromkeys(("route_id", "stop_id", "stop_name", "place"), pl.String()),
        "is_unknown": pl.Boolean(),
    }
)


def with_trip_details(rows: pl.DataFrame, trips: pl.DataFrame) -> pl.DataFrame:
    """Fills what a row leaves blank from its trip: that day's entry first, then an undated one."""
    dated, undated = trips.filter(has("service_date")), trips.filter(~has("service_date"))
    for entries, key in (
        (dated, ["is_simulated", "service_date", "trip_id"]),
        (undated, ["is_simulated", "trip_id"]),
    ):
        if entries.is_empty() or not any(rows[name].has_nulls() for name in _FROM_TRIPS):
            continue
        latest = (
            entries.filter(pl.col("arrival_rank") == pl.col("arrival_rank").max().over(key))
            .group_by(key)
            .agg(_only_value(name) for name in _FROM_TRIPS)
        )
        is_same_route = (pl.col("route_id") == pl.col("route_id_right")).fill_null(True)
        rows = (
            rows.join(latest, on=key, how="left", maintain_order="left")
            .with_columns(
                pl.coalesce(name, pl.when(is_same_route).then(f"{name}_right"))
                for name in _FROM_TRIPS
            )
            .select(rows.columns)
        )
    return rows


def _only_value(column: str) -> pl.Expr:
    return pl.when(pl.col(column).min() == pl.col(column).max()).then(pl.col(column).min())


def with_stop_ids(tables: Sequence[pl.DataFrame]) -> list[pl.DataFrame]:
    """A row with only a name takes the id that other rows of its day give that name."""
    if not any(rows.select((has("stop_name") & ~has("stop_id")).any()).item() for rows in tables):
        return list(tables)
    key = ["is_simulated", "service_date", "stop_name"]
    ids = (
        pl.concat(rows.select(*key, "stop_id") for rows in tables)
        .group_by(key)
        .agg(_only_value("stop_id").alias("named_id"))
    )
    return [
        rows.join(ids, on=key, how="left", maintain_order="left")
        .with_columns(pl.coalesce("stop_id", "named_id", "stop_name"))
        .drop("named_id")
        for rows in tables
    ]


def fold(text: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if c.isalnum()) or text


class StopFinder:
    """Finds the network's stop for an id, a name or an alias, as a surveyor might write it."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._on_line: dict[tuple[str | None, str | None], set[str]] = defaultdict(set)
        for route_id, direction_id, stops in network.stop_orders():
            for line in ((route_id, direction_id), (route_id, None), (None, None)):
                self._on_line[line].update(stops)
        self._ids = network.stops.keys() | self._on_line[None, None]
        self._by_spelling: dict[str, set[str]] = defaultdict(set)
        self._by_place: dict[str, set[str]] = defaultdict(set)
        for stop_id in self._ids:
            stop = network.stop(stop_id)
            self._by_place[network.physical_stop(stop_id)].add(stop_id)
            for spelling in filter(None, (stop_id, stop.name, *stop.aliases)):
                self._by_spelling[fold(spelling)].add(stop_id)
        self._routes: dict[str, set[str]] = defaultdict(set)
        for route_id, route in network.routes.items():
            for spelling in filter(None, (route_id, route.name, *route.aliases)):
                self._routes[fold(spelling)].add(route_id)

    def resolve(
        self, route_id: str | None, direction_id: str | None, stop_id: str | None, name: str | None
    ) -> tuple[str | None, str | None, str | None, str | None, bool]:
        """The route, stop, its name, its physical stop, and whether the network should know it."""
        if route_id is not None and route_id not in self._network.routes:
            routes = self._routes.get(fold(route_id), set())
            route_id = min(routes) if len(routes) == 1 else route_id
        if stop_id is None:
            return route_id, None, name, None, False
        is_described = bool(self._on_line.get((route_id, None)))
        found = self._find(route_id, direction_id, stop_id, name if is_described else None)
        if found is None:
            return route_id, stop_id, name, stop_id, is_described
        known_name = self._network.stop(found).name or name
        return route_id, found, known_name, self._network.physical_stop(found), False

    def _find(
        self, route_id: str | None, direction_id: str | None, stop_id: str, name: str | None
    ) -> str | None:
        if stop_id in self._on_line.get((route_id, None), ()):
            return stop_id
        named = {stop_id} & self._ids or self._by_spelling.get(fold(stop_id))
        named = named or self._by_spelling.get(fold(name or ""), set())
        places = {self._network.physical_stop(stop) for stop in named}
        twins = {twin for place in places for twin in self._by_place[place]}
        lines = [(route_id, direction_id), (route_id, None)] if route_id else []
        on_lines = (twins & self._on_line.get(line, set()) for line in lines)
        found = next(filter(None, on_lines), named)
        if len(found) == 1:
            return min(found)
        places = {self._network.physical_stop(stop) for stop in found}
        return min(places) if len(places) == 1 else None


def with_network_stops(rows: pl.DataFrame, network: Network) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows under the network's ids, with their `place`; and the stops that it lacks."""
    if rows.is_empty() or not (network.stops or network.routes):
        return rows.with_columns(place="stop_id"), nothing_seen().problems
    given = [name for name in _WRITTEN if not is_blank(rows, name)] or _WRITTEN
    spellings = Groups(rows.select(key_of(given)).to_series())
    finder = StopFinder(network)
    resolved = pl.DataFrame(
        [finder.resolve(*written) for written in rows.select(_WRITTEN)[spellings.firsts].rows()],
        schema=_RESOLVED,
        orient="row",
    )
    rows = rows.with_columns(resolved[spellings.ids])
    if not resolved["is_unknown"].any():
        return rows.drop("is_unknown"), nothing_seen().problems
    unknown = (
        rows.filter("is_unknown")
        .sort("line")
        .unique(["file_id", "service_date", "route_id", "stop_id"], keep="first")
    )
    detail = (
        "No one stop in network.toml has this id, name or alias, so it is kept as written."
        " Add it to a stop's `aliases`."
    )
    return rows.drop("is_unknown"), problems_of(unknown, "unknown_stop", detail)
