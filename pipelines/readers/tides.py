"""What TIDES says beside times and counts: whether a train served, and its devices and places."""

import re

import numpy as np
import polars as pl

from pipelines.readers.cells import Cells
from pipelines.readers.layout import GTFS_RIDE, ROUTES, TIDES
from pipelines.readers.vocabulary import plain

# By column: each status, and the values that mean it, without case and spaces.
_TRIP_TYPES = {
    "not_in_service": r".*(?:deadhead|pullout|pullin|notinservice|outofservice|nonrevenue).*"
    r"|layover|empty(?:run)?|leerfahrt"
}
_MODES = {
    "replacement": r"railreplacementbus.*|714",
    "not_rail": r".*(?:bus|coach|taxi|ferry|water|demandresponse|jitney|publico|vanpool|hire).*"
    r"|airservice|horsedrawncarriage|3|4|11|[278]\d\d|1[0125]\d\d",
}
_TIDES_STATUSES = {
    "route_type": _MODES,
    "ntd_mode": _MODES,
    "schedule_relationship": {
        "cancelled": "cancell?ed",
        "skipped": "skipped",
        "missing": "missing",
    },
    "door_status": {"doors_shut": "doorsdidnotopen"},
}
_STATUSES = {
    TIDES: _TIDES_STATUSES,
    ROUTES: {"route_type": _MODES},
    GTFS_RIDE: {"schedule_relationship": {"cancelled": "[1-4]"}},  # a whole trip, or one call
}
_NO_DOOR = re.compile(r"|entrance|exit|entranceexit|other|none|na|all.*|cab|roof|vehicle|onboard")


def statuses(cells: Cells) -> list[pl.Series]:
    """One column, or none. Any table may have a trip_type; the rest is for the standards."""
    columns = _STATUSES.get(cells.layout.standard or "", {})
    found = [
        _meanings(cells.column(name), meanings)
        for name, meanings in columns.items()
        if cells.layout.position(name) is not None
    ]
    if cells.layout.has("trip_type"):
        found.append(_meanings(cells.text("trip_type"), _TRIP_TYPES))
    # What holds for the whole trip comes before what holds for one call.
    order = pl.Enum([*_MODES, "cancelled", *_TRIP_TYPES, "skipped", "missing", "doors_shut"])
    ranks = [own.cast(order).to_physical() for own in found]
    if not ranks:
        return []
    first = pl.select(pl.min_horizontal(map(pl.lit, ranks))).to_series()
    return [order.categories.gather(first).alias("status")]


def _meanings(texts: pl.Series, patterns: dict[str, str]) -> pl.Series:
    meanings = {
        text: next((name for name, own in patterns.items() if re.fullmatch(own, plain(text))), None)
        for text in texts.drop_nulls().unique()
    }
    return texts.replace_strict(meanings, default=None, return_dtype=pl.String)


def scheduled_ids(cells: Cells) -> list[pl.Series]:
    """What links a performed trip and call to GTFS."""
    if cells.layout.position("trip_id_performed") is None:
        return []
    sequence = _text(cells, "scheduled_stop_sequence").cast(pl.Float64, strict=False)
    return [
        pl.repeat(True, cells.height, eager=True).alias("has_performed_ids"),
        _text(cells, "trip_id_scheduled").alias("scheduled_trip_id"),
        sequence.cast(pl.Int32, strict=False).alias("scheduled_stop_sequence"),
    ]


def devices(cells: Cells) -> list[pl.Series]:
    """Of passenger events."""
    names = {"device_id": "device_id", "train_car_id": "car_id"}
    given = (name for name in names if cells.layout.position(name) is not None)
    return [_text(cells, name).alias(names[name]) for name in given]


def fleet_rows(cells: Cells) -> pl.DataFrame:
    """From the table of devices or that of vehicles."""
    location, car = _text(cells, "device_location"), _text(cells, "train_car_id")
    no_doors = [text for text in location.drop_nulls().unique() if _NO_DOOR.fullmatch(plain(text))]
    door = location.replace(dict.fromkeys(no_doors))
    kind = _text(cells, "device_type").str.to_lowercase()
    is_counter = (kind.str.contains("counter") | door.str.contains("(?i)door")).fill_null(True)
    places = {"seats": "capacity_seated", "standing": "capacity_standing"}
    numbers = {n: _text(cells, own).cast(pl.Float64, strict=False) for n, own in places.items()}
    return pl.DataFrame({"row": np.arange(cells.height), "line": cells.block.lines}).with_columns(
        *(
            pl.when(own.is_between(0, 10_000)).then(own).alias(name)
            for name, own in numbers.items()
        ),
        device_id=_text(cells, "device_id"),
        door_id=pl.when(is_counter).then((car + "/" + door).fill_null(door)),
        vehicle_id=cells.text("vehicle_id"),
    )


def _text(cells: Cells, name: str) -> pl.Series:
    if cells.layout.position(name) is None:
        return pl.repeat(None, cells.height, dtype=pl.String, eager=True)
    return cells.column(name).replace(dict.fromkeys(("", "NA", "NaN")))
