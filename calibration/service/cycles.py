"""Trips from end to end, layovers, and the trains that the service was seen to take."""

import polars as pl

from calibration.service.evidence import JOURNEY_PERCENTILES
from calibration.service.record import ALL_DAY, Record, by_period, percentile
from calibration.service.schemas import Cycles, StopOrders

WHOLE_SHARE = 0.75  # of the line's time; a trip that covers this much is scaled up to all of it
TIMED_LINKS_SHARE = 0.8
LAYOVER_QUANTILE = 0.1  # layovers hold slack, so the short ones show what is workable
LONGEST_LAYOVER_S = 3600
LONGEST_STAND_S = 1800  # a train that stands for longer is out of service
CLOCK_ERROR_S = 60  # by which two trips of one vehicle may seem to overlap
BUSY_DAY_QUANTILE = 0.75

_DAY = ["service_date", "route"]
_VEHICLE = [*_DAY, "vehicle_id"]


def cycles(record: Record, order: StopOrders) -> Cycles:
    """Per line and period in which its trips began."""
    visits = record.visits.select(
        *(
            "line",
            "call",
            "next_call",
            "train",
            "service_date",
            "period",
            "vehicle_id",
            "ends_trip",
        ),
        is_complete=pl.col("doubt").is_null(),
        left_s=pl.coalesce("departure_s", "closing_s"),
        # Where a trip ends, a departure comes after the layover.
        came_s=pl.coalesce(
            "arrival_s",
            "opening_s",
            pl.when(~pl.col("ends_trip")).then(pl.coalesce("closing_s", "departure_s")),
        ),
    )
    stops = _usual_times(visits, order, record)
    routes = record.calls.select("line", route=pl.struct("route_id").rle_id()).unique()
    trips = _with_turns(_trips(visits, stops).join(routes, on="line"))
    figures = by_period(
        trips,
        ["line"],
        n_trips=pl.col("journey_s").count(),
        mean_journey_s=pl.col("journey_s").mean(),
        **{f"journey_p{p}_s": percentile("journey_s", p / 100) for p in JOURNEY_PERCENTILES},
        n_layovers=pl.col("layover_s").count(),
        shortest_layover_s=percentile("layover_s", LAYOVER_QUANTILE),
        median_layover_s=pl.col("layover_s").median(),
        vehicle_cycle_s=pl.col("cycle_s").median(),
    )
    ends = stops.group_by("line").agg(
        from_stop_id=pl.col("stop_id").first(), to_stop_id=pl.col("stop_id").last()
    )
    return (
        figures.filter(pl.col("n_trips") > 0)
        .join(ends, on="line")
        .join(_in_service(trips.filter("is_complete")), on=["line", "period"], how="left")
        .sort("line", "period")
    )


def _usual_times(visits: pl.DataFrame, order: StopOrders, record: Record) -> pl.DataFrame:
    """The stops of each line that is timed nearly all along, with the time since the first."""
    onward_s = pl.col("came_s").shift(-1)
    steps = (
        visits.with_columns(step_s=onward_s - pl.col("came_s"), run_s=onward_s - pl.col("left_s"))
        .group_by("call", "next_call")
        .agg(
            pl.col("step_s", "run_s").median(),
            # An arrival at the first stop comes before the layover, so only quick starts count.
            start_s=percentile("step_s", 0.25),
        )
    )
    is_first = pl.col("stop_sequence") == 1
    step_s = pl.when(is_first).then(pl.coalesce("run_s", "start_s")).otherwise("step_s")
    return (
        order.join(record.calls.select("call", "line", "stop_id", "place"), on="call")
        .sort("line", "stop_sequence")
        .with_columns(next_call=pl.col("call").shift(-1).over("line"))
        .join(steps, on=["call", "next_call"], how="left", maintain_order="left")
        .with_columns(step_s=pl.when(step_s > 0).then(step_s), stops=pl.len().over("line"))
        .filter(
            pl.col("step_s").count().over("line")
            >= (TIMED_LINKS_SHARE * (pl.col("stops") - 1)).clip(1)
        )
        .with_columns(pl.col("step_s").fill_null(pl.col("step_s").median().over("line")))
        .with_columns(due_s=pl.col("step_s").shift(fill_value=0).cum_sum().over("line"))
        .select(
            *("line", "call", "stop_id", "due_s"),
            is_first=is_first,
            is_closed=(pl.col("place").first() == pl.col("place").last()).over("line"),
            is_start=pl.col("stop_sequence") <= 2,
            is_end=pl.col("stop_sequence") >= (pl.col("stops") - 1).clip(2),
            total_s=pl.col("due_s").max().over("line"),
            # What a trip can show of it where the first stop has no departure.
            inner_s=(pl.col("due_s").max() - pl.col("step_s").first()).over("line"),
        )
    )


