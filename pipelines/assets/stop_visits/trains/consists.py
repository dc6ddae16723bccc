"""Which records are of one train: its cars, and portions with trips of their own."""

import polars as pl

from calibration.description.network import Network
from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    LINE,
    SAME_MOMENT_S,
    TRIP,
    SourceVisits,
    changes,
    has,
    is_blank,
    key_of,
    meetings,
    seconds,
    whole_sum,
    with_merged,
)
from pipelines.assets.stop_visits.train_sizes import with_train_sizes

_EARLIEST = ("arrival_at", "door_open_at", "seen_at", "is_passing")
_LATEST = ("departure_at", "door_close_at", "dwell_s", "door_open_s", "flow_time_s", "reopenings")
_STOPS_TOGETHER = 3  # in a row, to tell coupled cars from trains that meet, on a half-named line
_MOST_CARS = 12  # a trip id with more vehicles, or on a line with few ids, names a service
_LEAST_TRIPS = 3
_CLOCKS_APART_S = 60  # of the cars of one named trip
_JOINED_S = 4  # portions stop and start together; no train follows another as closely
_IS_COUNTED = has("boardings") | has("alightings")


def with_car_files(rows: pl.DataFrame) -> pl.DataFrame:
    """Sets `is_of_car` in files that have the trains of another file, under other vehicles.

    A second export of the same trains names the same vehicles, if only in a longer way.
    """
    days = rows.group_by(LINE).agg(is_mixed=pl.col("file_id").min() < pl.col("file_id").max())
    if is_blank(rows, "vehicle_id") or not days["is_mixed"].any():
        return rows
    calls = rows.filter(has("vehicle_id"), _IS_COUNTED).unique(["file_id", "visit", "seen_at"])
    calls = _at_one_call(calls, pl.lit(0)).select(
        *("moment", "service_date", "file_id"),
        vehicle=pl.col("vehicle_id").str.strip_chars_start("0").str.to_lowercase(),
        people=key_of(COUNTS[:2]),
    )
    one, other = pl.col("vehicle"), pl.col("vehicle_right")
    is_same = one.str.ends_with(other) | other.str.ends_with(one)
    is_same |= one.str.split("+").list.contains(other) | other.str.split("+").list.contains(one)
    # With the same counts, one vehicle in place of another is a correction.
    is_recount = (pl.col("people") != pl.col("people_right")).mean() > 0.5
    files = (
        calls.join(calls, on="moment")
        .filter(pl.col("file_id") != pl.col("file_id_right"))
        .group_by("service_date", "file_id", "file_id_right")
        .agg(
            is_of_car=(is_same.mean() < 0.5)
            & (pl.len() >= _STOPS_TOGETHER)
            & (is_recount | (one.n_unique() > 1) & (other.n_unique() > 1))
        )
        .filter("is_of_car")
    )
    day = key_of(["service_date", "file_id"])
    return rows.with_columns(is_of_car=day.is_in(files.select(day).to_series().implode()))


def _at_one_call(rows: pl.DataFrame, source: pl.Expr) -> pl.DataFrame:
    """The rows that have their trip, stop and moment in common with another of their source."""
    call = key_of([*TRIP, "place", source])
    rows = rows.filter(has("place"), has("vehicle_id"))
    is_one_train = (pl.col("vehicle_id").n_unique().over(TRIP) <= _MOST_CARS) & has("trip_id")
    is_one_train &= pl.col("trip_id").n_unique().over(LINE) >= _LEAST_TRIPS
    rows = rows.with_columns(is_one_train=is_one_train).filter(call.is_duplicated())
    is_one_train = pl.col("is_one_train")
    return meetings(
        rows.filter(has("seen_at") | is_one_train),
        key_of([call, pl.when(~has("seen_at")).then("stop_sequence")]),
        pl.when(is_one_train).then(_CLOCKS_APART_S).otherwise(SAME_MOMENT_S),
    )


