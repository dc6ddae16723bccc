"""Running times between stops, and commercial speed along a line."""

import polars as pl

from calibration.description.links import LinkIndex
from calibration.description.network import Network
from calibration.dwell.planning import MIN_OBSERVATIONS
from calibration.service.patterns import usual_links
from calibration.service.record import CALL, LINE, Record, by_period, percentile, ratio
from calibration.service.schemas import RunningTimes, Speeds, StopOrders
from calibration.service.stops import IS_ORDINARY

DISRUPTED_MEDIANS = 3  # a time is a disruption, or a fault of the clock, beyond this many medians,
DISRUPTED_EXCESS_S = 300  # and this far above the median
_KMH_PER_M_S = 3.6
_LINK = ["call", "next_call"]


def running_times(record: Record, network: Network, lost_s: float) -> RunningTimes:
    """Per link and period, with `line`, `from_stop_id` and `to_stop_id`.

    `lost_s` is how long a train stands with its doors shut.
    """

    def between(start: str, end: str) -> pl.Expr:
        return pl.col(end).shift(-1) - pl.col(start)

    wheels_s, doors_s = between("departure_s", "arrival_s"), between("closing_s", "opening_s")
    by_arrivals = between("arrival_s", "arrival_s"), between("opening_s", "opening_s")
    onward_s = between("departure_s", "departure_s"), between("closing_s", "closing_s")
    # The dwell model adds the lost time to door-open time, so the run must not hold it too.
    stood_s = pl.when(IS_ORDINARY).then(pl.coalesce("dwell_s", pl.col("door_open_s") + lost_s))
    run_s = pl.coalesce(
        wheels_s,
        doors_s - lost_s,
        pl.coalesce(by_arrivals) - stood_s,
        pl.coalesce(onward_s) - stood_s.shift(-1),
    )
    # The layover at the end of a trip is no part of the journey.
    step_s = (
        pl.when(pl.col("ends_trip").shift(-1))
        .then(pl.coalesce(wheels_s, doors_s, *by_arrivals))
        .otherwise(pl.coalesce(*onward_s, *by_arrivals))
    )
    due_in_s = pl.coalesce("scheduled_arrival_s", "scheduled_departure_s")
    due_out_s = pl.coalesce("scheduled_departure_s", "scheduled_arrival_s")
    planned_s = pl.when("ends_trip").then(due_in_s).otherwise(due_out_s).shift(-1) - due_out_s
    links = _links(record, network)
    runs = (
        record.visits.select(
            *_LINK,
            "period",
            run_s=run_s,
            step_s=step_s,
            planned_s=pl.when(planned_s >= 0).then(planned_s),
        )
        .join(links.select(*_LINK, "link"), on=_LINK)
        .with_columns(undisturbed("run_s"), undisturbed("step_s"))
        .filter(pl.coalesce("run_s", "step_s", "planned_s").is_not_null())
    )
    figures = by_period(
        runs,
        ["link"],
        n_runs=pl.col("run_s").count(),
        mean_run_s=pl.col("run_s").mean(),
        median_run_s=pl.col("run_s").median(),
        run_p90_s=percentile("run_s", 0.9),
        n_stop_to_stop=pl.col("step_s").count(),
        mean_stop_to_stop_s=pl.col("step_s").mean(),
        stop_to_stop_p25_s=percentile("step_s", 0.25),
        scheduled_stop_to_stop_s=pl.col("planned_s").mean(),
    )
    return (
        figures.join(links, on="link", maintain_order="left")
        .with_columns(running_speed_kmh=_speed_kmh("mean_run_s"))
        .drop("link", *_LINK)
    )


def lost_time_s(record: Record, assumed_s: float) -> float:
    """How long a train stands with its doors shut: as the record shows, or else as assumed."""
    shut_s = pl.col("dwell_s") - pl.col("door_open_s")
    seen = record.visits.select(shut_s.filter(IS_ORDINARY, shut_s >= 0)).to_series()
    return float(seen.sum()) / len(seen) if len(seen) >= MIN_OBSERVATIONS else assumed_s


def undisturbed(column: str) -> pl.Expr:
    time_s = pl.col(column)
    median_s = time_s.median().over("link")
    longest_s = pl.max_horizontal(DISRUPTED_MEDIANS * median_s, median_s + DISRUPTED_EXCESS_S)
    return pl.when((time_s > 0) & (time_s <= longest_s)).then(time_s)


def _speed_kmh(time: str) -> pl.Expr:
    return ratio(_KMH_PER_M_S * pl.col("length_m"), pl.col(time))


def _links(record: Record, network: Network) -> pl.DataFrame:
    stop_ids, index = record.calls["stop_id"], LinkIndex(network)
    links = usual_links(record).sort(_LINK).select("line", *_LINK).with_row_index("link")
    links = links.with_columns(
        from_stop_id=stop_ids[links["call"]], to_stop_id=stop_ids[links["next_call"]]
    )
    ends = links.select("from_stop_id", "to_stop_id").iter_rows()
    lengths_m = [index.link(*stops).length_m for stops in ends]
    return links.with_columns(length_m=pl.Series(lengths_m, dtype=pl.Float64))


def speeds(record: Record, order: StopOrders, times: RunningTimes) -> Speeds:
    """Per line and period, along `order`. A period that lacks one of the links has no row."""
    steps = (
        order.join(record.calls.select("call", "line", *CALL), on="call")
        .sort("line", "stop_sequence")
        .select(
            "line",
            "stop_sequence",
            from_stop_id="stop_id",
            to_stop_id=pl.col("stop_id").shift(-1).over(LINE),
        )
        .drop_nulls()
        .with_columns(n_steps=pl.len().over("line"))
    )
    return (
        steps.join(times, on=["line", "from_stop_id", "to_stop_id"])
        .drop_nulls("mean_stop_to_stop_s")
        .filter(pl.len().over("line", "period") == pl.col("n_steps"))
        .sort("line", "period", "stop_sequence")
        .group_by("line", "period", maintain_order=True)
        .agg(
            pl.col("from_stop_id").first(),
            pl.col("to_stop_id").last(),
            journey_s=pl.col("mean_stop_to_stop_s").sum(),
            length_m=pl.when(~pl.col("length_m").has_nulls()).then(pl.col("length_m").sum()),
        )
        .with_columns(commercial_speed_kmh=_speed_kmh("journey_s"))
    )
