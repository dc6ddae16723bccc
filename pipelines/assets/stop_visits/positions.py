"""Reports of vehicle positions to calls at stops.

A dwell runs from the first report at rest to the first one after it. Both are late by half an
interval on average, so the mean has no bias, provided that stops between two reports count as 0.
Where a feed has no status, coordinates alone tell at which stop a train stands.
"""

import math

import numpy as np
import polars as pl

from calibration.description.network import Network
from pipelines.assets.stop_visits.source_visits import (
    POLLED,
    STOOD_S,
    SourceVisits,
    changes,
    fitted,
    has,
    is_blank,
    key_of,
    nothing_seen,
)
from warehouse.frames import schema_of
from warehouse.tables.observations import COUNT_ROWS, POSITION_ROWS, STOP_ROWS

# A longer silence, against the interval that 95% keep within, is a gap in the feed.
GAP_FACTOR = 1.5
# With coarser polling whole stops go unseen, or trains cross the zone of a stop unseen.
COARSEST_S, COARSEST_NEAR_S = 60, 20
FLICKER_S = 180  # a train that is back at a stop sooner never left it
LONGEST_SILENCE_S = 3600
# Where trains stay for less, or are seldom reported twice, they only pass another route's stop.
LEAST_MEAN_DWELL_S, LEAST_TWICE_SHARE = 3, 0.05
_CALLS = pl.Schema({**schema_of(COUNT_ROWS), **POLLED, "platform_id": pl.String()})
_FEED = ["is_simulated", "service_date", "route_id"]

NEAR_M = 100  # of a stop's coordinates: half a long platform, and the receiver's error
AT_REST_M = 20  # of the point where that line's trains halt
USUAL_RATE_MS2 = 1.0  # of braking and of starting
PASSING_S = 2 * math.sqrt(2 * AT_REST_M / USUAL_RATE_MS2)  # spent moving within AT_REST_M
_EARTH_M = 6_371_000
_AXES = ("x_m", "y_m", "z_m")
_PLACE = pl.Schema({"stop_id": pl.String, "latitude": pl.Float64, "longitude": pl.Float64})


def polled_calls(
    reports: pl.DataFrame | None, stops: pl.DataFrame | None, network: Network
) -> pl.DataFrame:
    """As rows of counts, with the columns of POLLED in place of times."""
    if reports is None or reports.is_empty():
        return _CALLS.to_frame()
    schema = pl.Schema({**schema_of(POSITION_ROWS), "is_simulated": pl.Boolean()})
    stops = fitted(pl.DataFrame() if stops is None else stops, schema_of(STOP_ROWS))
    stops = stops.sort("file_id").unique("stop_id", keep="last", maintain_order=True)
    reports = _in_order(fitted(reports, schema))
    # A feed that never says STOPPED_AT has no status, whatever it writes in that field.
    reports = reports.with_columns(
        is_by_distance=~(pl.col("is_stopped") & has("stop_id")).any().over(_FEED)
    )
    if reports["is_by_distance"].any():
        reports = _with_nearest_stops(reports, stops, network)
    return fitted(_calls(_at_stations(reports, stops)), _CALLS)


def source_visits_from_positions(calls: pl.DataFrame) -> SourceVisits:
    trains = calls.with_columns(
        visit=key_of(
            ["is_simulated", "vehicle_id", "trip_id", "stop_id", "direction_id", "polled_at"]
        ),
        seen_at="polled_at",
        recorded_stop_id=pl.coalesce("platform_id", "recorded_stop_id"),
        arrival_rank=0,  # any other source knows better
        is_logged=False,
    )
    return nothing_seen().with_trains(fitted(trains))


def with_polled_times(visits: pl.DataFrame) -> pl.DataFrame:
    """They serve where no other source has timed the stay, and then replace all of its times."""
    if is_blank(visits, "polled_at"):
        return visits
    is_polled = has("polled_at") & STOOD_S.is_null()
    others = pl.col("departure_at", "door_open_at", "door_close_at")
    return visits.with_columns(
        pl.when(~is_polled).then(others),
        arrival_at=pl.when(is_polled).then("polled_at").otherwise("arrival_at"),
        dwell_s=pl.when(is_polled).then("polled_dwell_s").otherwise("dwell_s"),
        polling_s=pl.when(is_polled).then("polling_s"),
    )


def _in_order(reports: pl.DataFrame) -> pl.DataFrame:
    """Each once, train by train, with the seconds to its neighbours unless the feed had a gap."""
    train, at_s = pl.col("train"), pl.col("reported_at").dt.epoch("us") / 1e6
    after_s = pl.col("after_s")
    return (
        reports.with_columns(train=key_of(["is_simulated", pl.coalesce("vehicle_id", "trip_id")]))
        .sort(
            "train",
            "reported_at",
            "is_stopped",
            "file_id",
            "line",
            descending=[False, False, True, False, False],
            nulls_last=True,
        )
        .filter(changes("train") | changes("reported_at"))
        .with_columns(at_s=at_s, after_s=pl.when(train == train.shift(-1)).then(-at_s.diff(-1)))
        .with_columns(
            polling_s=after_s.median().over(_FEED),
            after_s=pl.when(after_s <= GAP_FACTOR * after_s.quantile(0.95).over(_FEED)).then(
                after_s
            ),
        )
        .with_columns(is_after_gap=after_s.shift().is_null(), order=pl.int_range(pl.len()))
    )


