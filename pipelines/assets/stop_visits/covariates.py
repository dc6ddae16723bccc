"""The covariates that are kept, and those that the equipment events of a door log give."""

from collections.abc import Collection

import polars as pl

from calibration.cell_words import EQUIPMENT
from pipelines.assets.stop_visits.source_visits import (
    SourceVisits,
    has,
    is_blank,
    key_of,
    problems_of,
    seconds,
    with_covariates_of,
)

IS_EQUIPMENT = pl.col("event").is_in(EQUIPMENT)
# What an event and its visit must share, best first, and whether they must also be close in time.
_CLUES = (
    (("service_date", "trip_id", "stop_sequence"), False),
    (("vehicle_id",), True),
    (("trip_id",), True),
    (("place",), True),
    (("service_date", "trip_id", "place"), False),
)
_IDS = ("route_id", "direction_id", "vehicle_id", "place")


def with_named_covariates(rows: pl.DataFrame, names: Collection[str]) -> pl.DataFrame:
    """Rows that were read under other settings may hold further columns, which stay private."""
    if is_blank(rows, "covariates"):
        return rows
    kept = "|".join(map(pl.escape_regex, (*names, *EQUIPMENT)))
    pairs = pl.col("covariates").str.extract_all(rf'"(?:{kept})":"[^"]*"').list.join(",")
    return rows.with_columns(covariates="{" + pairs.replace("", None) + "}")


def with_equipment(seen: SourceVisits, events: pl.DataFrame, tolerance_s: float) -> SourceVisits:
    """Marks the visit at which each ramp, lift, kneeling or bicycle event took place."""
    if events.is_empty():
        return seen
    left = events.rename({"event_at": "seen_at"}).with_row_index("number")
    marks = [seen.trains.select("visit", "arrival_rank", "covariates")]
    for shared, needs_time in _CLUES:
        placed = _placed(left, seen.trains, shared, tolerance_s if needs_time else None)
        mark = pl.lit('{"') + pl.col("event") + '":"1"}'
        marks.append(placed.select("visit", "arrival_rank", covariates=mark))
        left = left.join(placed, on="number", how="anti")
    detail = pl.format("{} event far from any stop. It is not counted.", "event")
    return seen.with_trains(
        with_covariates_of(seen.trains, pl.concat(marks), "visit").select(seen.trains.columns),
        problems_of(left, "stray_event", detail),
    )


def _placed(
    events: pl.DataFrame, trains: pl.DataFrame, shared: tuple[str, ...], tolerance_s: float | None
) -> pl.DataFrame:
    """The events that these columns tie to a `visit`."""
    key = key_of(["is_simulated", *shared])
    own = events.drop_nulls(shared).with_columns(key=key).sort("seen_at")
    stood = pl.duration(milliseconds=pl.coalesce("dwell_s", "door_open_s", 0) * 1000)
    visits = trains.drop_nulls(shared).select(
        "visit",
        *_IDS,
        key=key,
        start="seen_at",
        end=pl.coalesce("departure_at", "door_close_at", pl.col("seen_at") + stood),
    )
    apart_s = pl.max_horizontal(seconds("seen_at", "start"), seconds("end", "seen_at"), 0)
    if tolerance_s is None:
        pairs = own.join(visits, on="key")
    else:
        timed = visits.filter(has("start")).sort("start", "visit")
        pairs = pl.concat(
            own.join_asof(
                timed,
                left_on="seen_at",
                right_on="start",
                by="key",
                strategy=strategy,
                check_sortedness=False,
            )
            for strategy in ("backward", "forward")
        ).filter(has("visit"), apart_s <= tolerance_s)
    agree = ((pl.col(name) == pl.col(f"{name}_right")).fill_null(True) for name in _IDS)
    return pairs.filter(agree).sort(apart_s, "visit").unique("number", keep="first")
