"""The way that a train goes decides its direction, where its label is blank, stale or wrong."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import polars as pl

from calibration.description.headings import (
    Anchor,
    Ways,
    are_both_ways,
    direction_ids,
    two_way_order,
)
from calibration.description.network import Network
from calibration.description.patterns import described_layout
from pipelines.assets.stop_visits.grouping import Groups
from pipelines.assets.stop_visits.route_assignment import LONGEST_LINK_S
from pipelines.assets.stop_visits.source_visits import (
    LINE,
    TRIP,
    changes,
    has,
    key_of,
    nothing_seen,
    problems_of,
    since_previous_s,
)
from pipelines.assets.stop_visits.trains.runs import FOLLOWED_STOPS, IS_FIRST
from pipelines.assets.stop_visits.trains.terminals import is_layover

Link = tuple[str, str]
_MOST_SKIPPED = 3
_NO_ID = ""  # of a way that no file names, and too few trains take to give it a name
_ANCHOR_TRAINS = 10**9  # outweigh any one day's
_WRONG = "Visits whose trains went the other way than their direction says, and were put right: {}."


def with_headings(
    visits: pl.DataFrame, network: Network, ways: Ways
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The visits are in runs, and come back as they are if all is well. Also gives the problems."""
    described = _described_ways(network)
    is_described = pl.col("route_id").is_in(list(described)).fill_null(False)
    # Where nothing says which platforms are one stop, their names may.
    stop = pl.when(is_described).then("place").otherwise(pl.coalesce("stop_name", "place"))
    calls = visits.with_columns(stop=stop, is_described=is_described, journey=_journeys(visits))
    calls = calls.with_columns(out=_onward_ways(calls, described, ways))
    is_off = has("out") & pl.col("out").ne_missing(pl.col("direction_id"))
    is_off &= has("direction_id") | (pl.col("out") != _NO_ID)
    if not calls.select(is_off.any()).item():
        return visits, nothing_seen().problems
    calls = _with_ways(calls)
    is_headed = pl.col("is_sure") & (pl.col("way") != _NO_ID)
    wrong = calls.filter(is_headed, pl.col("way") != pl.col("direction_id"), ~pl.col("is_by_turn"))
    day = ["file_id", "service_date", "route_id"]
    wrong = wrong.with_columns(n=pl.len().over(day)).sort("line").unique(day, keep="first")
    headed = calls.select(
        direction_id=pl.when(is_headed).then("way").otherwise("direction_id"),
        is_turning=pl.col("is_turning") | pl.col("turns"),
    )
    return visits.with_columns(headed), problems_of(
        wrong, "wrong_direction", pl.format(_WRONG, "n")
    )


def _journeys(visits: pl.DataFrame) -> pl.Series:
    """Runs, but for the cuts that a step back along the line has made within one train's trip."""
    starts = visits.select(IS_FIRST).to_series()
    is_same_trip = has("trip_id") & ~pl.any_horizontal(map(changes, (*TRIP, "train_id")))
    is_same_train = ~has("trip_id") & has("train_id") & ~changes("train_id")
    is_same_train &= ~pl.any_horizontal(map(changes, LINE))
    goes_on = (is_same_trip | is_same_train) & since_previous_s().is_between(0, LONGEST_LINK_S)
    if not (starts & visits.select(goes_on).to_series()).any():
        return starts.cum_sum()
    # Several trains may share the trip id, unless no stop is called at twice.
    is_one_train = has("train_id") | (pl.col("run").shift() == pl.col("run").shift(FOLLOWED_STOPS))
    is_one_train |= (pl.len() <= pl.col("place").n_unique() + _MOST_SKIPPED).over(key_of(TRIP))
    return (
        starts & ~visits.select((goes_on & is_one_train).fill_null(False)).to_series()
    ).cum_sum()


def _onward_ways(
    calls: pl.DataFrame, described: Mapping[str | None, dict[Link, str]], ways: Ways
) -> pl.Series:
    """By visit: the direction of the step to its train's next stop; null where that is unknown."""
    stop = pl.col("stop")
    onward = pl.when(~changes("journey").shift(-1), stop.shift(-1) != stop).then(stop.shift(-1))
    steps = calls.select(*LINE, one=stop, other=onward)
    back_s = pl.when(~changes("journey")).then(since_previous_s()) < 0
    if calls.select(back_s.any()).item():  # some files number the stations, and not the calls
        runs_back = calls.select((back_s.mean().over("journey") > 0.5).fill_null(False)).to_series()
        steps = steps.with_columns(
            one=pl.when(runs_back).then("other").otherwise("one"),
            other=pl.when(runs_back).then("one").otherwise("other"),
        )
    alike = Groups(steps.select(key_of(steps.columns)).to_series())
    distinct = steps[alike.firsts].with_columns(n=pl.Series(alike.ids).unique_counts()).rows()
    days: dict[tuple[Any, ...], Counter[tuple[Link, str | None]]] = defaultdict(Counter)
    for *day, direction_id, one, other, n_trains in distinct:
        if one and other and day[2] not in described:
            days[tuple(day)][(one, other), direction_id] += n_trains
    seen = {
        day: dict(_seen_ways(own, ways.anchors.get(day[2])))
        for day, own in days.items()
        if day[2] is not None or not described
    }
    found = (
        None
        if direction_id and day[2] in ways.backward
        else (described.get(day[2]) or seen.get(tuple(day), {})).get((one, other))
        for *day, direction_id, one, other, _ in distinct
    )
    return pl.Series(list(found), dtype=pl.String)[alike.ids]


