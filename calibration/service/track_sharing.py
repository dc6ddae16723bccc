"""Whether two routes that link the same stops use one track, as their times show it.

Trains on one track keep clear of one another. Trains on two come and go together, and overtake,
as often as they would if either timetable were shifted.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from calibration.dwell.law import Floats
from calibration.service.evidence import Sharing
from calibration.service.record import Record
from calibration.service.schemas import RoutePairs

CLOSE_S = 8  # no two trains enter or leave one platform closer than this
TWIN_S = 3  # clocks differ by this much, and two records of one train by no more
NEAR_S = 900  # trains this far apart tell how often they would clash by chance
LATEST_DAYS = 7
# Faults of the record make trains on one track seem to clash, up to this share of chance.
FALSE_SHARES = {"close": 0.15, "overtakes": 0.5}
SURE = math.log(100)  # the odds at which the times decide
_COUNTS = ("n_joined", "n_close", "expected_close", "n_overtakes", "expected_overtakes")
_PAIR = ("route_id", "other_route_id")


def route_pairs(record: Record) -> RoutePairs:
    """A row for each two routes whose trains came near one another on a link."""
    runs = _runs(record)
    link, routes = runs["link"].to_numpy(), runs["route_id"].rank("dense").to_numpy()
    is_joined = runs["is_joined"].to_numpy()
    times_s = runs.select("^.*_s$").to_numpy().astype(float)
    found = [
        pl.DataFrame(schema=dict.fromkeys(_PAIR, pl.String) | dict.fromkeys(_COUNTS, pl.Float64))
    ]
    ahead, at_s = np.arange(runs.height), runs["at"].to_numpy()
    for lag in range(1, runs.height):
        ahead = ahead[ahead + lag < runs.height]
        ahead = ahead[
            (link[ahead + lag] == link[ahead]) & (at_s[ahead + lag] - at_s[ahead] <= NEAR_S)
        ]
        if not ahead.size:
            break
        one = ahead[routes[ahead] != routes[ahead + lag]]
        ids = runs["route_id"][one], runs["route_id"][one + lag]
        counts = _clashes(times_s[one + lag] - times_s[one], is_joined[one] | is_joined[one + lag])
        clashes = dict(zip(_COUNTS, counts, strict=True))
        found.append(
            pl.DataFrame(clashes).select(
                pl.min_horizontal(ids).alias(_PAIR[0]),
                pl.max_horizontal(ids).alias(_PAIR[1]),
                pl.all(),
            )
        )
    apart = pl.sum_horizontal(
        -math.log(share) * pl.col(f"n_{name}") - (1 - share) * pl.col(f"expected_{name}")
        for name, share in FALSE_SHARES.items()
    )
    pairs = pl.concat(found).group_by(_PAIR).sum().sort(_PAIR)
    sizes = dict(runs["route_id"].value_counts().rows())
    fewer = pl.min_horizontal(pl.col(_PAIR).replace_strict(sizes, default=0, return_dtype=pl.Int64))
    return pairs.with_columns(
        is_shared=pl.when(apart.abs() > SURE).then(apart < 0),
        are_portions=2 * pl.col("n_joined") > fewer,
    ).drop("n_joined")


def _runs(record: Record) -> pl.DataFrame:
    """Over the links that several routes take, in order of time, with the times at both ends."""
    calls = record.calls.select("call", "route_id", "place")
    came, left = pl.coalesce("arrival_s", "opening_s"), pl.coalesce("departure_s", "closing_s")
    visits = record.visits if calls["route_id"].n_unique() > 1 else record.visits.clear()
    return (
        visits.filter(pl.col("service_date").rank("dense", descending=True) <= LATEST_DAYS)
        .select(
            "call",
            "next_call",
            "is_joined",
            came_s=came,
            left_s=left,
            next_came_s=came.shift(-1),
            next_left_s=left.shift(-1),
        )
        .join(calls, on="call")
        .join(calls.select(next_call="call", next_place="place"), on="next_call")
        .with_columns(
            link=pl.struct("place", "next_place").rank("dense"), at=pl.coalesce("came_s", "left_s")
        )
        .drop_nulls(["at", "route_id"])
        .filter(pl.col("route_id").n_unique().over("link") > 1)
        .sort("link", "at")
    )


def _clashes(apart_s: Floats, may_be_joined: NDArray[np.bool_]) -> Floats:
    """By pair of trains, from their differences at each event: the clashes, seen and by chance."""
    apart_s = np.sort(apart_s, axis=1)  # with unknown ones last
    first_s, last_s = apart_s[:, 0], np.fmax.reduce(apart_s, axis=1)
    close_s = 2 * CLOSE_S + np.nansum(np.minimum(np.diff(apart_s), 2 * CLOSE_S), axis=1)
    counts = [
        (np.abs(apart_s) <= CLOSE_S).any(axis=1),
        close_s / (2 * NEAR_S),
        (first_s < -TWIN_S) & (last_s > TWIN_S),
        np.clip((last_s - first_s - 2 * TWIN_S) / (2 * NEAR_S), 0, 1),
    ]
    # Portions that run joined are one train, whatever the track.
    are_joined = may_be_joined & (np.nanmin(np.abs(apart_s), axis=1) <= CLOSE_S)
    are_two = (np.maximum(-first_s, last_s) > TWIN_S) & ~are_joined
    return np.vstack([are_joined, np.where(are_two, counts, 0.0)])


def sharing_of(pairs: RoutePairs) -> Sharing:
    """Two routes that run as one train do not divide their track, unless a third is on it too."""
    rivals = pairs.filter(~pl.col("are_portions"), pl.col("is_shared").fill_null(True))
    has_rival = pl.any_horizontal(pl.col(_PAIR).is_in(pl.concat(rivals.select(_PAIR)).implode()))
    divides = pl.when("are_portions").then(has_rival).otherwise("is_shared")
    known = pairs.select(*_PAIR, divides=divides).drop_nulls()
    return {pair: is_shared for a, b, is_shared in known.iter_rows() for pair in ((a, b), (b, a))}


def track_names(
    links: Sequence[tuple[str, str, str]], groups: Mapping[str, str | None], sharing: Sharing
) -> list[str]:
    """For each route and its two stops: what tells its track from others there. A group wins."""
    users = defaultdict(set)
    for route_id, *ends in links:
        users[frozenset(ends)].add(route_id)
    names = {}
    for link, routes in users.items():
        tracks: dict[str, list[str]] = {}
        for route_id in sorted(routes):
            if group := groups.get(route_id):
                names[route_id, link] = f" on {group}"
                continue
            fitting = (
                name
                for name, others in tracks.items()
                if all(sharing.get((route_id, other), True) for other in others)
            )
            name = names[route_id, link] = next(fitting, f" with {route_id}" if tracks else "")
            tracks.setdefault(name, []).append(route_id)
    return [names[route_id, frozenset(ends)] for route_id, *ends in links]
