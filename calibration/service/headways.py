"""The gaps between trains, and what they mean for a passenger who comes at random."""

import polars as pl

from calibration.description.periods import HOUR_S
from calibration.service.completeness import evenness
from calibration.service.hours import COUNTED_SHARE
from calibration.service.record import CLOCKS, MOMENT_S, by_period, ratio
from calibration.service.schemas import Gaps, Headways, Visits
from calibration.service.settings import ServiceSettings

BREAK_S = 3600  # a gap is a break in the record or the service when longer than this,
BREAK_MEDIANS = 4  # and than this many of that day's median gaps
_MOSTLY = 0.9
_ARRIVING_CLOCKS = (*CLOCKS[2:], *CLOCKS[:2])
_SCHEDULED_S = pl.coalesce("scheduled_departure_s", "scheduled_arrival_s")


def gaps_at(visits: Visits, key: str, *, by_arrival: bool = False) -> Gaps:
    """One row per train that leaves a `key`, with `headway_s` since the one before on that day.

    A train that ends its trip where others run on takes nobody further, and is passed over.
    Where all trains end, or `by_arrival`, arrivals are timed.
    """
    kept = ["line", "service_date", "visit_number", "period", "load", "ends_trip", *CLOCKS]
    trains = (
        visits.filter(pl.col("call").ne_missing(pl.col("next_call")))  # one that drew forward
        .select(
            key,
            *kept,
            scheduled_s=_SCHEDULED_S,
            day=pl.col(key).cast(pl.Int64) * 2**32 + pl.col("service_date").cast(pl.Int64),
        )
        .with_columns(is_end=(pl.col("ends_trip").mean().over("day") > _MOSTLY) | by_arrival)
        .filter(pl.col("is_end") | ~pl.col("ends_trip"))
    )
    # A train without a time on the day's clock still parts its neighbours, whose gap is unknown.
    trains = (
        trains.join(_clocks(trains), on="day")
        .with_columns(at_s=pl.coalesce(pl.when(pl.col("clock") == c).then(c) for c in CLOCKS))
        .sort("day", pl.coalesce("at_s", MOMENT_S), "visit_number")
        .with_columns(headway_s=_gap_s("at_s"))
    )
    longest_s = (BREAK_MEDIANS * pl.col("headway_s").median().over("day")).clip(BREAK_S)
    trains = trains.with_columns(
        longest_s=longest_s, is_break=(pl.col("headway_s") > longest_s).fill_null(False)
    ).with_columns(headway_s=pl.when(~pl.col("is_break")).then("headway_s"))
    return _with_scheduled_gaps(trains).select(
        key, *kept[:5], "headway_s", "scheduled_headway_s", "is_break"
    )


def _clocks(trains: pl.DataFrame) -> pl.DataFrame:
    """Per day, the first of the clocks that timed at least half as many trains as any did."""

    def first_of(clocks: tuple[str, ...]) -> pl.Expr:
        return pl.coalesce(
            pl.when(2 * pl.col(clock) >= pl.max_horizontal(CLOCKS)).then(
                pl.lit(clock, pl.Enum(CLOCKS))
            )
            for clock in clocks
        )

    counts = trains.group_by("day").agg(pl.col(CLOCKS).count(), pl.col("is_end").first())
    clock = pl.when("is_end").then(first_of(_ARRIVING_CLOCKS)).otherwise(first_of(CLOCKS))
    return counts.select("day", clock=clock)


def _gap_s(time: str) -> pl.Expr:
    return pl.when(pl.col("day") == pl.col("day").shift()).then(pl.col(time).diff().round(3))


def _with_scheduled_gaps(trains: pl.DataFrame) -> pl.DataFrame:
    if trains["scheduled_s"].is_null().all():
        return trains.with_columns(scheduled_headway_s=pl.lit(None, pl.Float64))
    gap_s = _gap_s("scheduled_s")
    return (
        trains.with_row_index()
        .sort("day", "scheduled_s", "index")
        .with_columns(scheduled_headway_s=pl.when(gap_s <= pl.col("longest_s")).then(gap_s))
        .sort("index")
    )


def mean_wait_s(gap_s: pl.Expr) -> pl.Expr:
    """Σh² / 2Σh, which is half the mean headway times 1 + CV²."""
    return ratio((gap_s**2).sum(), 2 * gap_s.sum())


def with_bunching(gaps: Gaps, key: str, settings: ServiceSettings) -> Gaps:
    """Adds `usual_s`, the mean gap of its `key` and period, and `is_bunched`."""
    usual_s = pl.col("headway_s").mean().over(key, "period")
    is_bunched = pl.col("headway_s") < settings.bunching_share * pl.col("usual_s")
    return gaps.with_columns(usual_s=usual_s).with_columns(is_bunched=is_bunched)


def headway_figures(gaps: Gaps, key: str, settings: ServiceSettings) -> Headways:
    """Per `key` and period. A gap is judged against its own period, also in the whole day's row."""
    gap_s, scheduled_s = pl.col("headway_s"), pl.col("scheduled_headway_s")
    gaps = (
        with_bunching(gaps, key, settings)
        .with_columns(evenness=evenness(gap_s, gap_s.shift()))
        .drop_nulls("headway_s")
    )
    figures = by_period(
        gaps,
        [key],
        n_days=pl.col("service_date").n_unique(),
        n_headways=pl.len(),
        mean_headway_s=gap_s.mean(),
        headway_sd_s=gap_s.std(),
        bunched_share=pl.col("is_bunched").mean(),
        homogeneity=pl.col("evenness").mean(),
        load_per_h=pl.when(pl.col("load").count() >= COUNTED_SHARE * pl.len()).then(
            ratio(HOUR_S * pl.col("load").mean(), gap_s.mean())
        ),
        mean_wait_s=mean_wait_s(gap_s),
        even_wait_s=mean_wait_s(pl.col("usual_s")),
        scheduled_wait_s=pl.when(scheduled_s.count() >= _MOSTLY * pl.len()).then(
            mean_wait_s(scheduled_s)
        ),
    )
    return figures.with_columns(
        headway_cv=ratio(pl.col("headway_sd_s"), pl.col("mean_headway_s")),
        excess_wait_s=pl.col("mean_wait_s") - pl.coalesce("scheduled_wait_s", "even_wait_s"),
    ).drop("even_wait_s")