def _described_ways(network: Network) -> dict[str | None, dict[Link, str]]:
    """By route: each step's direction. On a circle it is the one that takes fewer stops to it."""
    nearest: dict[str, dict[Link, set[tuple[int, str]]]] = defaultdict(lambda: defaultdict(set))
    for route_id, direction_id, stops in network.stop_orders():
        layout = described_layout(network, (route_id, direction_id), stops)
        for path in [pattern.stops for pattern in layout.patterns] if layout else [stops]:
            for (m, one), (n, other) in combinations(
                enumerate(map(network.physical_stop, path)), 2
            ):
                if n - m <= _MOST_SKIPPED + 1:
                    nearest[route_id][one, other].add((n - m, direction_id))
    return {
        route_id: {
            link: min(own)[1]
            for link, own in links.items()
            if sum(apart == min(own)[0] for apart, _ in own) == 1
        }
        for route_id, links in nearest.items()
    }


def _seen_ways(
    steps: Counter[tuple[Link, str | None]], anchor: Anchor | None
) -> Iterator[tuple[Link, str]]:
    """Of one route and day, from the links that its trains ran both ways."""
    links: Counter[Link] = Counter()
    for (link, _), n_trains in steps.items():
        links[link] += n_trains
    at = {stop: number for number, stop in enumerate(two_way_order(links))}

    def heading(one: str, other: str) -> int:
        apart = at[other] - at[one] if one in at and other in at else 0
        return (apart > 0) - (apart < 0) if abs(apart) <= _MOST_SKIPPED + 1 else 0

    trains: Counter[tuple[int, str | None]] = Counter()
    for (link, direction_id), n_trains in steps.items():
        trains[heading(*link), direction_id] += n_trains
    if anchor and (along := heading(anchor.one, anchor.other)):
        trains[along, anchor.direction_id] += _ANCHOR_TRAINS
        trains[-along, anchor.back_id] += _ANCHOR_TRAINS * bool(anchor.back_id)
    stated = {direction_id for _, direction_id in +trains} - {None}
    if len(stated) > 2:  # they are destinations
        return
    ids = direction_ids(+trains)
    if not any(are_both_ways(trains, own) for own in (*stated, None)):
        ids = {way: own if own in stated else _NO_ID for way, own in ids.items()}
    yield from ((link, ids[way]) for link in links if (way := heading(*link)))


def _with_ways(calls: pl.DataFrame) -> pl.DataFrame:
    """Adds each visit's `way`, whether that `is_sure`, and whether its train `turns` there."""
    out, into, stop = pl.col("out"), pl.col("into"), pl.col("stop")
    is_first = changes("journey")
    calls = calls.with_columns(into=pl.when(~is_first).then(out.shift())).with_columns(
        came=into.forward_fill().over("journey"), goes=out.backward_fill().over("journey")
    )
    came, goes, stated = pl.col("came"), pl.col("goes"), pl.col("direction_id")
    way = (
        pl.when(has("into") == has("out"), (stated == came) | (stated == goes))
        .then(stated)
        .when(has("out"))
        .then(out)
        .otherwise(pl.coalesce(came, goes))
    )
    is_twice = ~is_first & (stop == stop.shift())
    # A line may itself run to a stop and back, so an undescribed one needs a stand to show a turn.
    doubles_back = has("into") & has("out") & (stop.shift() == stop.shift(-1))
    doubles_back &= pl.col("is_described") & has("trip_id") | is_layover("journey")
    turns = (came != goes) & (doubles_back | is_twice | is_twice.shift(-1))
    calls = calls.with_columns(way=way, turns=turns.fill_null(False))
    calls = calls.with_columns(leg=(is_first | changes("way")).cum_sum())
    is_beside_turn = pl.any_horizontal(
        "turns",
        pl.col("turns").shift() & ~is_first,
        (pl.col("turns") & ~is_first).shift(-1),
    )
    n_steps = pl.max_horizontal((out == pl.col("way")).sum(), (into == pl.col("way")).sum())
    is_plain = pl.col("is_described") | ~has("trip_id")
    is_plain |= (pl.col("leg").min() == pl.col("leg").max()).over("journey")
    calls = calls.with_columns(is_by_turn=is_beside_turn.fill_null(False), is_plain=is_plain)
    calls = calls.with_columns(pl.col("is_by_turn").any().over("leg"), n_steps=n_steps.over("leg"))
    is_clear = pl.col("is_plain") & (pl.col("n_steps") > has("direction_id").cast(pl.UInt32))
    # A spur's few steps say nothing of a long stretch that is only ever run one way.
    is_known = pl.col("is_described") | (2 * pl.col("n_steps") >= pl.len().over("leg") - 1)
    return calls.with_columns(is_sure=is_known & (pl.col("is_by_turn") | is_clear))
