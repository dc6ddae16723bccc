"""Tells apart trains that are on the line at once under one trip id, as in frequency-based GTFS."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipelines.assets.stop_visits.grouping import Numbers, order_by
from pipelines.assets.stop_visits.source_visits import changes, has, key_of

Times = NDArray[np.float64]
_MOST_ON_A_LINK = 4  # trains between two stops


def with_trains_untangled(visits: pl.DataFrame, starts: pl.Series) -> pl.DataFrame:
    """Gives each such train its own `train`, and its visits a stretch of rows of their own.

    The visits are sorted by `train` and time, and `starts` is where the clock alone begins a run.
    """
    is_torn = pl.lit(starts) & has("trip_id") & ~changes("train")
    torn = visits.select(pl.col("train").filter(is_torn)).to_series()
    if torn.is_empty():
        return visits
    is_numbered = has("stop_sequence").all().over("train")
    calls = (
        visits.select("train", "stop_sequence", "position", "place", "train_id", "seen_at")
        .with_columns(starts=starts)
        .with_row_index("row")
        .filter(pl.col("train").is_in(torn.implode()), has("seen_at"))
        .with_columns(
            step=pl.when(is_numbered).then("stop_sequence").otherwise("position"),
            time_s=pl.col("seen_at").dt.epoch("us") / 1e6,
        )
    )
    trips = calls.join(_tangled(calls), on="train", how="semi", maintain_order="left")
    if trips.is_empty():
        return visits
    lap = np.zeros(visits.height, dtype=np.int64)
    for trip in trips.partition_by("train"):
        lap[trip["row"].to_numpy()] = _laps(trip)
    order = order_by(visits.select(changes("train").cum_sum()).to_series(), lap)
    train = pl.when(has("train")).then(key_of(["train", "lap"]))
    return visits.with_columns(lap=lap).with_columns(train=train).drop("lap")[order]


def _tangled(calls: pl.DataFrame) -> pl.DataFrame:
    """The trips that the clock cuts into more runs than call at any one stop."""
    trains = pl.col("n_trains")
    return (
        calls.drop_nulls("step")
        .group_by("train", "step")
        .agg(pl.col("starts").sum(), n_trains=pl.len(), n_places=pl.col("place").n_unique())
        .group_by("train")
        .agg(
            is_tangled=(pl.col("starts").sum() > trains.max()) & ((trains > 1).sum() > 1),
            is_one_way=pl.col("n_places").max() == 1,
        )
        .filter("is_tangled", "is_one_way")
    )


def _laps(trip: pl.DataFrame) -> Numbers:
    """A number for each visit's train: by its vehicle, or else first in, first out."""
    if not trip["train_id"].has_nulls():
        return trip["train_id"].rank("dense").to_numpy().astype(np.int64)
    steps, times_s = trip["step"].to_numpy(), trip["time_s"].to_numpy()
    laps = np.arange(trip.height, 2 * trip.height)  # a visit off the route stays alone
    due_s: Times = np.empty(0)  # when each train was, or would have been, at the stop before
    for step in trip["step"].drop_nulls().unique().sort():
        rows = np.flatnonzero(steps == step)
        queue = np.argsort(due_s, kind="stable")
        places, link_s = _followed(due_s[queue], times_s[rows])
        is_new = places < 0
        laps[rows[~is_new]] = queue[places[~is_new]]
        laps[rows[is_new]] = len(due_s) + np.arange(is_new.sum())
        due_s = np.concatenate([due_s + link_s, times_s[rows[is_new]]])
        due_s[laps[rows]] = times_s[rows]
    return laps


def _followed(before_s: Times, here_s: Times) -> tuple[Numbers, float]:
    """Each train's place in the queue from the stop before, or -1; and the link's usual time.

    Counting off alone would pair every train after an unrecorded one with its neighbour.
    """
    best = np.full(len(here_s), -1), 0.0
    gaps_s = np.diff(max(before_s, here_s, key=len))
    slack_s = float(np.median(gaps_s)) / 2 if len(gaps_s) else np.inf
    latest = np.searchsorted(before_s, here_s) - 1
    for ahead in range(_MOST_ON_A_LINK):
        is_after = latest >= ahead
        if not is_after.any() or (best[0] >= 0).sum() == min(len(before_s), len(here_s)):
            break
        link_s = float(np.median(here_s[is_after] - before_s[latest[is_after] - ahead]))
        places = _in_turn(before_s, here_s, link_s, slack_s)
        if (places >= 0).sum() > (best[0] >= 0).sum():
            best = places, link_s
    return best


def _in_turn(before_s: Times, here_s: Times, link_s: float, slack_s: float) -> Numbers:
    places, first, queue_s = np.full(len(here_s), -1), 0, before_s.tolist()
    for n, time_s in enumerate(here_s.tolist()):
        while first < len(queue_s) and queue_s[first] < time_s - link_s - slack_s:
            first += 1
        if first < len(queue_s) and queue_s[first] < min(time_s, time_s - link_s + slack_s):
            places[n] = first
            first += 1
    return places
