"""A snapshot of a GTFS-realtime feed, as a table with a row for each vehicle."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.block import Block, Header, Source

SUFFIXES = (".pb", ".pbf", ".protobuf", ".gtfsrt")
MOST_BYTES = 64 * 2**20  # a snapshot is parsed whole; a large city's takes 1 MB
_LAST_S = 2**32  # later times are in milliseconds
_TEXTS = (
    *("vehicle_id", "trip_id", "route_id", "direction_id", "stop_id", "current_stop_sequence"),
    *("current_status", "latitude", "longitude"),
)


def read_snapshot(source: Source, findings: Findings) -> Iterator[Block]:
    from google.protobuf.message import DecodeError
    from google.transit.gtfs_realtime_pb2 import FeedMessage

    with source.open() as stream:
        content = stream.read(MOST_BYTES + 1)
    remedy = "Fetch it again from the feed of vehicle positions, or remove it."
    if len(content) > MOST_BYTES:
        cause = f"it is over the limit of {MOST_BYTES // 2**20} MB for a snapshot"
        raise RefusalError(cause, "Save each snapshot as a file of its own.", source.part)
    try:
        feed = FeedMessage.FromString(content)
        rows = [_row(entity, feed) for entity in feed.entity if entity.HasField("vehicle")]
        cells = pl.DataFrame(
            rows, {"timestamp": pl.Int64} | dict.fromkeys(_TEXTS, pl.String), orient="row"
        )
    except (DecodeError, TypeError, UnicodeError, pl.exceptions.ComputeError) as error:
        raise RefusalError("this snapshot is damaged or cut short", remedy, source.part) from error
    if not feed.HasField("header") or (len(feed.entity) and not rows):
        cause = "it holds no vehicle positions, but other news" if feed.entity else "it is empty"
        raise RefusalError(cause, remedy, source.part)
    stamps = cells["timestamp"].cast(pl.Datetime("ms", "UTC"))
    header = Header(tuple(cells.columns), 0, source.name, source.part, "GTFS-realtime")
    yield Block(header, cells.with_columns(stamps), np.arange(1, len(rows) + 1))


def _row(entity: Any, feed: Any) -> tuple[int | str | None, ...]:
    """A field that is absent reads as its default, which must not pass for a value."""
    own = entity.vehicle
    trip, position = own.trip, own.position
    stamp = own.timestamp or feed.header.timestamp
    return (
        (stamp * 1000 if stamp < _LAST_S else min(stamp, 1000 * _LAST_S)) or None,
        own.vehicle.id or own.vehicle.label or (None if trip.trip_id else entity.id or None),
        trip.trip_id or None,
        trip.route_id or None,
        str(trip.direction_id) if trip.HasField("direction_id") else None,
        own.stop_id or None,
        str(own.current_stop_sequence) if own.HasField("current_stop_sequence") else None,
        str(own.current_status) if own.HasField("current_status") else None,
        f"{position.latitude:.6f}",
        f"{position.longitude:.6f}",
    )
