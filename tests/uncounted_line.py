"""A simulated metro whose passengers and dwells are known, and the records that hide them.

It is written without the product's engine.
"""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
from google.transit.gtfs_realtime_pb2 import FeedMessage

STOPS, DOORS, FIRST_DAY = list("abcdefgh"), 6, date(2025, 3, 3)
VEHICLE = f"[vehicles.train]\nlength_m = 60\ndoors = {DOORS}\ncapacity = 600\n"
NETWORK = f'timezone = "UTC"\n{VEHICLE}'
RUN_S, LINK_M, RATE_MS2 = 80, 900, 1.0
_M_PER_DEGREE = 111_195


def visits(dead_s=14, boarder_s=0.3, alighter_s=0.15, days=4, trips=70, seed=0):
    """Both ways. People come at random, at a rate that differs by stop and by hour."""
    rng, rows = np.random.default_rng(seed), []
    rates_per_h = rng.uniform(150, 900, (2, len(STOPS), 1)) * rng.uniform(
        0.6, 1.4, (len(STOPS), 24)
    )
    shares, effects_s = rng.uniform(0.1, 0.6, (2, len(STOPS))), rng.normal(0, 3, len(STOPS))
    for day in range(days):
        midnight = datetime.combine(FIRST_DAY + timedelta(day), datetime.min.time(), UTC)
        for way, stops in enumerate((STOPS, STOPS[::-1])):
            came_s, left_s = {}, {}
            for trip in range(trips):
                at_s, load = 6 * 3600 + 300 * trip + rng.uniform(-90, 90), 0
                for place, stop in enumerate(stops):
                    at_s = max(at_s, left_s.get(place, 0) + 30)
                    gap_s, is_last = at_s - came_s.get(place, at_s - 300), place == len(stops) - 1
                    rate = rates_per_h[way, place, int(at_s // 3600)] / 3600
                    on = 0 if is_last else rng.poisson(rate * gap_s)
                    off = load if is_last else rng.binomial(load, shares[way, place])
                    mean_s = dead_s + effects_s[place] + boarder_s * on + alighter_s * off
                    dwell_s = mean_s * rng.lognormal(-(0.15**2) / 2, 0.15)
                    came_s[place], left_s[place], load = at_s, at_s + dwell_s, load + on - off
                    times = (
                        midnight + timedelta(seconds=round(s, 1)) for s in (at_s, left_s[place])
                    )
                    ids = "M", str(way), f"{day}-{way}-{trip}", f"v{way}-{trip % 12}"
                    rows.append((*ids, place + 1, stop, *times, on, off))
                    at_s = left_s[place] + RUN_S + rng.uniform(0, 15)
    names = "route_id direction_id trip_id vehicle_id stop_sequence stop_id arrival_time"
    return pl.DataFrame(rows, f"{names} departure_time boardings alightings".split(), orient="row")


def csv(rows):
    return rows.write_csv(datetime_format="%FT%T%.3fZ")


def door_times(rows):
    return csv(rows.drop("boardings", "alightings"))


def station_counts(rows, minutes=60, by=("date", "direction_id")):
    """Without a date, those of the average day."""
    start = pl.col("arrival_time").dt.truncate(f"{minutes}m")
    days = 1 if "date" in by else rows["arrival_time"].dt.date().n_unique()
    return (
        rows.with_columns(date=start.dt.date(), period_start=start.dt.strftime("%H:%M"))
        .group_by(*by, "stop_id", "period_start")
        .agg(pl.col("boardings", "alightings").sum() / days)
        .with_columns(period_minutes=minutes)
        .sort(pl.all())
    )


def mean_dwell_s(rows):
    inner = rows.filter(pl.col("stop_id").is_in(STOPS[1:-1]))
    return (inner["departure_time"] - inner["arrival_time"]).dt.total_milliseconds().mean() / 1000


def reports(rows, every_s, seed=0):
    """Where each train is at each tick, from a minute before its trip. Coordinates err by 3 m."""
    arrival_s, left_s = (
        pl.col(n).dt.epoch("ms") / 1000 for n in ("arrival_time", "departure_time")
    )
    start_s = left_s.shift().over("trip_id").fill_null(arrival_s - 60)
    ticks = pl.int_ranges(*((s / every_s).ceil().cast(int) for s in (start_s, left_s)))
    found = (
        rows.with_columns(start_s=start_s, timestamp=ticks)
        .explode("timestamp")
        .drop_nulls("timestamp")
        .with_columns(pl.col("timestamp") * every_s)
    )
    to_go_s, gone_s = (
        (arrival_s - pl.col("timestamp")).clip(0),
        pl.col("timestamp") - pl.col("start_s"),
    )
    short_m = (
        pl.when(to_go_s < gone_s)
        .then((RATE_MS2 / 2 * to_go_s**2).clip(0, LINK_M / 2))
        .when(to_go_s > 0)
        .then(LINK_M - (RATE_MS2 / 2 * gone_s**2).clip(0, LINK_M / 2))
        .otherwise(0)
    )
    stop_m = pl.col("stop_id").replace_strict({s: LINK_M * n for n, s in enumerate(STOPS)})
    forward = 1 - 2 * pl.col("direction_id").cast(int)
    errors_m = np.random.default_rng(seed).normal(0, 3, found.height)
    # Trains halt 25 m beyond the stop's own coordinates.
    north_m = stop_m + forward * (25 - short_m) + errors_m
    return found.select(
        *("timestamp", "vehicle_id", "trip_id", "route_id", "direction_id", "stop_id"),
        current_stop_sequence="stop_sequence",
        current_status=pl.when(to_go_s > 0)
        .then(pl.lit("IN_TRANSIT_TO"))
        .otherwise(pl.lit("STOPPED_AT")),
        latitude=(47 + north_m / _M_PER_DEGREE).round(6),
        longitude=8.5,
    ).sort("timestamp", "vehicle_id")


def stops_txt():
    """Each station has a platform for each direction."""
    rows = (
        f"{stop}{way},Station {stop},{47 + LINK_M * n / _M_PER_DEGREE},8.5,{way and stop}\n"
        for n, stop in enumerate(STOPS)
        for way in ("", "0", "1")
    )
    return "stop_id,stop_name,stop_lat,stop_lon,parent_station\n" + "".join(rows)


def snapshot(rows, at_s):
    feed = FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": at_s})
    for row in rows.to_dicts():
        trip = {name: row[name] for name in ("trip_id", "route_id")}
        vehicle = {
            **{
                n: row[n]
                for n in ("timestamp", "stop_id", "current_status", "current_stop_sequence")
            },
            "trip": trip | {"direction_id": int(row["direction_id"])},
            "vehicle": {"id": row["vehicle_id"]},
            "position": {name: row[name] for name in ("latitude", "longitude")},
        }
        feed.entity.add(id=row["vehicle_id"], vehicle=vehicle)
    return feed.SerializeToString()


def snapshots(rows):
    return {
        f"{at_s}.pb": snapshot(own, at_s)
        for (at_s,), own in rows.group_by("timestamp", maintain_order=True)
    }
