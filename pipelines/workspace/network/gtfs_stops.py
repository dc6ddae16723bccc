"""The platforms of a GTFS feed, their stations, and which of them are one stop of a line.

A stop that a feed puts where no train could go is put on its line.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, combinations, pairwise
from statistics import median

import numpy as np
import polars as pl

from calibration.description.links import great_circle_m
from pipelines.workspace.network.gtfs_feed import LINE, Feed
from pipelines.workspace.network.gtfs_trips import Row, Trips

SAME_STOP_M = 250.0
_STRAY_M = 300_000.0  # no route has two stops of one name so far apart: a position is wrong
_TABLE = "stops.txt"

_FASTEST_M_S = 100.0  # between two stops, with a minute allowed for rounded times
_DETOUR = 4  # times the way between its neighbours, and the line's usual link
_UNTIMED_FACTOR = 50  # times the usual link, where no time shows that it cannot be run
_ROUNDING_S = 60


class FeedStops:
    def __init__(self, feed: Feed, trips: Trips) -> None:
        self._feed = feed
        self._used = {stop for own in trips.values() for trip in own for stop in trip["stop_id"]}
        self._rows = _rows(feed, self._used)
        self._together = {stop: {stop} for stop in self._used}

    def name_of(self, stop_id: str) -> str:
        row = self._rows[stop_id]
        return str(self._rows.get(row["parent_station"], row)["name"] or stop_id)

    def place(self, trips: Trips) -> None:
        """Gives each trip its `places`: one id for all the platforms that its route has at a stop.

        Two lines in one station need not share track, so only a route's own platforms are joined.
        """
        paths = {route: {trip["stop_id"] for trip in own} for route, own in trips.items()}
        links = {ends for own in paths.values() for path in own for ends in pairwise(path)}
        for _, own in sorted(paths.items()):
            for one, other in self._of_one_station({stop for path in own for stop in path}):
                joined = self._together[one] | self._together[other]
                if not any((a, b) in links for a in joined for b in joined):
                    self._together.update(dict.fromkeys(joined, joined))
        place_of = {stop: min(joined) for stop, joined in self._together.items()}
        for trip in (trip for own in trips.values() for trip in own):
            trip["places"] = tuple(map(place_of.__getitem__, trip["stop_id"]))

    def _of_one_station(self, stops: Iterable[str]) -> list[tuple[str, str]]:
        """Pairs with one parent station, or with one name and close together; the nearest first."""
        alike = defaultdict(list)
        for stop in sorted(stops):
            for key in ("parent_station", "name"):
                if value := self._rows[stop][key]:
                    alike[key, value].append(stop)
        found = []
        for (key, _), own in alike.items():
            for one, other in combinations(own, 2):
                apart_m = straight_line_m(self._rows[one], self._rows[other]) or 0.0
                if key == "parent_station" or not SAME_STOP_M < apart_m < _STRAY_M:
                    found.append((apart_m, one, other))
        return [(one, other) for _, one, other in sorted(found)]

    def described(
        self, paths: Sequence[Sequence[str]], twins: Mapping[str, str], trips: Trips
    ) -> dict[str, Row]:
        """network.toml's `stops`. The first platform on the `paths` stands for its stop."""
        first: dict[str, str] = {}
        for stop in (stop for path in paths for stop in path):
            for platform in sorted(self._together[stop], key=lambda own: (own != stop, own)):
                first.setdefault(platform, stop)
        others = defaultdict(list)
        for twin, kept in sorted(twins.items()):
            others[kept].append(twin)
        spare = self._spare_platforms(trips)
        stops = {}
        for stop_id, main in first.items():
            row = self._rows[stop_id]
            station = self._rows.get(row["parent_station"], {})
            platforms = (stop_id, *others[stop_id], *spare[row["parent_station"]])
            aliases = [
                *(self._rows[own][key] for own in platforms for key in ("stop_id", "stop_code")),
                *(station.get(key) for key in ("stop_code", "name")),
            ]
            aliases = [a for a in dict.fromkeys(aliases) if a not in (None, stop_id, row["name"])]
            said = {key: row[key] for key in ("name", "lat", "lon")} | {
                "station": row["parent_station"],
                "same_as": main if main != stop_id else None,
                "aliases": aliases or None,
            }
            stops[stop_id] = {key: value for key, value in said.items() if value is not None}
        return stops

    def _spare_platforms(self, trips: Trips) -> dict[str | None, list[str]]:
        """By station: those that no trip is planned for today, and no other route ever."""
        spare = {
            stop: row["parent_station"]
            for stop, row in self._rows.items()
            if stop not in self._used
            and row["parent_station"]
            and row["location_type"] in ("0", None)
        }
        found = defaultdict(list)
        if spare:
            ours = [trip["trip_id"] for own in trips.values() for trip in own]
            keep = pl.col("stop_id").is_in(list(spare)) & ~pl.col("trip_id").is_in(ours)
            taken = self._feed.table("stop_times.txt", ("trip_id", "stop_id"), keep=keep)["stop_id"]
            for stop in sorted(spare.keys() - set(taken)):
                found[spare[stop]].append(stop)
        return found


