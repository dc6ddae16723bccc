"""The ways in which counters mislead, as a day's visits show them."""

import polars as pl

from pipelines.assets.stop_visits.exclusions import MOST_TRAINLOADS
from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    LINE,
    changes,
    has,
    key_of,
    nothing_seen,
    problems_of,
)

_FLOWS = COUNTS[:2]
_PEOPLE = pl.col("boardings") + pl.col("alightings")
_SHEET = ["counted_file_id", "service_date"]
_LEAST_STOPS = 4
_LEAST_MISSED = 30  # passengers, at the rate of the other trains of that line and hour
_QUIET_RATE = 0.3  # passengers a stop, for a line on which no train reports any
_UNFITTED_SHARE = 0.1  # of a line's runs; fewer may each have been empty
_LEAST_UNFITTED_RUNS = 5
_LOAD_SPREAD = 4
_LEAST_RISES = 12
_FALLING_SHARE = 0.03  # of the rises: a counter is sometimes reset
_LEAST_PAIRS = 40
_LONGEST_DWELL_S = 120
_CLEAR_GAIN = 0.15  # in the share of the dwell's variance that the counts explain


def with_false_counts_unknown(visits: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The zeros of a train without a counter, and loads that no train could hold, become null."""
    visits = visits.with_columns(pl.coalesce("counted_file_id", "file_id"))
    problems = [nothing_seen().problems]
    if len(unfitted := _runs_without_counter(visits)):
        is_unfitted = pl.col("run").is_in(unfitted.implode())
        problems.append(
            _once(
                visits.filter(is_unfitted),
                "no_counter",
                "This train reports nobody at any stop, while the others carry people. Its counts"
                " were taken as unknown. If it ran empty, give its trip_type as Deadhead.",
                "vehicle_id",
            )
        )
        visits = visits.with_columns(pl.when(~is_unfitted).then(pl.col(COUNTS)))
    load = pl.col("load")
    is_too_full = load > MOST_TRAINLOADS * pl.col("train_capacity")
    if visits.select(is_too_full.any()).item():
        usual = load.quantile(0.9, "lower").over(key_of(LINE[:3]))
        before = pl.when(changes("run")).then(0).otherwise(load.shift())
        is_counted = (before + pl.col("boardings") - pl.col("alightings") - load).abs() < 1
        is_bad = is_too_full & (load > _LOAD_SPREAD * usual) & ~is_counted.fill_null(False)
        is_bad = is_bad.fill_null(False)
        detail = pl.format(
            "A load of {} is far more than the train holds, and was taken as unknown."
            ' If it is a mark for that, write missing = ["{}"] in source.toml.',
            *[load.cast(pl.Int64)] * 2,
        )
        problems.append(_once(visits.filter(is_bad), "bad_load", detail, "load"))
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


def counter_habits(visits: pl.DataFrame) -> pl.DataFrame:
    """One problem for each file and day whose counts are running totals, or come a stop late."""
    is_first = changes("run")
    steps = visits.select(
        *_SHEET,
        *_FLOWS,
        *(pl.when(~is_first).then(pl.col(f).diff()).alias(f"{f}_step") for f in _FLOWS),
        *(pl.when(~is_first).then(f).shift(-1).alias(f"{f}_next") for f in _FLOWS),
        stood_s=pl.when(~pl.col("is_passing")).then(pl.coalesce("dwell_s", "door_open_s")),
    )
    totals, late = _running_totals(steps), _late_counts(steps)
    late = late.join(totals, on=_SHEET, how="anti")
    problems = [nothing_seen().problems]
    if not totals.is_empty():
        rows = visits.join(totals, on=_SHEET, maintain_order="left")
        detail = pl.format(
            "Boardings and alightings never fall along a trip, so they look like running totals."
            ' They were read as counts, far too high. Write cumulative = "{}" in source.toml.',
            pl.lit(_span_of_totals(rows)),
        )
        problems.append(_once(rows, "running_totals", detail))
    if not late.is_empty():
        detail = pl.format(
            "Dwell follows the counts of the next stop (they explain {}% of it) more than the"
            " stop's own ({}%), so the counts seem to come a stop late. They were read as they"
            " stand. Write counts_lag = true in source.toml.",
            *((100 * pl.col(name)).round().cast(pl.Int32) for name in ("by_next", "by_own")),
        )
        problems.append(_once(visits.join(late, on=_SHEET), "late_counts", detail))
    return pl.concat(problems)


def _running_totals(steps: pl.DataFrame) -> pl.DataFrame:
    """Real boardings fall to nothing at the last stop, if not before."""
    rises = [(pl.col(f"{flow}_step") > 0).sum() for flow in _FLOWS]
    falls = pl.sum_horizontal((pl.col(f"{flow}_step") < 0).sum() for flow in _FLOWS)
    is_total = (rises[0] >= _LEAST_RISES / 2) & (pl.sum_horizontal(rises) >= _LEAST_RISES)
    is_total &= falls <= _FALLING_SHARE * pl.sum_horizontal(rises)
    # Two surveyed stops, of which the second is the busier, show nothing.
    is_followed = has("boardings_step").mean() > 1 - 1 / (_LEAST_STOPS - 1)
    found = steps.filter(has("boardings")).group_by(_SHEET).agg(is_total=is_total & is_followed)
    return found.filter("is_total").select(_SHEET)


def _span_of_totals(visits: pl.DataFrame) -> str:
    """The value of `cumulative`: when the counters start again from zero."""
    people = pl.sum_horizontal(_FLOWS)
    runs = (
        visits.group_by("run")
        .agg(
            pl.col("service_date", "vehicle_id", "seen_at").first(),
            first=people.first(),
            last=people.last(),
        )
        .sort("service_date", "vehicle_id", "seen_at", "run")
        .with_columns(is_new=changes("vehicle_id") | changes("service_date"))
    )
    first, last = pl.col("first"), pl.col("last")
    falls, starts_low = runs.select(
        falls=(first < last.shift()).filter(~pl.col("is_new")).mean(),
        starts_low=(first <= last - first).filter("is_new").mean(),
    ).row(0)
    if starts_low < 0.5:
        return "running"
    return "trip" if falls is None or falls > 0.5 else "day"


def _late_counts(steps: pl.DataFrame) -> pl.DataFrame:
    def explained(suffix: str) -> pl.Expr:
        """R² of the dwell on both flows, from their correlations."""
        on, off = (f"{flow}{suffix}" for flow in _FLOWS)
        a, b = (pl.corr("stood_s", name).fill_nan(0) for name in (on, off))
        both = pl.corr(on, off).fill_nan(0).clip(-0.999, 0.999)
        return (a**2 + b**2 - 2 * a * b * both) / (1 - both**2)

    gain = pl.col("by_next") - pl.col("by_own")
    return (
        steps.drop("^.*_step$")
        .drop_nulls()
        .filter(pl.col("stood_s").is_between(0, _LONGEST_DWELL_S, "right"))
        .group_by(_SHEET)
        .agg(by_own=explained(""), by_next=explained("_next"), n=pl.len())
        .filter(pl.col("n") >= _LEAST_PAIRS, gain >= _CLEAR_GAIN + 1.5 / pl.col("n").sqrt())
    )


def _once(visits: pl.DataFrame, problem: str, detail: pl.Expr | str, *per: str) -> pl.DataFrame:
    """At the first row of each file of counts and day."""
    firsts = visits.sort("line").unique([*_SHEET, *per], keep="first")
    is_own = pl.col("file_id") == pl.col("counted_file_id")
    firsts = firsts.with_columns(file_id="counted_file_id", line=pl.when(is_own).then("line"))
    return problems_of(firsts, problem, detail)
