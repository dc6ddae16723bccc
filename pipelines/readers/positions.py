"""Rows of vehicle positions, and of the stops.txt beside them, from a block's cells."""

import numpy as np
import polars as pl

from pipelines.readers.cells import Cells
from pipelines.readers.observations import floats, identities
from pipelines.readers.service_times import place_times
from pipelines.readers.values.zones import as_dates, as_instants
from pipelines.readers.vocabulary import plain

# By name, and by its number in GTFS-realtime.
_IS_STOPPED = {"incomingat": False, "stoppedat": True, "intransitto": False}
_IS_STOPPED |= {str(number): each for number, each in enumerate(_IS_STOPPED.values())}
_TRAIN = ("vehicle_id", "trip_id")
_MOST_DEGREES = {"latitude": 90, "longitude": 180}


def position_rows(cells: Cells) -> pl.DataFrame:
    columns = identities(cells)
    days, instants = place_times(cells, ["timestamp"])
    detail = "The row has no time. Fill it in."
    cells.rejections.add(np.isnan(instants["timestamp"]), "missing_time", detail)
    trains = [column.is_null().to_numpy() for column in columns if column.name in _TRAIN]
    detail = "The row has neither a vehicle nor a trip. Fill one in."
    cells.rejections.add(np.all(trains, axis=0), "missing_trip", detail)
    columns += [as_instants(instants["timestamp"]).alias("reported_at")]
    columns += [as_dates(days).alias("service_date"), *_coordinates(cells)]
    if cells.layout.has("current_status"):
        words = cells.text("current_status")
        known = {word: _IS_STOPPED.get(plain(word)) for word in set(words.to_list()) if word}
        is_stopped = pl.Series("is_stopped", [known.get(word) for word in words], pl.Boolean)
        why = "is none of STOPPED_AT, INCOMING_AT and IN_TRANSIT_TO. Map it under [values]."
        is_unknown = (is_stopped.is_null() & words.is_not_null()).to_numpy()
        cells.reject(is_unknown, "unknown_status", "current_status", why)
        columns.append(is_stopped)
    return pl.DataFrame(columns)


def stop_rows(cells: Cells) -> pl.DataFrame:
    columns = [*identities(cells), *_coordinates(cells)]
    if cells.layout.has("parent_station"):
        columns.append(cells.text("parent_station").alias("station_id"))
    return pl.DataFrame(columns)


def _coordinates(cells: Cells) -> list[pl.Series]:
    """A receiver without a fix reports 0, or a figure that is nowhere on Earth."""
    found = {name: cells.number(name) for name in _MOST_DEGREES if cells.layout.has(name)}
    return [
        floats(
            name, np.where((degrees != 0) & (abs(degrees) <= _MOST_DEGREES[name]), degrees, np.nan)
        )
        for name, degrees in found.items()
    ]
