"""The times and counts of a train, or of one of its doors, from its events."""

import numpy as np
import polars as pl

from pipelines.assets.stop_visits.event_segments import KINDS, Kind, is_kind
from pipelines.assets.stop_visits.grouping import Groups
from pipelines.assets.stop_visits.source_visits import has

_FLOWS = {"alighting": "alight", "boarding": "board"}
_MOST_AT_ONCE = 2  # passengers through a double door


def with_outside_s(events: pl.DataFrame, visits: Groups) -> pl.DataFrame:
    """Adds how long before the doors opened, or after they closed, each event was seen."""
    times = _spans(events["time_s"], events["kind"], visits).select(**_times())
    window = times.select(
        start=pl.coalesce("door_open", "arrival"), end=pl.coalesce("door_close", "departure")
    )
    time_s = pl.col("time_s")
    return events.hstack(window[visits.ids]).with_columns(
        outside_s=pl.max_horizontal(pl.col("start") - time_s, time_s - pl.col("end"), 0)
    )


def figures_of(events: pl.DataFrame, groups: Groups) -> pl.DataFrame:
    """Per group, its times, flow times, counts and `openings`. Events have `outside_s`."""
    is_passenger = is_kind(Kind.ALIGHT, Kind.BOARD)
    is_timed = ~is_passenger | ((pl.col("outside_s") == 0) & (pl.col("count") > 0))
    time_s, amount = events.select(
        pl.when(is_timed).then("time_s"), pl.when(is_passenger).then("count").otherwise(1)
    )
    sums = groups.tabulate(np.add, amount, events["kind"], KINDS)
    is_counted = np.zeros(groups.size, dtype=bool)
    is_counted[groups.ids[events.select(is_passenger).to_series().to_numpy()]] = True
    return (
        _spans(time_s, events["kind"], groups)
        .with_columns(
            *(
                pl.when(pl.Series(is_counted)).then(sums[kind]).alias(f"{name}s")
                for name, kind in _FLOWS.items()
            ),
            openings=sums["door_open"].cast(pl.Int32),
        )
        .select("alightings", "boardings", "openings", **_times(), **_flow_times())
    )


def _spans(time_s: pl.Series, kind: pl.Series, groups: Groups) -> pl.DataFrame:
    firsts = groups.tabulate(np.fmin, time_s, kind, [f"first_{name}" for name in KINDS])
    return firsts.hstack(groups.tabulate(np.fmax, time_s, kind, [f"last_{name}" for name in KINDS]))


def _times() -> dict[str, pl.Expr]:
    # A closing before any opening shows that the first opening was lost, and so at the other end.
    lost_first = (pl.col("first_door_close") < pl.col("first_door_open")).fill_null(False)
    lost_last = (pl.col("last_door_open") > pl.col("last_door_close")).fill_null(False)
    return {
        "arrival": pl.col("first_arrive"),
        "departure": pl.col("last_depart"),
        "door_open": pl.when(~lost_first).then("first_door_open"),
        "door_close": pl.when(~lost_last).then("last_door_close"),
        "has_doors": has("first_door_open") | has("first_door_close"),
    }


def _flow_times() -> dict[str, pl.Expr]:
    spans = {name: pl.col(f"last_{k}") - pl.col(f"first_{k}") for name, k in _FLOWS.items()}
    # A counter that reports a crowd in one message does not say how long it took.
    batches = {name: (spans[name] == 0) & (pl.col(f"{name}s") > _MOST_AT_ONCE) for name in _FLOWS}
    flow_s = pl.max_horizontal("last_alight", "last_board") - pl.min_horizontal(
        "first_alight", "first_board"
    )
    is_timed_somewhere = pl.any_horizontal(span > 0 for span in spans.values()).fill_null(False)
    is_batch = pl.any_horizontal(batches.values()).fill_null(False) & ~is_timed_somewhere
    return {
        **{f"{name}_time_s": pl.when(~batches[name]).then(spans[name]) for name in _FLOWS},
        "flow_time_s": pl.when(~is_batch).then(flow_s),
    }