def _trips(visits: pl.DataFrame, stops: pl.DataFrame) -> pl.DataFrame:
    """Each train's part of its line, and when it would have been at the line's two ends."""
    at_s = pl.when("is_first").then("left_s").otherwise("came_s")
    covered_s = pl.col("last_due_s") - pl.col("first_due_s")
    pace = (pl.col("last_s") - pl.col("first_s")) / covered_s
    is_whole = (covered_s >= WHOLE_SHARE * pl.col("inner_s")) & pace.is_between(0.5, 2.5)
    return (
        visits.join(stops.drop("line"), on="call", maintain_order="left")
        .with_columns(at_s=at_s)
        .drop_nulls("at_s")
        .group_by("train")
        .agg(
            pl.col(
                "line", "service_date", "period", "vehicle_id", "total_s", "inner_s", "is_start"
            ).first(),
            pl.col("is_end", "is_closed").last(),
            pl.col("is_complete").all(),
            first_s=pl.col("at_s").first(),
            last_s=pl.col("at_s").last(),
            first_due_s=pl.col("due_s").first(),
            last_due_s=pl.col("due_s").last(),
        )
        .filter(covered_s > 0)
        .with_columns(
            journey_s=pl.when(is_whole).then(pace * pl.col("total_s")),
            start_s=pl.col("first_s") - pl.when("is_start").then("first_due_s").otherwise(0),
            end_s=pl.col("last_s")
            + pl.when("is_end").then(pl.col("total_s") - pl.col("last_due_s")).otherwise(0),
        )
        .with_columns(
            part=(
                pl.when("is_end").then("total_s").otherwise("last_due_s")
                - pl.when("is_start").then(0).otherwise("first_due_s")
            )
            / pl.col("total_s")
        )
    )


def _with_turns(trips: pl.DataFrame) -> pl.DataFrame:
    """Adds the layover after each trip, and the time until its vehicle starts that trip again."""

    def later(name: str, count: int = 1) -> pl.Expr:
        return pl.when(pl.col("vehicle_id").is_not_null()).then(
            pl.col(name).shift(-count).over(_VEHICLE)
        )

    def next_of_any_route(name: str) -> pl.Expr:
        return pl.col(name).shift(-1).over("service_date", "vehicle_id")

    stand_s = later("start_s") - pl.col("end_s")
    is_one_way = pl.col("line").n_unique().over("route") == 1
    goes_round = (later("line") == pl.col("line")) & (is_one_way | pl.col("is_closed"))
    # Routes may number their trains alike, so another route's trip must fit within the stand.
    is_away = (
        (next_of_any_route("route") != pl.col("route"))
        & (next_of_any_route("start_s") >= pl.col("end_s") - CLOCK_ERROR_S)
        & (next_of_any_route("end_s") <= later("start_s") + CLOCK_ERROR_S)
    ).fill_null(False)
    is_turn = pl.col("is_end") & later("is_start") & ~is_away
    is_turn &= (later("line") != pl.col("line")) | goes_round
    # In a sample, a stand with time for a round trip may hold one that was not recorded.
    round_s = pl.col("total_s") * pl.when(goes_round).then(1).otherwise(2)
    is_turn &= pl.col("is_complete") | (stand_s < round_s)
    # An id that only ever goes one way is that of a leading car, and another came back.
    is_same_train = goes_round | (pl.col("line").n_unique().over(_VEHICLE) > 1)
    stays = is_same_train & ~is_away & (stand_s <= LONGEST_STAND_S)
    trips = trips.sort("start_s", "train").with_columns(
        layover_s=pl.when(is_turn, stand_s.is_between(-CLOCK_ERROR_S, LONGEST_LAYOVER_S)).then(
            stand_s.clip(0)
        ),
        until_s=pl.when(stays).then(later("start_s")).otherwise("end_s"),
    )
    # The round trip of a circle that is run both ways is one circuit in each.
    circuits = pl.when(is_one_way).then(1).otherwise(2)
    cycle_s = (
        pl.when(goes_round)
        .then(circuits * (later("start_s") - pl.col("start_s")))
        .when(later("layover_s").is_not_null())
        .then(later("start_s", 2) - pl.col("start_s"))
    )
    is_round = pl.col("is_start") & pl.col("layover_s").is_not_null()
    return trips.with_columns(cycle_s=pl.when(is_round).then(cycle_s))


def _in_service(trips: pl.DataFrame) -> pl.DataFrame:
    """Per line and period, on a busy day: the route's trains at work, and whole trips an hour."""
    start_s = pl.col("start_s")
    begun = start_s.search_sorted(start_s, "right").cast(pl.Int64)
    ended = pl.col("until_s").sort().search_sorted(start_s, "right")
    trips = trips.with_columns(at_work=(begun - ended).over(_DAY))
    hours = (start_s.max() - start_s.min()) / 3600 * pl.len() / (pl.len() - 1)
    # The most trains are at work in the busiest hour, so that is the rate to set beside them.
    next_hour = start_s.search_sorted(start_s + 3600)
    later, done = next_hour.clip(0, pl.len() - 1), pl.col("part").cum_sum()
    rates = (done.gather(later) - done) * 3600 / (start_s.gather(later) - start_s)
    busiest = rates.filter(next_hour < pl.len()).max()
    days = by_period(
        trips,
        ["line", "service_date"],
        trains_in_service=pl.col("at_work").max(),
        trips_per_h=pl.when(pl.len() > 2, start_s.max() - start_s.min() >= 1800).then(
            pl.coalesce(busiest, pl.col("part").sum() / hours)
        ),
    )
    # A whole day's mean is no rate at which trains were needed.
    days = days.with_columns(pl.when(pl.col("period") != ALL_DAY).then("trips_per_h"))
    busy = pl.col("trains_in_service", "trips_per_h").quantile(BUSY_DAY_QUANTILE, "linear")
    return days.group_by("line", "period").agg(busy)