def with_cars_coupled(seen: SourceVisits) -> SourceVisits:
    """Adds up the vehicles that one source shows as one train at one stop, at the same moment."""
    trains = seen.trains
    source = pl.when("is_logged").then(-1).when("is_of_car").then(-2).otherwise("file_id")
    if is_blank(trains, "vehicle_id") or (
        trains.select(key_of([*TRIP, "place", source]).n_unique()).item() == trains.height
    ):
        return seen
    together = _at_one_call(trains, source).filter(
        pl.col("vehicle_id").n_unique().over("moment") == pl.len().over("moment")
    )
    cars = together.filter(has("trip_id")).with_columns(into=pl.col("visit").min().over("moment"))
    if cars.height < together.height:
        unnamed = together.filter(~has("trip_id"), has("route_id") | has("direction_id"))
        cars = pl.concat([cars, unnamed.join(_companions(unnamed, trains, source), on="visit")])
    return _added_up(seen, cars, whole_sum("doors"))


def _added_up(seen: SourceVisits, cars: pl.DataFrame, *others: pl.Expr) -> SourceVisits:
    """One visit for the `cars` that have the same `into`. A door is named after its vehicle."""
    if cars.is_empty():
        return seen
    is_car = pl.col("visit").is_in(cars["visit"].implode())
    own_door = pl.when(is_car & has("door_id")).then(pl.format("{}/{}", "vehicle_id", "door_id"))
    doors = seen.doors.with_columns(door_id=pl.coalesce(own_door, "door_id"))
    return with_merged(
        SourceVisits(seen.trains, doors, seen.problems),
        cars.sort("vehicle_id"),
        pl.col("vehicle_id").str.join("+").replace("", None),
        pl.col("cars").fill_null(1).sum(),
        pl.col(_EARLIEST).min(),
        pl.col(_LATEST).max(),
        *map(whole_sum, COUNTS),
        *others,
    )


def _companions(together: pl.DataFrame, trains: pl.DataFrame, source: pl.Expr) -> pl.DataFrame:
    """`visit` and `into`, for vehicles without a trip that stay together from call to call.

    One moment at a stop proves nothing: it may have two platforms, or serve both directions.
    """
    vehicle = key_of(["is_simulated", "service_date", "vehicle_id", source])
    turns = trains.select(
        "visit", vehicle=vehicle, turn=pl.col("seen_at").rank("dense").over(vehicle).cast(pl.Int64)
    )
    calls = together.select(
        "moment", "visit", "place", is_on_line=has("route_id") & has("direction_id")
    ).join(turns, on="visit")
    pair = key_of(["vehicle", "vehicle_right"])
    # One of the two may keep its doors shut at a stop, and so log nothing there.
    is_next = pl.col("turn").diff() + pl.col("turn_right").diff() <= 3
    is_proven = (pl.col("is_on_line").sum().over("streak") > 1) | (
        pl.col("place").n_unique().over("streak") >= _STOPS_TOGETHER
    )
    return (
        calls.join(calls, on="moment")
        .filter(pl.col("visit") != pl.col("visit_right"))
        .with_columns(pair=pair)
        .sort("pair", "turn")
        .with_columns(streak=(changes("pair") | ~is_next).cum_sum())
        .filter(is_proven)
        .group_by("visit")
        .agg(into=pl.min_horizontal("visit", "visit_right").min())
    )


def with_train_ids(visits: pl.DataFrame) -> pl.DataFrame:
    """Adds `train_id`. Cars come and go, so a train goes by the one that ran most that day."""
    if not visits["vehicle_id"].str.contains("+", literal=True).any():
        return visits.with_columns(train_id="vehicle_id")
    day = list(LINE[:2])
    names = (
        visits.group_by(*day, "vehicle_id")
        .len()
        .with_columns(train_id=pl.col("vehicle_id").str.split("+"))
        .explode("train_id")
        .sort(-pl.col("len").cast(pl.Int64).sum().over(*day, "train_id"), "train_id")
        .unique([*day, "vehicle_id"], keep="first")
        .drop("len")
    )
    return visits.join(names, on=[*day, "vehicle_id"], how="left", maintain_order="left")


