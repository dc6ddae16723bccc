"""A user's frame of trips, to the replay's and back."""

import polars as pl

from calibration.description.periods import DAY_S
from calibration.errors import InputError
from calibration.operations.schemas import GivenTrips, Replayed, UserTrips
from calibration.service.clock import day_zero_s

COLUMNS = (
    "service_date",
    "trip_id",
    "stop_sequence",
    "route_id",
    "direction_id",
    "stop_id",
    "arrival_at",
)
_TRIP = ("service_date", "route_id", "direction_id", "trip_id")


def given_trips(rows: UserTrips, timezone: str) -> GivenTrips:
    """With `row`, their place in `rows`. Times without a zone are on the line's clock."""
    if missing := [name for name in COLUMNS if name not in rows.columns]:
        raise InputError(f"The trips have no column {missing[0]}. Give them {', '.join(COLUMNS)}.")
    if rows.is_empty():
        raise InputError("There are no trips to replay. Give at least one.")
    try:
        trips = rows.select(
            *(_text(rows[name]) for name in (*_TRIP[1:], "stop_id")),
            service_date=_dates(rows["service_date"]),
            stop_sequence=rows["stop_sequence"].cast(pl.Float64),
            at=_instants(rows["arrival_at"], timezone),
        ).with_row_index("row")
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"The trips cannot be read: {str(error).splitlines()[0]} Give service_date as dates,"
            " stop_sequence as numbers and arrival_at as dates with times."
        ) from None
    for name in ("service_date", "trip_id", "stop_sequence"):
        for row in trips.filter(pl.col(name).is_null())["row"].head(1):
            raise InputError(f"Row {row + 1} of the trips has no {name}. Fill it in.")
    trips = trips.sort(*_TRIP, "stop_sequence", "row").with_columns(
        trip=pl.struct(_TRIP).rle_id(),
        time_s=pl.col("at").dt.epoch("us") / 1e6 - day_zero_s(timezone),
        due_s=pl.lit(None, pl.Float64),
    )
    for stray in (
        trips.filter(~pl.col("time_s").is_between(-DAY_S / 4, 2 * DAY_S)).head(1).to_dicts()
    ):
        raise InputError(
            f"Trip {stray['trip_id']} arrives at {stray['at']:%Y-%m-%d %H:%M}, which is not on its"
            f" service_date {stray['service_date']}. Correct either."
        )
    return trips.drop("at")


def with_arrivals(rows: UserTrips, replayed: Replayed, timezone: str) -> UserTrips:
    """`rows` for each replication. Arrivals keep the zone that they came in, or its lack."""
    found = replayed.sort("replication", "row")
    micros = ((pl.col("time_s") + day_zero_s(timezone)) * 1e6).round().cast(pl.Int64)
    at = found.select(micros.cast(pl.Datetime("us", "UTC"))).to_series()
    kind = rows.schema["arrival_at"]
    if isinstance(kind, pl.Datetime) and kind.time_zone:
        at = at.dt.convert_time_zone(kind.time_zone)
    else:
        at = at.dt.convert_time_zone(timezone).dt.replace_time_zone(None)
    return rows[found["row"]].with_columns(
        replication=found["replication"], arrival_at=at, load=found["load"].cast(pl.Float64)
    )


def _text(ids: pl.Series) -> pl.Series:
    """pandas turns whole numbers into fractions where one is missing."""
    return (ids.cast(pl.Int64) if ids.dtype.is_float() else ids).cast(pl.String)


def _dates(days: pl.Series) -> pl.Series:
    return days.str.to_date() if days.dtype == pl.String else days.cast(pl.Date)


def _instants(times: pl.Series, timezone: str) -> pl.Series:
    if times.dtype == pl.String:
        times = times.str.to_datetime()
    elif not isinstance(times.dtype, pl.Datetime):
        if times.count():
            raise pl.exceptions.InvalidOperationError(f"arrival_at holds {times.dtype}.")
        times = times.cast(pl.Datetime)
    is_naive = getattr(times.dtype, "time_zone", None) is None
    return times.dt.replace_time_zone(timezone, ambiguous="earliest") if is_naive else times
