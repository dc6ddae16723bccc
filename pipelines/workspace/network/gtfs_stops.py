"""The stops of a GTFS feed, with the two platforms of a stop made one."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import polars as pl

from calibration.description.links import great_circle_m
from pipelines.workspace.network.gtfs_feed import LINE, Feed

Row = dict[str, Any]
SAME_STOP_M = 250.0


def feed_stops(feed: Feed, routes: Sequence[Sequence[tuple[str, ...]]]) -> dict[str, Row]:
    """`routes` holds each route's stops by direction. Returns network.toml's `stops`."""
    rows = _rows(feed, {stop for ways in routes for way in ways for stop in way})
    same_as: dict[str, str] = {}

    def physical(stop_id: str) -> str:
        while stop_id in same_as:
            stop_id = same_as[stop_id]
        return stop_id

    # Only a route's own platforms are paired: two lines in one station need not share track.
    for out, back in (ways for ways in routes if len(ways) == 2):
        for one, other in _facing_platforms(out, back, rows):
            if physical(one) != physical(other):
                same_as[physical(other)] = physical(one)
    parents = {physical(stop_id): row["parent_station"] for stop_id, row in rows.items()}
    users = Counter(parents.values())
    stops = {}
    for stop_id, row in rows.items():
        parent = parents.get(stop_id)
        stop = {key: row[key] for key in ("name", "lat", "lon")} | {
            "same_as": physical(stop_id) if stop_id in same_as else None,
            "aliases": [parent] if parent and users[parent] == 1 else None,
        }
        stops[stop_id] = {key: value for key, value in stop.items() if value is not None}
    return stops


def straight_line_m(one: Row, other: Row) -> float | None:
    degrees = [stop.get(key) for stop in (one, other) for key in ("lat", "lon")]
    known = [value for value in degrees if value is not None]
    return great_circle_m(*known) if len(known) == 4 else None


def _rows(feed: Feed, used: set[str]) -> dict[str, Row]:
    name = "stops.txt"
    frame = feed.table(
        name,
        ("stop_id",),
        ("stop_name", "stop_lat", "stop_lon", "parent_station"),
        keep=pl.col("stop_id").is_in(sorted(used)),
    )
    frame = feed.numbers(name, frame, "stop_lat", "stop_lon")
    rows: dict[str, Row] = {}
    for row in frame.rename({"stop_name": "name", "stop_lat": "lat", "stop_lon": "lon"}).to_dicts():
        if row["stop_id"] in rows:
            raise feed.fault(name, f"stop {row['stop_id']} is listed twice", "Keep one.", row[LINE])
        if abs(row["lat"] or 0) > 90 or abs(row["lon"] or 0) > 180:
            raise feed.fault(name, "the position is not in degrees", "Use WGS 84.", row[LINE])
        if not (row["lat"] or row["lon"]):  # exporters write 0, 0 for "unknown"
            row |= {"lat": None, "lon": None}
        rows[row["stop_id"]] = row
    if absent := sorted(used - rows.keys()):
        raise feed.fault(name, f"trips call at {absent[0]}, which is not listed", "Add that stop.")
    return rows


def _facing_platforms(
    out: Sequence[str], back: Sequence[str], rows: dict[str, Row]
) -> list[tuple[str, str]]:
    """Pairs with one parent station, or with one name and close together; the nearest first."""
    candidates = []
    for one in set(out) - set(back):
        for other in set(back) - set(out):
            first, second = rows[one], rows[other]
            apart_m = straight_line_m(first, second) or 0.0
            one_parent, one_name = (
                first[key] is not None and first[key] == second[key]
                for key in ("parent_station", "name")
            )
            if one_parent or (one_name and apart_m <= SAME_STOP_M):
                candidates.append((apart_m, one, other))
    pairs, taken = [], set[str]()
    for _, one, other in sorted(candidates):
        if taken.isdisjoint((one, other)):
            pairs.append((one, other))
            taken |= {one, other}
    return pairs
