"""What all days together have shown of names, directions and modes, which holds on each day.

The names of the last run, for all that comes after the visits.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from calibration.description.headings import Anchor, Ways, steps_each_way
from calibration.description.learned_names import learned_names
from calibration.description.learned_stops import Steps, WrittenLine
from calibration.description.names import Line, Name, Names, described_names, fold
from calibration.description.network import Network
from calibration.description.scenarios import routes_planned
from pipelines.assets.stop_visits.exclusions import NOT_RAIL, has_status, with_buses_marked
from pipelines.assets.stop_visits.naming import WRITTEN, with_trip_details
from pipelines.assets.stop_visits.positions import polled_calls
from pipelines.assets.stop_visits.route_assignment import LONGEST_LINK_S
from pipelines.assets.stop_visits.source_visits import (
    changes,
    fitted,
    has,
    key_of,
    since_previous_s,
)
from warehouse.frames import schema_of
from warehouse.store import Store
from warehouse.tables.observations import (
    COUNT_ROWS,
    DEMAND_ROWS,
    EVENT_ROWS,
    POSITION_ROWS,
    STOP_ROWS,
    TRIP_ROWS,
)
from warehouse.tables.visits import NAMES

_LINE = WRITTEN[:2]
_STOP = pl.coalesce("stop_id", "stop_name")
_CALLS = pl.Schema(
    {
        **{name: schema_of(COUNT_ROWS)[name] for name in ("file_id", "service_date", *WRITTEN)},
        **dict.fromkeys(("trip_id", "vehicle_id", "status", "scheduled_trip_id"), pl.String()),
        "stop_sequence": pl.Int32(),
        "seen_at": pl.Datetime("us", "UTC"),
        "n_rows": pl.Int64(),
    }
)
_TIMES = ("event_at", "arrival_at", "door_open_at", "door_close_at", "departure_at", "polled_at")
_CLEAR = 2  # times the trains the other way


class Background(NamedTuple):
    names: Names
    ways: Ways
    buses: list[str]  # routes that take no track
    has_rail: bool  # without any, the buses are what is being studied

    @property
    def basis(self) -> object:
        """All of it that changes a visit."""
        return self.names.respellings, *self[1:]


def background_of(
    rows: Mapping[str, pl.DataFrame], modes: pl.DataFrame, network: Network
) -> Background:
    """`rows` holds the observation tables by name, and a row may stand for `n_rows` alike.

    `modes` has the route and status of every trip, and of the routes in a table of their own.
    """
    described = Names(described_names(network))
    of_routes = modes.filter(~has("trip_id")).filter(has_status(*NOT_RAIL).all().over("route_id"))
    listed = {*network.gtfs_buses, *of_routes["route_id"].drop_nulls()}
    buses = sorted(route_id for route_id in listed if not described.knows("route", route_id))
    modes = with_buses_marked(modes.filter(has("trip_id") | ~has("trip_id").any()), buses)
    has_rail = (
        bool(network.gtfs_buses)
        or modes.is_empty()
        or not modes.select(has_status(*NOT_RAIL).all()).item()
    )
    trips = fitted(rows.get(TRIP_ROWS.name, pl.DataFrame()), schema_of(TRIP_ROWS)).drop_nulls(
        "trip_id"
    )
    flags = {"is_simulated": pl.lit(False), "arrival_rank": pl.col("file_id")}
    polled = polled_calls(rows.get(POSITION_ROWS.name), rows.get(STOP_ROWS.name), network)
    calls = pl.concat(map(_calls, (rows.get(COUNT_ROWS.name), rows.get(EVENT_ROWS.name), polled)))
    calls = with_trip_details(calls.with_columns(**flags), trips.with_columns(**flags))
    calls, trips = (
        with_buses_marked(own, buses).filter(~has_status(*NOT_RAIL) | (not has_rail))
        for own in (calls, trips)
    )
    demand = fitted(rows.get(DEMAND_ROWS.name, pl.DataFrame()), schema_of(DEMAND_ROWS))
    of_trains = _written_lines(calls, _train_steps(calls))
    others = *_demand_lines(demand), *_written_lines(_calls(trips), _train_steps(calls.clear()))
    names = learned_names(network, [*of_trains, *others])
    return Background(names, _ways(network, names, of_trains), buses, has_rail)


def _ways(network: Network, names: Names, written: Sequence[WrittenLine]) -> Ways:
    orders = {
        (route, way): list(map(network.physical_stop, stops))
        for route, way, stops in network.stop_orders()
    }
    described = {route_id for route_id, _ in orders}
    steps: dict[str | None, dict[str, Steps]] = defaultdict(lambda: defaultdict(Counter))
    for line in written:
        found = {stop[0]: names.resolve(line.route, line.direction, *stop) for stop in line.rows}
        for ends, trains in line.steps.items():
            route_id, way, *_ = found[ends[0]]
            is_named = route_id not in described
            one, other = ((is_named and found[s].stop_name) or found[s].place for s in ends)
            if way and one and other:
                steps[route_id][way][one, other] += trains
    anchors, backward = {}, []
    for route_id, own in sorted(steps.items(), key=lambda item: str(item[0])):
        if route_id in described:
            each_way = [
                steps_each_way(s, orders.get((str(route_id), way), ())) for way, s in own.items()
            ]
            along, against = map(sum, zip(*each_way, strict=True))
            backward += [route_id] * (against > _CLEAR * along)
        elif anchor := _anchor(own):
            anchors[route_id] = anchor
    return Ways(anchors, tuple(backward))


def _anchor(steps: Mapping[str, Steps]) -> Anchor | None:
    """Of the links that many trains take, the one that sorts first, so that it seldom changes."""
    links = sum(steps.values(), Counter[tuple[str, str]]())
    most = max(links.values())
    one, other = min(link for link, n_trains in links.items() if _CLEAR * n_trains >= most)

    def direction(link: tuple[str, str]) -> str | None:
        return next(
            (way for way, own in steps.items() if own[link] > _CLEAR * (links[link] - own[link])),
            None,
        )

    way, back = direction((one, other)), direction((other, one))
    return Anchor(one, other, way, back) if way and way != back else None


def _calls(rows: pl.DataFrame | None) -> pl.DataFrame:
    if rows is None:
        return _CALLS.to_frame()
    times = [name for name in _TIMES if name in rows.columns]
    return fitted(rows.with_columns(seen_at=pl.coalesce(*times, None)), _CALLS)


def _train_steps(calls: pl.DataFrame) -> pl.DataFrame:
    """By the clock where there is one: some files number the stations, and not the calls."""
    is_placed = has("seen_at") | has("stop_sequence") & has("trip_id")
    follows = ~changes("train") & (since_previous_s() <= LONGEST_LINK_S).fill_null(True)
    is_followed = has("trip_id") | has("vehicle_id")
    of_trains = (
        calls.filter(is_followed, is_placed, _STOP.is_not_null())
        .with_columns(train=key_of(["file_id", "service_date", *_LINE, "trip_id", "vehicle_id"]))
        .sort("train", "seen_at", "stop_sequence")
        .select(*_LINE, one=pl.when(follows).then(_STOP.shift()), other=_STOP)
    )
    return pl.concat([of_trains, _listed_steps(calls.filter(~is_followed, has("stop_sequence")))])


def _listed_steps(rows: pl.DataFrame, *ties: str) -> pl.DataFrame:
    """Where no train can be followed, each file lists the stops of a line once."""
    return (
        rows.sort("stop_sequence", *ties, _STOP)
        .with_columns(table=key_of(["file_id", *_LINE]), other=_STOP)
        .unique(["table", "other"], keep="first", maintain_order=True)
        .select(*_LINE, one=pl.col("other").shift().over("table"), other="other")
    )


def _written_lines(calls: pl.DataFrame, steps: pl.DataFrame) -> list[WrittenLine]:
    """The earliest first, so that new files do not rename what is stored."""
    stops = (
        calls.group_by(*_LINE, "stop_name", stop=_STOP)
        .agg(
            pl.col("service_date").min(),
            pl.col("file_id").unique(),
            pl.col("n_rows").fill_null(1).sum(),
        )
        .with_columns(of_line=pl.col("n_rows").sum().over(_LINE))
        .sort("service_date", -pl.col("of_line"), -pl.col("n_rows"), *_LINE, "stop", "stop_name")
        .select(*_LINE, "stop", "stop_name", "file_id", "n_rows")
    )
    lines: dict[Line, WrittenLine] = {}
    for route, direction, stop, name, files, n_rows in stops.iter_rows():
        line = lines.setdefault((route, direction), WrittenLine(route, direction))
        line.files.update(files)
        if stop is not None:
            line.rows[stop, name] = n_rows
    moves = steps.filter(pl.col("one") != pl.col("other")).group_by(pl.all()).len()
    for route, direction, one, other, trains in moves.sort(pl.all()).iter_rows():
        lines[route, direction].steps[one, other] = trains
    return list(lines.values())


def _demand_lines(demand: pl.DataFrame) -> Iterator[WrittenLine]:
    demand = demand.filter(_STOP.is_not_null())
    steps = _listed_steps(demand, "line")
    flows = demand.group_by(*_LINE, _STOP).agg(pl.col("boardings_per_h", "alightings_per_h").sum())
    lines = {(line.route, line.direction): line for line in _written_lines(_calls(demand), steps)}
    for route, direction, stop, on, off in flows.iter_rows():
        lines[route, direction].boardings[stop] = round(on)
        lines[route, direction].alightings[stop] = round(off)
    yield from lines.values()


def load_names(store: Store, network: Network | None = None) -> Names:
    """A route that a scenario of `network` adds is not taken for another on the same stops."""
    planned = set(map(fold, routes_planned(network) if network else ()))
    names = (Name(**row) for row in store.rows(f"FROM {NAMES.name}"))
    return Names(
        name
        for name in names
        if (name.kind, name.origin) != ("route", "stops") or fold(name.written) not in planned
    )