def with_portions_joined(seen: SourceVisits, network: Network) -> SourceVisits:
    """Trips that stop and start together from stop to stop are one train. Each has its load.

    Those of one line become one visit. One of another route keeps its own, with `is_joined`.
    """
    visits = seen.trains.with_columns(is_joined=False)
    seen = seen.with_trains(visits)
    is_named = visits.select(has("trip_id") & (has("route_id") | has("direction_id"))).to_series()
    calls = visits.select(
        *("visit", "run", "train_id", "seen_at", "file_id", "place", "is_simulated"),
        left_at=pl.coalesce("departure_at", "door_close_at"),
        is_coarse=pl.col("seen_at").dt.epoch("us") % 60_000_000 == 0,  # whole minutes prove nothing
        line=key_of(LINE),
        row=pl.int_range(pl.len()),
    ).filter(is_named, has("place"), has("seen_at"))
    together = meetings(calls, key_of(["is_simulated", "place"]), _JOINED_S)
    # With no vehicles named, two trips of one line or of two files may be one train written twice.
    is_own_line = pl.col("line") == pl.col("line_lead")
    are_two = pl.coalesce(
        pl.col("train_id") != pl.col("train_id_lead"),
        (pl.col("file_id") == pl.col("file_id_lead")) & ~is_own_line,
    )
    is_next = (pl.col("row").diff() == 1) & (pl.col("row_lead").diff() == 1)
    # The shorter run joins the longer, and the later in order the earlier.
    rank = -pl.len().cast(pl.Int64).over("run") * 2**32 + pl.col("run")
    together = (
        together.with_columns(rank=visits.select(rank).to_series()[together["row"]])
        if together.height
        else together.with_columns(rank=0)
    )
    joined = (
        together.join(together, on="moment", suffix="_lead")
        .filter(pl.col("rank") > pl.col("rank_lead"), are_two)
        .with_columns(
            pair=key_of(["run", "run_lead"]),
            starts_along=(seconds("left_at", "left_at_lead").abs() <= _JOINED_S).fill_null(True),
        )
        .sort("pair", "row")
        # They may leave apart from the stop where they part.
        .with_columns(
            streak=(changes("pair") | ~(is_next & pl.col("starts_along").shift())).cum_sum()
        )
        .filter(
            pl.len().over("streak") >= _STOPS_TOGETHER, ~pl.col("is_coarse").all().over("streak")
        )
        .sort("rank_lead")
        .unique("visit", keep="first")
    )
    if joined.is_empty():
        return seen
    is_joined = pl.col("visit").is_in(joined.filter(~is_own_line)["visit"].implode())
    moves = joined.filter(
        is_own_line, ~pl.col("visit_lead").is_in(joined.filter(is_own_line)["visit"].implode())
    )
    moves = pl.concat(moves.select(visit=own, into="visit_lead") for own in ("visit", "visit_lead"))
    visits = visits.with_columns(is_joined=is_joined)
    cars = visits.join(moves.unique(), on="visit")
    if cars.is_empty():
        return seen.with_trains(visits)
    counted = pl.when((pl.col("doors_origin") == "observed").all()).then(whole_sum("doors"))
    unknown = (pl.lit(None, dtype).alias(n) for n, dtype in visits.schema.items() if "busiest" in n)
    seen = _added_up(seen.with_trains(visits), cars, counted, whole_sum("doors_seen"), *unknown)
    is_train = pl.col("visit").is_in(cars["into"].implode())
    resized = with_train_sizes(seen.trains.filter(is_train).drop("is_capacity_default"), network)
    sizes = resized.select("visit", "doors", "doors_origin", "seats", "train_capacity")
    return seen.with_trains(seen.trains.update(sizes, on="visit"))