def _rows(feed: Feed, used: set[str]) -> dict[str, Row]:
    """Those that trips call at, their stations, and all else in those."""
    optional = ("stop_name", "stop_code", "stop_lat", "stop_lon", "parent_station", "location_type")
    is_used = pl.col("stop_id").is_in(sorted(used))
    stations = pl.col("parent_station").filter(is_used).drop_nulls().implode()
    keep = is_used | pl.any_horizontal(pl.col("stop_id", "parent_station").is_in(stations))
    frame = feed.table(_TABLE, ("stop_id",), optional, keep)
    frame = frame.with_columns(pl.when(is_used).then(pl.col("stop_lat", "stop_lon")))
    frame = feed.numbers(_TABLE, frame, "stop_lat", "stop_lon")
    frame = frame.unique(["stop_id", *optional], keep="first", maintain_order=True)
    rows: dict[str, Row] = {}
    for row in frame.rename({"stop_name": "name", "stop_lat": "lat", "stop_lon": "lon"}).to_dicts():
        if row["stop_id"] in used and row["stop_id"] in rows:
            cause = f"stop {row['stop_id']} is listed twice"
            raise feed.fault(_TABLE, cause, "Keep one.", row[LINE])
        if abs(row["lat"] or 0) > 90 or abs(row["lon"] or 0) > 180:
            raise feed.fault(_TABLE, "the position is not in degrees", "Use WGS 84.", row[LINE])
        if not (row["lat"] or row["lon"]):  # exporters write 0, 0 for "unknown"
            row |= {"lat": None, "lon": None}
        rows[row["stop_id"]] = row
    if absent := sorted(used - rows.keys()):
        cause = f"trips call at {absent[0]}, which is not listed"
        raise feed.fault(_TABLE, cause, "Add that stop.")
    return rows


def straight_line_m(one: Row, other: Row) -> float | None:
    degrees = [stop.get(key) for stop in (one, other) for key in ("lat", "lon")]
    known = [value for value in degrees if value is not None]
    return great_circle_m(*known) if len(known) == 4 else None


def mend_positions(stops: dict[str, Row], paths: Iterable[Row]) -> Iterator[str]:
    """Changes `stops`, and names those that it moves. Most stops of a path must have a position."""
    for path in paths:
        own = [stops[stop] for stop in path["stop_id"]]
        due_s = [0.0, *accumulate(path["scheduled_s"] or ())]
        is_timed = len(set(due_s)) == len(own)
        sound = _sound(own, due_s if path["scheduled_s"] else None)
        if len(sound) < 2 or 2 * len(sound) <= len(own):
            continue
        along = due_s if is_timed else range(len(own))
        for place in sorted(set(range(len(own))) - set(sound)):
            after = int(np.clip(np.searchsorted(sound, place), 1, len(sound) - 1))
            one, other = sound[after - 1], sound[after]
            part = (along[place] - along[one]) / (along[other] - along[one])
            for key, most in (("lat", 90), ("lon", 180)):
                degrees = own[one][key] + part * (own[other][key] - own[one][key])
                own[place][key] = round(float(np.clip(degrees, -most, most)), 6)
            yield path["stop_id"][place]


def _sound(stops: Sequence[Row], due_s: Sequence[float] | None) -> list[int]:
    """The places of the longest chain of stops in which each can be reached from the one before."""
    known = [n for n, stop in enumerate(stops) if straight_line_m(stop, stop) is not None]
    if len(known) < 3:
        return known

    def apart_m(one: int, other: int) -> float:
        return straight_line_m(stops[one], stops[other]) or 0.0

    # Two links in three may be those of one stray stop.
    usual_m = median(
        sorted(apart_m(*ends) for ends in pairwise(known))[:-2] or [apart_m(known[0], known[2])]
    )

    def is_reached(one: int, other: int) -> bool:
        if due_s is None:
            return apart_m(one, other) <= _UNTIMED_FACTOR * max(usual_m, 1000) * (other - one)
        most_m = _FASTEST_M_S * (due_s[other] - due_s[one] + _ROUNDING_S)
        return apart_m(one, other) <= max(most_m, _DETOUR * usual_m * (other - one))

    def is_detour(before: int, own: int, after: int) -> bool:
        least_m = min(apart_m(before, own), apart_m(own, after))
        if least_m <= _DETOUR * max(apart_m(before, after), usual_m):
            return False
        # A true spur takes its time.
        return due_s is None or least_m / max(due_s[after] - due_s[before], 1) > (
            _DETOUR / 2 * usual_m / max(median(np.diff(due_s)), _ROUNDING_S)
        )

    detours = {
        own for a, own, b in zip(known, known[1:], known[2:], strict=False) if is_detour(a, own, b)
    }
    chains: list[list[int]] = []
    for place in (place for place in known if place not in detours):
        reaching = (chain for chain in reversed(chains) if is_reached(chain[-1], place))
        chains.append([*max(reaching, key=len, default=[]), place])
    return max(chains, key=len)
