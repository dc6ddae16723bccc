"""The peak that a line is sized for: an hour of its busy days, or a period of a sample."""

from typing import NamedTuple

import polars as pl

from calibration.description.network import Network
from calibration.description.periods import HOUR_S, QUARTER_S
from calibration.service.completeness import complete
from calibration.service.hours import busiest, recorded_spans, recorded_start_s, survey_lags
from calibration.service.record import ALL_DAY, Record, elapsed_at_s, period_of, ratio
from calibration.service.schemas import DailyPeaks, HourlyFlows, LinePeaks, Loads, PeakDemand
from calibration.service.stops import IS_ORDINARY, mean_counts

BUSY_SHARE = 0.8  # of the upper quartile of the daily peaks; leaves out weekends and holidays
EVENT_RATIO = 1.5  # of the next highest daily peak
LEAST_ORDINARY_WEEKDAYS = 2
_FRIDAY = 5
LEAST_TRAINS_FOR_FACTOR = 8  # with fewer an hour, the factor shows only how trains fall in quarters
LEAST_SAMPLED_TRAINS = 3
_COUNTS = ("boardings", "alightings", "load")
_DAY = ["line", "service_date"]


class Peaks(NamedTuple):
    lines: LinePeaks
    demand: PeakDemand


def with_events(daily: DailyPeaks) -> DailyPeaks:
    """Adds `is_event`: one day stands far above the rest, and those are not just a weekend."""
    people, is_load = pl.col("passengers_per_h"), pl.col("measure") == "load"
    next_most = people.top_k(2).min()
    stands_alone = (people > EVENT_RATIO * next_most) | (
        (people > next_most) & (next_most < _least_busy())
    )
    is_weekday = (pl.col("service_date").dt.weekday() <= _FRIDAY).cast(pl.Int32)
    is_event = stands_alone & (is_weekday.sum() - is_weekday >= LEAST_ORDINARY_WEEKDAYS)
    return daily.with_columns(
        is_event=is_event.over("line", "measure") & (is_load == is_load.any().over("line"))
    )


def _least_busy() -> pl.Expr:
    return BUSY_SHARE * pl.col("passengers_per_h").quantile(0.75, "linear")


def typical_peaks(
    record: Record, network: Network, hours: HourlyFlows, daily: DailyPeaks, loads: Loads
) -> Peaks:
    hourly = _hourly_peaks(record, network, hours, daily)
    loads = loads.join(record.calls.select("call", "line"), on="call")
    sampled = _sampled_peaks(record, loads.join(hourly.lines, on="line", how="anti"))
    lines, demand = (pl.concat(pair, how="diagonal") for pair in zip(hourly, sampled, strict=True))
    return Peaks(lines.join(_door_ratios(record.visits, lines), on="line", how="left"), demand)


