"""Gives each row the network's own ids, and gathers what the files say of the other names."""

from collections.abc import Iterator, Mapping

import polars as pl

from calibration.description.learned_names import WrittenLine, learned_names
from calibration.description.names import Kind, Line, Names, Resolved
from calibration.description.network import Network
from pipelines.assets.stop_visits.grouping import Groups
from pipelines.assets.stop_visits.missing_ids import with_trip_details
from pipelines.assets.stop_visits.route_assignment import LONGEST_LINK_S
from pipelines.assets.stop_visits.source_visits import (
    changes,
    fitted,
    has,
    is_blank,
    key_of,
    nothing_seen,
    problems_of,
    since_previous_s,
)
from warehouse.frames import schema_of
from warehouse.tables.observations import COUNT_ROWS, DEMAND_ROWS, EVENT_ROWS, TRIP_ROWS

WRITTEN = ("route_id", "direction_id", "stop_id", "stop_name")
_LINE = WRITTEN[:2]
_STOP = pl.coalesce("stop_id", "stop_name")
_CALLS = pl.Schema(
    {
        **{name: schema_of(COUNT_ROWS)[name] for name in ("file_id", "service_date", *WRITTEN)},
        **dict.fromkeys(("trip_id", "vehicle_id", "status"), pl.String()),
        "stop_sequence": pl.Int32(),
        "seen_at": pl.Datetime("us", "UTC"),
        "n_rows": pl.Int64(),
    }
)
_TIMES = ("event_at", "arrival_at", "door_open_at", "door_close_at", "departure_at")
_REMEDIES = {
    "route": "If it is route {}, add it to that route's `aliases`; if not, describe it.",
    "direction": 'Say what it means under [values.direction_id] in source.toml, as {} = "0".',
    "stop": "If it is {}, add it to that stop's `aliases`.",
}


def names_in(rows: Mapping[str, pl.DataFrame], network: Network) -> Names:
    """`rows` holds the observation tables by name. A row may stand for `n_rows` alike."""
    trips = fitted(rows.get(TRIP_ROWS.name, pl.DataFrame()), schema_of(TRIP_ROWS))
    flags = {"is_simulated": pl.lit(False), "arrival_rank": pl.col("file_id")}
    calls = pl.concat(_calls(rows.get(table.name)) for table in (COUNT_ROWS, EVENT_ROWS))
    calls = with_trip_details(calls.with_columns(**flags), trips.with_columns(**flags))
    calls = calls.filter(~pl.col("status").is_in(["not_rail", "replacement"]).fill_null(False))
    demand = rows.get(DEMAND_ROWS.name, pl.DataFrame())
    found = [
        *_written_lines(calls, _train_steps(calls)),
        *_demand_lines(fitted(demand, schema_of(DEMAND_ROWS))),
        *_written_lines(_calls(trips), _train_steps(calls.clear())),
    ]
    return learned_names(network, found)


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


def with_network_names(rows: pl.DataFrame, names: Names) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows under the network's ids, with their `place`; and the names that it lacks."""
    if rows.is_empty():
        return rows.with_columns(place="stop_id"), nothing_seen().problems
    given = [name for name in WRITTEN if not is_blank(rows, name)] or WRITTEN
    spellings = Groups(rows.select(key_of(given)).to_series())
    found = [names.resolve(*written) for written in rows.select(WRITTEN)[spellings.firsts].rows()]
    resolved = pl.DataFrame(found, dict.fromkeys(Resolved._fields, pl.String), orient="row")
    rows = rows.with_columns(resolved[spellings.ids])
    unknown = [dict(names.unknown(own)) for own in found]
    problems = [nothing_seen().problems]
    for kind in sorted({kind for own in unknown for kind in own}):
        details = {w: unknown_name(names, kind, w) for w in {o[kind] for o in unknown if kind in o}}
        told = [details.get(own.get(kind, ""), (None, None)) for own in unknown]
        texts = pl.DataFrame(told, dict.fromkeys(("detail", "remedy"), pl.String), orient="row")
        firsts = (
            rows.with_columns(texts[spellings.ids])
            .drop_nulls("detail")
            .sort("line")
            .unique(["file_id", "service_date", "route_id", "detail"], keep="first")
        )
        problems.append(problems_of(firsts, f"unknown_{kind}", pl.col("detail"), pl.col("remedy")))
    return rows, pl.concat(problems)


def unknown_name(names: Names, kind: Kind, written: str) -> tuple[str, str]:
    """What happened, and the remedy."""
    quoted = f'"{written}"'
    meant = quoted if kind == "direction" else names.nearest(kind, written)
    remedy = (
        _REMEDIES[kind].format(meant)
        if meant
        else f"Add it to a {kind}'s `aliases`, or describe it."
    )
    effect = {
        "route": "counts as a route of its own on described track",
        "direction": "is left out of capacity",
        "stop": "is kept as written",
    }
    return (
        f"The {kind} {quoted} matches no one {kind} in network.toml, and {effect[kind]}.",
        remedy,
    )
