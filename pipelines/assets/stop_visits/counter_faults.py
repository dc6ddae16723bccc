"""The ways in which counters mislead, as a day's visits show them."""

import polars as pl

from calibration.dwell.settings import MOST_PASSENGERS_PER_DOOR_S
from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    LINE,
    changes,
    counts_problems,
    first_counted,
    has,
    key_of,
    nothing_seen,
    without_counts,
)

_FLOWS = COUNTS[:2]
_PEOPLE = pl.col("boardings") + pl.col("alightings")
_LEAST_STOPS = 4
_LEAST_MISSED = 30  # passengers, at the rate of the other trains of that line and hour
_QUIET_RATE = 0.3  # passengers a stop, for a line on which no train reports any
_UNFITTED_SHARE = 0.1  # of a line's runs; fewer may each have been empty
_LEAST_UNFITTED_RUNS = 5
_LOAD_SPREAD = 4
_DOOR_SPREAD = 5
_LONGEST_FLOW_S = 180  # a train that stands for longer is waiting
TIMING_ERROR_S = 20  # times taken from a train's position can be 10 s out at either end
MOST_TRAINLOADS = 2  # leaves room for a crush, or a second car that nobody recorded


def with_false_counts_unknown(visits: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The zeros of a train without a counter, and loads that no train could hold, become null."""
    problems = [nothing_seen().problems]
    if len(unfitted := _runs_without_counter(visits)):
        is_unfitted = pl.col("run").is_in(unfitted.implode())
        problems.append(
            counts_problems(
                first_counted(visits.filter(is_unfitted), "vehicle_id"),
                "no_counter",
                "This train reports nobody at any stop, while the others carry people. Its counts"
                " were taken as unknown.",
                "If it ran empty, give its trip_type as Deadhead.",
            )
        )
        visits = without_counts(visits, is_unfitted)
    load = pl.col("load")
    is_too_full = load > MOST_TRAINLOADS * pl.col("train_capacity")
    if visits.select(is_too_full.any()).item():
        usual = load.quantile(0.9, "lower").over(key_of(LINE[:3]))
        before = pl.when(changes("run")).then(0).otherwise(load.shift())
        is_counted = (before + pl.col("boardings") - pl.col("alightings") - load).abs() < 1
        is_bad = is_too_full & (load > _LOAD_SPREAD * usual) & ~is_counted.fill_null(False)
        is_bad = is_bad.fill_null(False)
        value = load.cast(pl.Int64)
        found = pl.format(
            "A load of {} is far more than the train holds, and was taken as unknown.", value
        )
        remedy = pl.format(
            'If it is a mark for that, write missing = ["{}"] in source.toml.', value
        )
        problems.append(
            counts_problems(first_counted(visits.filter(is_bad), "load"), "bad_load", found, remedy)
        )
        visits = visits.with_columns(load=pl.when(~is_bad).then(load))
    return visits, pl.concat(problems)


def _runs_without_counter(visits: pl.DataFrame) -> pl.Series:
    """Those of a vehicle that is empty all day, or of which a line has too many for chance."""
    runs = (
        visits.select(
            "run",
            "is_in_service",
            line=key_of(LINE),
            hour=pl.col("service_time_s") // 3600,
            vehicle=pl.when(has("vehicle_id")).then(key_of([*LINE[:2], "vehicle_id"])),
            people=_PEOPLE,
            is_served=~pl.col("is_passing") & pl.col("dwell_s").ne_missing(0),
            load="load",
        )
        .filter("is_in_service", has("people"))
        .group_by("run")
        .agg(
            pl.col("line", "hour", "vehicle").first(),
            pl.col("people").sum(),
            is_silent=pl.col("people").sum() + pl.col("load").sum() == 0,
            stops=pl.col("is_served").sum(),
        )
    )
    is_silent = pl.col("is_silent")
    rate = pl.col("people").sum() / pl.col("stops").filter(~is_silent).sum()
    rates = (rate.over(*key).fill_nan(None) for key in (["line", "hour"], ["line"]))
    usual = pl.coalesce(*rates, _QUIET_RATE)
    runs = runs.with_columns(missed=usual * pl.col("stops"))
    is_unfitted = has("vehicle") & (
        is_silent.all()
        & (pl.col("missed").sum() >= _LEAST_MISSED)
        & (pl.col("stops").sum() >= _LEAST_STOPS)
    ).over("vehicle")
    is_odd = is_silent & (pl.col("missed") >= _LEAST_MISSED) & (pl.col("stops") >= _LEAST_STOPS)
    are_many = (pl.col("is_odd").mean() >= _UNFITTED_SHARE) & (
        pl.col("is_odd").sum() >= _LEAST_UNFITTED_RUNS
    )
    runs = runs.with_columns(is_odd=is_odd.fill_null(False))
    return runs.filter(is_unfitted | pl.col("is_odd") & are_many.over("line"))["run"]


def without_glitches(visits: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Counts that the doors could not pass, or the train could not hold, become null."""
    stood_s = pl.coalesce("dwell_s", "door_open_s").clip(0, _LONGEST_FLOW_S)
    # What is recorded of a stand at a terminal is often only its start or its end.
    open_s = pl.when(~pl.col("is_terminal")).then(stood_s).fill_null(_LONGEST_FLOW_S)
    needed = pl.sum_horizontal(_FLOWS) / (MOST_PASSENGERS_PER_DOOR_S * (open_s + TIMING_ERROR_S))
    is_too_fast = needed > pl.col("doors")
    is_assumed = pl.col("doors_origin") == "default"
    if visits.select((is_too_fast & is_assumed).any()).item():
        # With the doors only assumed, a line whose ordinary visits need many has long trains.
        ordinary = needed.filter(needed > 0).quantile(0.75, "lower").over(key_of(LINE[:3]))
        is_too_fast &= ~is_assumed | (needed > _DOOR_SPREAD * ordinary)
    is_too_many = ~pl.col("is_capacity_default") & (
        pl.max_horizontal(_FLOWS) > MOST_TRAINLOADS * pl.col("train_capacity")
    )
    is_negative = pl.min_horizontal(_FLOWS) < 0
    visits = visits.with_columns(
        is_glitch=(is_too_fast | is_too_many | is_negative).fill_null(False)
    )
    if not visits["is_glitch"].any():
        return visits, nothing_seen().problems
    counts = (pl.col(flow).round().cast(pl.Int64, strict=False).fill_null(0) for flow in _FLOWS)
    found = pl.format("{} on and {} off are impossible here, and were taken as unknown.", *counts)
    problems = counts_problems(visits.filter("is_glitch"), "bad_count", found)
    # A counter that added the glitch to its load carries it on to the end of the trip.
    load, net = pl.col("load"), pl.col("boardings") - pl.col("alightings")
    before = pl.when(changes("run")).then(0).otherwise(load.shift())
    is_added = pl.col("is_glitch") & (((before + net).clip(0) - load).abs() < 1).fill_null(False)
    visits = visits.with_columns(is_added=is_added)
    visits = visits.with_columns(load=pl.when(~pl.col("is_added").cum_max().over("run")).then(load))
    return without_counts(visits.drop("is_added"), pl.col("is_glitch")), problems
