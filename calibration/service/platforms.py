"""Which lines use the same platform, and the days on which all its trains were recorded."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from calibration.days.unusual import CONFIRMING_DAYS
from calibration.description.network import UNSTATED, Network
from calibration.service.completeness import complete
from calibration.service.evidence import Sharing
from calibration.service.record import CALL, LINE, Record
from calibration.service.schemas import (
    AtNamedPlatforms,
    AtPlatforms,
    PlatformCalls,
    PlatformNames,
    Visits,
)
from calibration.service.settings import ServiceSettings
from calibration.service.track_sharing import track_names

REGULAR_SHARE = 0.05  # of a platform's trains; rarer routes count in its headways, but go unnamed
_USUAL_TRACK_SHARE = 0.2  # of a line's trains at a stop


class _Call(NamedTuple):
    route_id: str | None
    direction_id: str | None
    stop_id: str
    call_number: int


class Platforms(NamedTuple):
    visits: Visits  # with `platform` and empty runs, on the days that all its routes are complete
    calls: PlatformCalls
    names: PlatformNames

    def named(self, rows: AtPlatforms) -> AtNamedPlatforms:
        """With its routes, direction and stop in place of `platform`."""
        named = rows.join(self.names, on="platform", maintain_order="left")
        return named.drop("platform", "is_shared")


def platforms_of(
    record: Record, network: Network, settings: ServiceSettings, sharing: Sharing
) -> Platforms:
    described = {
        (route_id, direction_id): stops
        for route_id, direction_id, stops in network.stop_orders()
        if not network.routes[route_id].closed
    }
    users = pl.DataFrame(
        [
            (*call, network.physical_stop(call.stop_id), number, call[:2] in described)
            for number, calls in enumerate(_sharing(record, network, described, sharing))
            for call in calls
        ],
        schema=dict.fromkeys(CALL, pl.String)
        | {
            "call_number": pl.Int32,
            "place": pl.String,
            "platform": pl.UInt32,
            "is_described": pl.Boolean,
        },
        orient="row",
    ).join(
        record.calls.select(*_Call._fields, "call"), on=_Call._fields, how="left", nulls_equal=True
    )
    calls = users.select("call", "platform").drop_nulls().sort("call")
    visits = record.on_track()
    visits = visits.with_columns(calls["platform"][visits["call"]])
    date = pl.col("service_date")
    days = (
        visits.filter("is_in_service")
        .group_by("platform", "call", "service_date")
        .agg(n_trains=pl.len(), is_complete=pl.col("doubt").is_null().any())
        .filter(date.rank("dense", descending=True).over("platform") <= settings.window_days)
    )
    regulars = _regulars(users, days)
    whole_days = _whole_days(regulars, days)
    visits = complete(visits).join(whole_days, on=["platform", "service_date"], how="semi")
    names = (
        regulars.sort(LINE)
        .group_by("platform")
        .agg(
            routes=pl.col("route_id").unique(maintain_order=True).str.join(",").replace("", None),
            direction_id=pl.col("direction_id").first(),
            stop_id=pl.col("place").first(),
            is_shared=pl.col("route_id").n_unique() > 1,
        )
    )
    is_shared = pl.col("platform").is_in(names.filter("is_shared")["platform"].implode())
    return Platforms(visits.filter(~(pl.col("is_joined") & is_shared)), calls, names)


def _regulars(users: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Adds `is_expected`: a day without this line is a day with part of the record missing."""
    seen = (
        days.with_columns(
            age=pl.col("service_date").rank("dense", descending=True).over("platform")
        )
        .with_columns(platform_days=pl.col("age").max().over("platform"))
        .group_by("platform", "call")
        .agg(
            pl.col("n_trains").sum(),
            # A route whose spell began lately has only its latest days.
            is_daily=(2 * pl.len() >= pl.col("platform_days").first())
            | ((pl.len() >= CONFIRMING_DAYS) & (pl.col("age").max() == pl.len())),
        )
    )
    trains = pl.col("n_trains")
    is_frequent = trains >= pl.min_horizontal(
        REGULAR_SHARE * trains.sum().over("platform"), trains.max().over("platform")
    )
    return (
        users.join(seen, on=["platform", "call"], how="left")
        .filter(pl.col("is_described") | is_frequent)
        .with_columns(is_expected=pl.col("is_described") | pl.col("is_daily"))
    )


def _whole_days(regulars: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    day = ["platform", "service_date"]
    return (
        regulars.join(days.select(day).unique(), on="platform")
        .join(days, on=[*day, "call"], how="left")
        .group_by(day)
        .agg(is_whole=pl.coalesce("is_complete", ~pl.col("is_expected")).all())
        .filter("is_whole")
    )


def _sharing(
    record: Record,
    network: Network,
    described: dict[tuple[str, str], tuple[str, ...]],
    sharing: Sharing,
) -> list[list[_Call]]:
    """One platform serves the calls that come by the same track or leave by the same track."""
    seen = [_Call(*ids) for ids in record.calls.select(_Call._fields).iter_rows()]
    sizes = record.calls["n_visits"].to_list()
    sides: list[tuple[_Call, str, str]] = []

    def bond(call: _Call, side: str, other: _Call) -> None:
        sides.append((call, side, network.physical_stop(other.stop_id)))

    for line, stops in described.items():
        for one, other in pairwise(
            _Call(*line, s, stops[: n + 1].count(s)) for n, s in enumerate(stops)
        ):
            bond(one, "to", other)
            bond(other, "from", one)
    for start, end, n_trains in record.links.drop("line").iter_rows():
        for here, side, there in ((start, "to", end), (end, "from", start)):
            if n_trains >= _USUAL_TRACK_SHARE * sizes[here] and seen[here][:2] not in described:
                bond(seen[here], side, seen[there])
    bonded = {call for call, *_ in sides}
    # Watched from the platform, the direction is all there is to go by.
    sides += [(call, f"in {call.direction_id}", "") for call in seen if call not in bonded]
    links = [(c.route_id or UNSTATED, network.physical_stop(c.stop_id), to) for c, _, to in sides]
    groups = {route_id: route.track_group for route_id, route in network.routes.items()}
    bonds = defaultdict(list)
    for (call, side, _), link, name in zip(
        sides, links, track_names(links, groups, sharing), strict=True
    ):
        bonds[link[1:], side, name].append(call)
    group_of = {call: [call] for calls in bonds.values() for call in calls}
    for first, *others in bonds.values():
        for other in others:
            kept, merged = group_of[first], group_of[other]
            if kept is not merged and not _are_opposed(kept, merged):
                kept += merged
                group_of.update(dict.fromkeys(merged, kept))
    return list({id(group): group for group in group_of.values()}.values())


def _are_opposed(calls: list[_Call], others: list[_Call]) -> bool:
    """A train that turns back must not make one platform of the two directions."""
    return any(
        one.route_id == other.route_id and one.direction_id != other.direction_id
        for one in calls
        for other in others
        if None not in (one.direction_id, other.direction_id)
    )
