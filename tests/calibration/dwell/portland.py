"""Portland's bus stop events (TriMet, January 2023), read without the product's readers."""

import polars as pl

from calibration.dwell.settings import CalibrationSettings

# Timing points are the larger stops, and slower even for a bus that is late.
WITH_LIFT = CalibrationSettings(covariates=("lift", "timepoint"))


def portland_visits(observed):
    """Neither first nor last in their trip, with a dwell above 0 and up to 180 s. Two doors."""
    ids = dict.fromkeys(("route_id", "direction_id", "trip_id", "stop_id"), pl.String)
    files = sorted((observed / "portland-buses").glob("*.csv.gz"))
    rows = pl.concat(pl.read_csv(file, schema_overrides=ids) for file in files)
    trip, order = ["service_date", "trip_id"], pl.col("stop_sequence")
    day = pl.col("service_date").str.to_date()

    def moment(name):
        hours, minutes, seconds = (pl.col(name).str.split(":").list[n].cast(int) for n in range(3))
        return day.cast(pl.Datetime) + pl.duration(hours=hours, minutes=minutes, seconds=seconds)

    return (
        rows.filter(order > order.min().over(trip), order < order.max().over(trip))
        .filter(pl.col("dwell_s").is_between(0, 180, closed="right"))
        .select(
            day,
            *ids,
            *("dwell_s", "boardings", "alightings", "load", "lift"),
            pl.col("timepoint") == 1,
            arrival_at=moment("arrival_time"),
            scheduled_departure_at=moment("scheduled_departure_time"),
            doors=2,
            seats=39,
        )
    )
