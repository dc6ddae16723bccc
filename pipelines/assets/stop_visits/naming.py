"""Gives each row the network's own ids."""

import polars as pl

from calibration.description.names import Kind, Names, Resolved
from pipelines.assets.stop_visits.grouping import Groups
from pipelines.assets.stop_visits.source_visits import (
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
