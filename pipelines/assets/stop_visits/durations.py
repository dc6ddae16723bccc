"""The durations of a visit, and its time on the local clock."""

import polars as pl

from calibration.description.periods import DAY_S
from calibration.time_zones import offset_at_s
from pipelines.assets.stop_visits.source_visits import (
    changes,
    has,
    problems_of,
    seconds,
    since_previous_s,
)

_ENOUGH_TO_TELL = 10  # rows that are all on the minute come from a clock without seconds


def with_durations(visits: pl.DataFrame) -> pl.DataFrame:
    """Completes each pair of times and its duration. A stated duration beats a difference."""
    visits = visits.with_columns(
        *_completed("arrival_at", "departure_at", "dwell_s"),
        *_completed("door_open_at", "door_close_at", "door_open_s"),
    )
    parts = {
        "lost_before_s": seconds("arrival_at", "door_open_at"),
        "lost_after_s": seconds("door_close_at", "departure_at"),
        "unused_time_s": (pl.col("door_open_s") - pl.col("flow_time_s")).round(3),
    }
    return visits.with_columns(
        pl.col("^(alighting|boarding|flow)_time_s$").round(3),
        **{name: pl.when(part >= 0).then(part) for name, part in parts.items()},
    )


def _completed(start: str, end: str, duration: str) -> list[pl.Expr]:
    length = (pl.col(duration) * 1e6).round().cast(pl.Int64, strict=False).cast(pl.Duration("us"))
    return [
        pl.coalesce(start, pl.col(end) - length),
        pl.coalesce(end, pl.col(start) + length),
        pl.coalesce(duration, pl.when(~pl.col(f"is_{duration}_coarse")).then(seconds(start, end))),
    ]


def with_coarse_clocks(visits: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Marks the durations that would be the difference of two times without seconds."""
    found = []
    for start, end, duration in (
        ("arrival_at", "departure_at", "dwell_s"),
        ("door_open_at", "door_close_at", "door_open_s"),
    ):
        on_the_minute = pl.all_horizontal(pl.col(start, end).dt.epoch("us") % 60_000_000 == 0)
        sheets = (
            visits.select(
                "file_id", "service_date", fine=~on_the_minute, timed=has(start) & has(end)
            )
            .filter("timed", ~visits[duration].is_not_null())
            .group_by("file_id", "service_date")
            .agg(is_coarse=~pl.col("fine").any() & (pl.len() >= _ENOUGH_TO_TELL))
            .filter("is_coarse")
        )
        flag = f"is_{duration}_coarse"
        if sheets.is_empty():
            visits = visits.with_columns(pl.lit(False).alias(flag))
            continue
        visits = visits.join(sheets, on=["file_id", "service_date"], how="left")
        visits = visits.with_columns(pl.col("is_coarse").fill_null(False)).rename(
            {"is_coarse": flag}
        )
        found.append(
            visits.filter(flag).sort("line").unique(["file_id", "service_date"], keep="first")
        )
    detail = (
        "All of this file's times on this day are whole minutes, too coarse for a dwell."
        " Give the seconds, or the dwell as a duration."
    )
    return visits, pl.concat(
        problems_of(rows, "coarse_times", detail) for rows in found or [visits.clear()]
    )


def torn_trips(visits: pl.DataFrame) -> pl.DataFrame:
    """The readers follow a trip through the night only within a file, and forwards."""
    is_torn = ~changes("run") & (since_previous_s() < -DAY_S / 2)
    found = "A trip's times go back by about a day from one stop to the next, and were kept so."
    remedy = (
        "Set `service_day_starts` in source.toml to a time when nothing runs, or write times with"
        " their date."
    )
    return problems_of(visits.filter(is_torn), "torn_trip", found, remedy)


def with_service_time(visits: pl.DataFrame, timezone: str) -> pl.DataFrame:
    moment = pl.coalesce("arrival_at", "seen_at", "scheduled_arrival_at", "scheduled_departure_at")
    at_s = visits.select(moment.dt.epoch("s")).to_series()
    offset_s = pl.Series(offset_at_s(at_s.cast(pl.Float64).to_numpy(), timezone)).cast(pl.Int64)
    midnight_s = visits["service_date"].cast(pl.Int64) * DAY_S
    return visits.with_columns(
        service_time_s=(at_s + offset_s - midnight_s).cast(pl.Int32, strict=False)
    )
