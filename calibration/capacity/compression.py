"""Capacity consumed, in the manner of UIC 406: the peak's trains are pushed up until they touch."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from calibration.description.periods import HOUR_S
from calibration.service.headways import BREAK_S
from calibration.service.platforms import Platforms
from calibration.service.record import MOMENT_S
from calibration.service.schemas import CapacityConsumed, Separations

LEAST_TRAINS = 3
TIMED_SHARE = 0.8  # of the hour's visits, with both an arrival and a departure
_LEAST_SPAN_S = 0.75 * HOUR_S
_RESULT = {
    "section": pl.UInt32,
    "service_date": pl.Date,
    "peak_hour_start_s": pl.Int32,
    "n_trains": pl.Int32,
    "observed_s": pl.Float64,
    "compressed_s": pl.Float64,
    "critical": pl.UInt32,
}


class Compression(NamedTuple):
    saved_s: float  # how much earlier the last train runs, relative to the first
    critical_stop: int  # the column that most often kept two trains apart


def compress(claims_s: NDArray[np.float64], releases_s: NDArray[np.float64]) -> Compression:
    """Rows are trains in order, columns stops; NaN where a train does not call.

    Each train keeps its own running times and dwells, and moves up as a whole.
    """
    free_s = np.where(np.isnan(releases_s[0]), -np.inf, releases_s[0])
    saved_s = 0.0
    critical: Counter[int] = Counter()
    for claim_s, release_s in zip(claims_s[1:], releases_s[1:], strict=True):
        slack_s = np.where(np.isnan(claim_s), np.inf, claim_s - free_s)
        stop = int(slack_s.argmin())
        critical[stop] += 1
        saved_s = float(slack_s[stop])
        free_s = np.fmax(free_s, release_s - saved_s)
    return Compression(saved_s, critical.most_common(1)[0][0])


def capacity_consumed(platforms: Platforms, separations: Separations) -> CapacityConsumed:
    """Per day and section, a run of stops that the same routes use; with its first `platform`."""
    stops = _sections(platforms, separations)
    visits = (
        platforms.visits.join(stops.select("platform", "section", "column"), on="platform")
        .join(separations.select("call", "separation_s"), on="call", how="left")
        .with_columns(pl.col("separation_s").fill_null(pl.col("separation_s").max().over("column")))
        .select(
            "section",
            "service_date",
            "column",
            "train",
            "service_time_s",
            "separation_s",
            at_s=MOMENT_S,
            came_s=pl.coalesce("arrival_s", MOMENT_S),
            is_timed=pl.col("arrival_s").is_not_null() & pl.col("departure_s").is_not_null(),
        )
        .drop_nulls("separation_s")
    )
    days = _in_peak_hours(visits).partition_by("section", "service_date", as_dict=True)
    rows = [(*day, *_compressed(trains)) for day, trains in days.items()]
    sections = stops.group_by("section").agg(
        pl.col("platform", "uic_buffer", "signalling_origin").first(),
        from_stop_id=pl.col("stop_id").first(),
        to_stop_id=pl.col("stop_id").last(),
    )
    occupied = pl.col("compressed_s") / pl.col("observed_s")
    return (
        pl.DataFrame(rows, _RESULT, orient="row")
        .join(sections, on="section")
        .join(stops.select(critical="column", critical_stop_id="stop_id"), on="critical")
        .with_columns(occupied_share=occupied, consumed_share=occupied * (1 + pl.col("uic_buffer")))
        .sort("service_date", "section")
        .drop("section", "critical", "uic_buffer")
    )


def _sections(platforms: Platforms, separations: pl.DataFrame) -> pl.DataFrame:
    """Each platform once, in the order of the first line that runs through it."""
    return (
        separations.join(platforms.names, on="platform")
        .sort("line", "position")
        .with_columns(section=pl.struct("line", "routes").rle_id())
        .unique("platform", keep="first", maintain_order=True)
        .with_row_index("column")
    )


def _in_peak_hours(visits: pl.DataFrame) -> pl.DataFrame:
    """The trains of the hour in which most pass the section's busiest stop, and the next one."""
    day = ["section", "service_date"]
    gates = (
        visits.group_by(*day, "column")
        .len()
        .sort("len", "column", descending=[True, False])
        .unique(day, keep="first")
    )
    at_s = pl.col("at_s")
    passing = (
        visits.join(gates, on=[*day, "column"], how="semi")
        .sort(*day, "at_s", "train")
        .with_columns(turn=pl.int_range(pl.len()).over(day))
        .with_columns(until=at_s.search_sorted(at_s + HOUR_S).over(day))
    )
    # Of hours with equally many trains, the one in which they run closest.
    last_turn = pl.min_horizontal("until", pl.len() - 1)
    span_s = (at_s.gather(last_turn) - at_s).over(day)
    peaks = (
        passing.with_columns(span_s=span_s, last_turn=last_turn.over(day))
        .with_columns(n_trains=pl.col("last_turn") - pl.col("turn"))
        .filter(pl.col("span_s").is_between(_LEAST_SPAN_S, HOUR_S + BREAK_S))
        .filter(pl.col("n_trains") >= LEAST_TRAINS)
        .sort("n_trains", "span_s", "turn", descending=[True, False, False])
        .unique(day, keep="first")
        .select(*day, "last_turn", "span_s", first_turn="turn", start_s="service_time_s")
    )
    trains = (
        passing.join(peaks, on=day)
        .filter(pl.col("turn").is_between("first_turn", "last_turn"))
        .select(
            *day,
            "train",
            "span_s",
            "start_s",
            row=pl.col("turn") - pl.col("first_turn"),
            gate_s=at_s,
        )
    )
    # A vehicle that circles all day is one train: each passage takes the visits nearest to it.
    return (
        visits.join(trains.select(*day, "train").unique(), on=[*day, "train"], how="semi")
        .join(passing.select(*day, "train", gate_s=at_s), on=[*day, "train"])
        .with_columns(apart_s=(at_s - pl.col("gate_s")).abs())
        .filter(pl.col("apart_s") == pl.col("apart_s").min().over("column", "train", "gate_s"))
        .join(trains, on=[*day, "train", "gate_s"])
        .filter(pl.col("is_timed").mean().over(day) >= TIMED_SHARE)
    )


def _compressed(visits: pl.DataFrame) -> tuple[int, int, float, float, int]:
    rows = visits["row"].to_numpy()
    stops, columns = np.unique(visits["column"].to_numpy(), return_inverse=True)
    times_s = np.full((3, rows.max() + 1, len(stops)), np.nan)
    times_s[:, rows, columns] = visits.select("came_s", "at_s", "separation_s").to_numpy().T
    came_s, left_s, separation_s = times_s
    # A train has left by the time that a later one stands in its place, whatever its clock says.
    next_came_s = np.fmin.accumulate(came_s[:0:-1])[::-1]
    left_s[:-1] = np.where(next_came_s < left_s[:-1], next_came_s, left_s[:-1])
    saved_s, critical = compress(came_s - separation_s, left_s)
    observed_s = visits["span_s"][0]
    return (
        visits["start_s"][0],
        int(rows.max()),
        observed_s,
        round(observed_s - saved_s, 3),
        int(stops[critical]),
    )