def _at_stations(reports: pl.DataFrame, stops: pl.DataFrame) -> pl.DataFrame:
    stations = stops.drop_nulls("station_id")
    station = pl.col("stop_id").replace(stations["stop_id"], stations["station_id"])
    return reports.with_columns(
        stop_id=station,
        platform_id=pl.when(station != pl.col("stop_id")).then("stop_id"),
        stop_name=pl.coalesce(
            ids.replace_strict(
                stops["stop_id"], stops["stop_name"], default=None, return_dtype=pl.String
            )
            for ids in (station, pl.col("stop_id"))
        ),
    )


def _calls(reports: pl.DataFrame) -> pl.DataFrame:
    """A trip's id may change at a stop. Only a new direction, or a new count, is a new call."""
    at_s, is_stopped = pl.col("at_s"), pl.col("is_stopped").fill_null(False)
    since_s = at_s.diff()
    is_new = (
        changes("place")
        | (pl.col("order").diff() > 1) & (since_s > FLICKER_S)
        | (since_s > LONGEST_SILENCE_S)
        | changes("trip_id") & ~has("direction_id") & (pl.col("stop_sequence").diff() < 0)
    )
    direction = pl.col("direction_id").forward_fill().over("train", "stop_id")
    stays = (
        reports.with_columns(way=direction, place=key_of(["train", "stop_id", direction]))
        .drop_nulls("stop_id")
        .sort("place", "order")
        .with_columns(stay=is_new.fill_null(False).cum_sum())
        .with_columns(is_first=changes("stay"))
        .sort("order")
    )
    # A train that was never seen at rest stood, if at all, before it made for a further stop.
    goes_on = (pl.col("is_first") & ~changes("way") & (pl.col("order").diff() == 1)).shift(-1)
    is_between = ~is_stopped.any().over("stay") & goes_on
    labels = [name for name in _CALLS if name in stays.columns]
    left_s = at_s.last() + pl.col("after_s").last()
    calls = (
        stays.filter(is_stopped | is_between & has("after_s") & ~pl.col("is_by_distance"))
        .group_by("stay", maintain_order=True)
        .agg(
            pl.col(labels).drop_nulls().first(),
            pl.col("is_by_distance").first(),
            is_twice=pl.len() > 1,
            came_s=pl.when(is_stopped.first()).then(at_s.first()).otherwise(left_s),
            left_s=pl.when(~(is_stopped & pl.col("is_after_gap")).first()).then(left_s),
        )
    )
    is_near, dwell_s = pl.col("is_by_distance"), pl.col("dwell_s")
    coarsest_s = pl.when(is_near).then(COARSEST_NEAR_S).otherwise(COARSEST_S)
    is_served = (dwell_s.mean() >= LEAST_MEAN_DWELL_S).fill_null(True)
    is_served &= pl.col("is_twice").mean() >= LEAST_TWICE_SHARE
    came_s = pl.col("came_s") + is_near * PASSING_S / 2
    return (
        calls.with_columns(dwell_s=pl.col("left_s") - pl.col("came_s") - is_near * PASSING_S)
        .filter(~is_near | is_served.over("route_id", "direction_id", "stop_id"))
        .with_columns(
            polled_at=(came_s * 1e6).round().cast(pl.Int64).cast(POLLED["polled_at"]),
            polled_dwell_s=pl.when(pl.col("polling_s") <= coarsest_s).then(dwell_s.clip(0)),
            polling_s=pl.col("polling_s").fill_null(0),
        )
        .drop("dwell_s")
    )


def _with_nearest_stops(
    reports: pl.DataFrame, stops: pl.DataFrame, network: Network
) -> pl.DataFrame:
    """Sets `stop_id` and `is_stopped` of the reports that are marked `is_by_distance`."""
    from scipy.spatial import KDTree

    described = [(name, stop.lat, stop.lon) for name, stop in network.stops.items()]
    places = pl.concat(
        [stops.select(_PLACE.names()), pl.DataFrame(described, _PLACE, orient="row")]
    )
    station = pl.col("stop_id").replace(*stops.select("stop_id", "station_id").drop_nulls())
    places = places.drop_nulls().with_columns(*_in_space(), station=station)
    located = reports.filter("is_by_distance").drop_nulls(["latitude", "longitude"])
    found = []
    for (route_id,), own in located.with_columns(_in_space()).group_by("route_id"):
        served = [
            s for route, _, order in network.stop_orders() if route == route_id for s in order
        ]
        named = own["stop_id"].drop_nulls().unique().to_list()
        choices = (places.filter(pl.col("stop_id").is_in(ids)) for ids in (served, named) if ids)
        if (near := next((each for each in choices if each.height > 1), places)).height:
            tree = KDTree(near.select(_AXES).to_numpy())
            metres, nearest = tree.query(own.select(_AXES).to_numpy())
            own = own.with_columns(stop_id=near["station"][nearest])
            found.append(own.filter(np.asarray(metres) <= NEAR_M))
    is_unplaced = pl.col("is_by_distance")
    reports = reports.with_columns(pl.when(~is_unplaced).then(pl.col("stop_id", "is_stopped")))
    if not found:
        return reports
    # Most reports near a stop come from trains at rest, so their median is where those halt.
    halt = ("route_id", "direction_id", "stop_id")
    off_m = pl.sum_horizontal(
        (pl.col(a) - pl.col(a).median().over(halt)) ** 2 for a in _AXES
    ).sqrt()
    placed = pl.concat(found).select("order", "stop_id", is_stopped=off_m <= AT_REST_M)
    return reports.update(placed, on="order")


def _in_space() -> list[pl.Expr]:
    north, east = pl.col("latitude").radians(), pl.col("longitude").radians()
    parts = north.cos() * east.cos(), north.cos() * east.sin(), north.sin()
    return [(_EARTH_M * part).alias(axis) for part, axis in zip(parts, _AXES, strict=True)]