def _hourly_peaks(
    record: Record, network: Network, hours: pl.DataFrame, daily: pl.DataFrame
) -> Peaks:
    people, is_load = pl.col("passengers_per_h"), pl.col("measure") == "load"
    busy = daily.filter(is_load == is_load.any().over("line"), ~pl.col("is_event"))
    busy = busy.filter(people >= _least_busy().over("line"))
    # A day has one hour for each quarter on the clock: of a repeated one, the busier.
    slot = ["line", "call", "quarter"]
    hours = (
        hours.join(busy, on=[*_DAY, "measure"], how="semi")
        .with_columns(quarter=(pl.col("peak_hour_start_s") + QUARTER_S // 2) // QUARTER_S)
        .sort(people, "start_s", descending=[True, False])
        .unique([*slot, "service_date"], keep="first")
    )
    means = (
        hours.group_by(slot)
        .agg(
            people.mean().round(6),
            pl.col("trains_per_h").mean(),
            start_s=pl.col("peak_hour_start_s").quantile(0.5, "lower").cast(pl.Int32),
            n_days=pl.len(),
        )
        .filter(2 * pl.col("n_days") >= pl.col("n_days").max().over("line"))
    )
    lines = busiest(means, ["line"]).rename({"start_s": "peak_hour_start_s"})
    visits = complete(record.visits)
    on_the_clock_s = elapsed_at_s(pl.col("peak_hour_start_s"), network.timezone)
    chosen = hours.join(lines, on=slot, how="semi", nulls_equal=True)
    starts = (
        visits.select(_DAY)
        .unique()
        .join(lines.select("line", "peak_hour_start_s", peak_call="call"), on="line")
        .join(chosen.select(*_DAY, "start_s"), on=_DAY, how="left")
        .select(*_DAY, "peak_call", peak_start_s=pl.coalesce("start_s", on_the_clock_s))
        .drop_nulls("peak_start_s")
    )
    demand = _hourly_demand(visits, starts, busy)
    lines = _with_fullest_sections(lines, demand.join(means, on="call", how="anti"))
    of_line = demand.group_by("line").agg(most_trains=pl.col("trains_per_h").max())
    factors = busy.group_by("line").agg(pl.col("peak_hour_factor").mean())
    trains = pl.coalesce("trains_per_h", "most_trains")
    lines = (
        lines.join(of_line, on="line")
        .join(factors, on="line")
        .select(
            "line",
            "call",
            "peak_hour_start_s",
            "n_days",
            is_hourly=True,
            period=period_of(pl.col("peak_hour_start_s") + HOUR_S // 2, network),
            trains_per_h=trains,
            peak_load_per_h=pl.when(pl.col("call").is_not_null()).then(people),
            peak_hour_factor=pl.when(trains >= LEAST_TRAINS_FOR_FACTOR, "has_quarters").then(
                "peak_hour_factor"
            ),
        )
    )
    return Peaks(lines, demand.drop("line", "lag_s"))


def _with_fullest_sections(lines: pl.DataFrame, unranked: pl.DataFrame) -> pl.DataFrame:
    """A section with no hours of its own, for want of counts, may still carry the most."""
    fuller = (
        unranked.join(lines.drop_nulls("call"), on="line", suffix="_of_line")
        .filter(pl.col("load_per_h").round(6) > pl.col("passengers_per_h"))
        .sort("load_per_h", "call", descending=[True, False])
        .unique("line", keep="first")
        .with_columns(
            pl.col("peak_hour_start_s") + pl.col("lag_s").cast(pl.Int32),
            passengers_per_h="load_per_h",
        )
        .select(lines.columns)
    )
    others = lines.join(fuller, on="line", how="anti")
    return pl.concat(
        [others.with_columns(has_quarters=True), fuller.with_columns(has_quarters=False)]
    )


def _hourly_demand(visits: pl.DataFrame, starts: pl.DataFrame, busy: pl.DataFrame) -> pl.DataFrame:
    """The hour travels with the trains, so that boardings, alightings and load tell one story."""
    time_s, peak_start_s = pl.col("elapsed_s"), pl.col("peak_start_s")
    # A train that ends its trip takes nobody over the next link.
    visits = visits.with_columns(
        load=pl.when("ends_trip").then(0 * pl.col("load")).otherwise("load")
    )
    visits = visits.select(*_DAY, "call", "train", "elapsed_s", *_COUNTS).join(starts, on=_DAY)
    at_peak = visits.filter(pl.col("call") == pl.col("peak_call")).select("train", peak_s=time_s)
    at_peak = at_peak.filter(pl.col("train").is_unique())
    is_near = (pl.col("peak_s") - peak_start_s).is_between(0, HOUR_S)
    visits = visits.join(at_peak, on="train", how="left")
    lags = visits.group_by("call").agg(
        train_lag_s=pl.when(is_near).then(time_s - pl.col("peak_s")).median().fill_null(0)
    )
    lag_s = pl.when(pl.col("peak_call").is_null()).then("lag_s").otherwise("train_lag_s")
    into_hour_s = pl.coalesce(pl.col("peak_s") - peak_start_s, time_s - pl.col("start_s"))
    spans = recorded_spans(visits)
    # A stop that was surveyed on days of its own has only those to go by.
    days = (
        spans.join(survey_lags(spans), on=[*_DAY, "call"])
        .join(starts, on=_DAY)
        .join(lags, on="call")
        .with_columns(lag_s=lag_s, start_s=recorded_start_s(peak_start_s + lag_s))
        .drop_nulls("start_s")
        .join(busy.select(*_DAY, is_busy=True), on=_DAY, how="left")
        .filter(pl.col("is_busy").is_not_null() == pl.col("is_busy").any().over("call"))
        .select("call", "service_date", "start_s", "lag_s", n_days=pl.len().over("call"))
    )
    return (
        visits.join(days, on=["call", "service_date"])
        .filter(into_hour_s.is_between(0, HOUR_S, closed="left"))
        .group_by("line", "call")
        .agg(
            pl.col("lag_s").median(),
            **mean_counts(),
            trains_per_h=pl.len() / pl.col("n_days").first(),
        )
        .with_columns(
            (pl.col(f"mean_{name}") * pl.col("trains_per_h")).alias(f"{name}_per_h")
            for name in _COUNTS
        )
    )


def _sampled_peaks(record: Record, loads: pl.DataFrame) -> Peaks:
    """The period with the fullest trains, among those in which most stops saw a few."""
    has_enough = pl.col("n_visits") >= LEAST_SAMPLED_TRAINS
    period = ["line", "period"]
    stops = pl.col("call").n_unique().over("line")
    periods = (
        loads.with_columns(
            is_covered=has_enough.sum().over(period) * 2 >= stops,
            fullness=pl.coalesce(
                pl.when(has_enough).then("mean_load").max().over(period),
                pl.when(has_enough).then("mean_boardings").sum().over(period),
            ).round(6),
        )
        .filter(pl.col("is_covered") | (pl.col("period") == ALL_DAY))
        .sort(
            pl.col("period") != ALL_DAY,
            "fullness",
            "period",
            has_enough,
            "mean_load",
            "call",
            descending=True,
            nulls_last=True,
        )
        .unique("line", keep="first")
    )
    days = record.visits.group_by("line").agg(n_days=pl.col("service_date").n_unique())
    lines = periods.join(days, on="line").select(
        *period,
        "n_days",
        call=pl.when(pl.col("mean_load").is_not_null()).then("call"),
        is_hourly=False,
    )
    return Peaks(lines, loads.join(lines, on=period, how="semi").select("call", *mean_counts()))


def _door_ratios(visits: pl.DataFrame, lines: pl.DataFrame) -> pl.DataFrame:
    """A ratio of sums, since at a quiet stop one passenger makes any door the busiest."""
    at_door = pl.col("busiest_door_passengers")
    average = (pl.col("boardings") + pl.col("alightings")) / pl.col("doors")
    return (
        visits.filter(IS_ORDINARY, at_door > 0, average > 0, pl.col("doors_seen") > 1)
        .join(lines.select("line", peak="period"), on="line")
        .filter((pl.col("peak") == ALL_DAY) | (pl.col("period") == pl.col("peak")))
        .group_by("line")
        .agg(busiest_door_ratio=ratio(at_door.sum(), average.sum()), n_door_visits=pl.len())
    )
