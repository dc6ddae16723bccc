"""The Zurich tram visits (VBZ, 2013 Urban Data Challenge), read without the product's readers."""

import polars as pl


def zurich_visits(observed):
    """Neither first nor last in their trip, with a dwell above 0 and up to 180 s. Five doors."""
    rows = pl.read_csv(observed / "zurich-trams" / "*.csv", try_parse_dates=True)
    trip = ["date", "id_route", "trip_direction", "id_trip"]
    order = pl.col("order_in_trip")
    return (
        rows.filter(order > order.min().over(trip), order < order.max().over(trip))
        .select(
            service_date=pl.col("date").cast(pl.String).str.to_date("%Y%m%d"),
            route_id=pl.col("id_route").cast(pl.String),
            direction_id=pl.col("trip_direction").cast(pl.String),
            trip_id=pl.col("id_trip").cast(pl.String),
            stop_id=pl.col("id_stop").cast(pl.String),
            dwell_s=(pl.col("time_departure") - pl.col("time_arrival")).dt.total_seconds(),
            boardings="count_boarding",
            alightings="count_exiting",
            load="count",
            doors=5,
            seats=60,
        )
        .filter(pl.col("dwell_s").is_between(0, 180, closed="right"))
    )
