"""Completes each row's route, direction, vehicle and stop, with the network's own ids."""

from collections.abc import Sequence

import polars as pl

from calibration.description.names import Kind, Names, Resolved
from pipelines.assets.stop_visits.grouping import Groups
from pipelines.assets.stop_visits.source_visits import (
    has,
    is_blank,
    key_of,
    nothing_seen,
    problems_of,
)

WRITTEN = ("route_id", "direction_id", "stop_id", "stop_name")
_REMEDIES = {
    "route": "If it is route {}, add it to that route's `aliases`; if not, describe it.",
    "direction": 'Say what it means under [values.direction_id] in source.toml, as {} = "0".',
    "stop": "If it is {}, add it to that stop's `aliases`.",
}

_FROM_TRIPS = ("route_id", "direction_id", "vehicle_id", "scheduled_trip_id")


def with_network_names(rows: pl.DataFrame, names: Names) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows under the network's ids, with their `place`; and the names that it lacks."""
    if rows.is_empty():
        return rows.with_columns(
            place="stop_id", recorded_stop_id="stop_id"
        ), nothing_seen().problems
    given = [name for name in WRITTEN if not is_blank(rows, name)] or WRITTEN
    spellings = Groups(rows.select(key_of(given)).to_series())
    found = [names.resolve(*written) for written in rows.select(WRITTEN)[spellings.firsts].rows()]
    resolved = pl.DataFrame(found, dict.fromkeys(Resolved._fields, pl.String), orient="row")
    written = rows["stop_id"][spellings.firsts]
    recorded = pl.when(written.ne_missing(resolved["stop_id"])).then(written)
    rows = rows.with_columns(resolved.with_columns(recorded_stop_id=recorded)[spellings.ids])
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


def with_trip_details(rows: pl.DataFrame, trips: pl.DataFrame) -> pl.DataFrame:
    """Fills what a row leaves blank from its trip: that day's entry first, then an undated one."""
    dated, undated = trips.filter(has("service_date")), trips.filter(~has("service_date"))
    for entries, key in (
        (dated, ["is_simulated", "service_date", "trip_id"]),
        (undated, ["is_simulated", "trip_id"]),
    ):
        is_wanted = any(rows[name].has_nulls() for name in _FROM_TRIPS)
        if entries.is_empty() or not (is_wanted or entries["status"].count()):
            continue
        latest = (
            entries.filter(pl.col("arrival_rank") == pl.col("arrival_rank").max().over(key))
            .group_by(key)
            .agg(_only_value(name) for name in (*_FROM_TRIPS, "status"))
        )
        is_same_route = (pl.col("route_id") == pl.col("route_id_right")).fill_null(True)
        rows = (
            rows.join(latest, on=key, how="left", maintain_order="left")
            .with_columns(
                *(
                    pl.coalesce(name, pl.when(is_same_route).then(f"{name}_right"))
                    for name in _FROM_TRIPS
                ),
                status=pl.coalesce(pl.when(is_same_route).then("status_right"), "status"),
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
