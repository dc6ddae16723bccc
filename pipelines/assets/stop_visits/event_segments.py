"""Cuts each vehicle's stream of events into visits.

Frames here are sorted by `stream` and `time_s`, and hold numbers only: `kind`, and the keys
`door`, `stop` and `trip`, of which the last two may be null.
"""

from enum import IntEnum

import numpy as np
import polars as pl

from pipelines.assets.stop_visits.grouping import order_by
from pipelines.assets.stop_visits.source_visits import SAME_MOMENT_S, changes, has
from pipelines.workspace.settings import VisitSettings

LONGEST_SILENCE_S = 1800  # a train that logs nothing for this long has been away
SHORTEST_RETURN_S = 180  # to leave a stop and come back to it


class Kind(IntEnum):
    """In the order that events of one instant are taken to have."""

    ARRIVE = 0
    DOOR_OPEN = 1
    ALIGHT = 2
    BOARD = 3
    DOOR_CLOSE = 4
    DEPART = 5


KINDS = [kind.name.lower() for kind in Kind]


def is_kind(*kinds: Kind, column: str = "kind") -> pl.Expr:
    return pl.any_horizontal(pl.col(column) == int(kind) for kind in kinds)


def cut_into_visits(events: pl.DataFrame, settings: VisitSettings) -> pl.DataFrame:
    """Numbers the `visit` of each train and door event, and marks the door events `is_unpaired`."""
    events = events.with_columns(stop=_stop_left(settings))
    events = _paired(events.with_columns(stretch=_is_sure_start().cum_sum()))
    events = events.with_columns(visit=_is_likely_start(settings).cum_sum())
    # An event without a stop hides a change of stop from its neighbours.
    labelled = pl.when(has("stop")).then("visit").forward_fill().shift() == pl.col("visit")
    has_moved = labelled & (pl.col("stop") != pl.col("stop").forward_fill().shift())
    events = events.with_columns(visit=(changes("visit") | has_moved.fill_null(False)).cum_sum())
    if events["stop"].has_nulls():
        events = _paired(events.with_columns(stretch="visit"))
    return events.drop("stretch", "closed_s")


def differs(column: str) -> pl.Expr:
    return (pl.col(column) != pl.col(column).shift()).fill_null(False)


def _stop_left(settings: VisitSettings) -> pl.Expr:
    """Some systems name the next stop as soon as the doors have closed."""
    leaves = is_kind(Kind.DEPART) & is_kind(Kind.DOOR_CLOSE).shift() & ~changes("stream")
    is_prompt = pl.col("time_s").diff() <= settings.reopen_gap_s
    stop = pl.col("stop")
    return pl.when(leaves & is_prompt & differs("stop")).then(stop.shift()).otherwise(stop)


def _is_sure_start() -> pl.Expr:
    gap_s = pl.col("time_s").diff()
    before = pl.col("kind").shift()
    is_start = is_kind(Kind.ARRIVE, Kind.DOOR_OPEN)
    # A surveyor may press two keys in the wrong order, or one of them twice.
    is_slip = gap_s <= SAME_MOMENT_S
    arrives = is_kind(Kind.ARRIVE) & ~(is_slip & (before <= int(Kind.DOOR_OPEN)))
    has_left = (before == int(Kind.DEPART)) & (is_start | ~is_slip)
    next_trip = differs("trip") & is_start & (before == int(Kind.DOOR_CLOSE))
    # A log without the ends of trips has only an arrival, and then the next trip's departure.
    next_trip |= differs("trip") & is_kind(Kind.DEPART) & (before == int(Kind.ARRIVE))
    is_sure = differs("stop") | arrives | has_left | next_trip | (gap_s > LONGEST_SILENCE_S)
    return changes("stream") | is_sure.fill_null(False)


def _paired(events: pl.DataFrame) -> pl.DataFrame:
    """Pairs each opening with the same door's next event in its stretch, if that is a closing."""
    is_pair = (
        is_kind(Kind.DOOR_OPEN)
        & is_kind(Kind.DOOR_CLOSE).shift(-1)
        & ~changes("stretch").shift(-1)
        & ~changes("door").shift(-1)
    ).fill_null(False)
    is_paired = is_pair | is_pair.shift(fill_value=False)
    order = order_by(events["stretch"], events["door"])
    pairs = events.select("stretch", "door", "kind", "time_s")[order].select(
        is_unpaired=is_kind(Kind.DOOR_OPEN, Kind.DOOR_CLOSE) & ~is_paired,
        closed_s=pl.when(is_pair).then(pl.col("time_s").shift(-1)).otherwise("time_s"),
    )
    back = np.empty_like(order)
    back[order] = np.arange(len(order))
    return events.with_columns(pairs[back])


def _is_likely_start(settings: VisitSettings) -> pl.Expr:
    """Tells a door that reopens from one that opens at the next stop, by how long all were shut."""
    # Laying the stretches end to end lets one running maximum serve them all.
    stretch_start_s = pl.when(changes("stretch")).then("time_s").forward_fill()
    offset_s = pl.col("stretch") * 1e6 - stretch_start_s
    shut_s = pl.col("time_s") + offset_s - (pl.col("closed_s") + offset_s).cum_max().shift()
    first = pl.when(changes("stretch")).then("kind").forward_fill()
    last = pl.when(changes("stretch").shift(-1, fill_value=True)).then("kind").backward_fill()
    is_standing = (first == int(Kind.ARRIVE)) & (last == int(Kind.DEPART))
    follows_lost_closing = (is_kind(Kind.DOOR_OPEN) & pl.col("is_unpaired")).shift()
    is_at_same_stop = (pl.col("stop") == pl.col("stop").shift()) & pl.col("is_one_train")
    reach_s = (
        pl.when(is_standing & (is_at_same_stop | ~follows_lost_closing))
        .then(LONGEST_SILENCE_S)
        .when(is_at_same_stop)
        .then(max(SHORTEST_RETURN_S, settings.reopen_gap_s))
        .otherwise(settings.reopen_gap_s)
    )
    lone_closing = is_kind(Kind.DOOR_CLOSE) & pl.col("is_unpaired") & ~follows_lost_closing
    may_start = (is_kind(Kind.DOOR_OPEN) | lone_closing) & ~is_kind(Kind.ARRIVE).shift()
    return changes("stretch") | (may_start & (shut_s > reach_s)).fill_null(False)


def place_passengers(events: pl.DataFrame, settings: VisitSettings) -> pl.DataFrame:
    """Gives each event without a `visit` the nearest one in its stream that it can belong to.

    The rest form visits of their own, unless only a stop's name would show them to be one.
    """
    before, after = pl.col("visit").forward_fill(), pl.col("visit").backward_fill()
    events = events.with_columns(visit=pl.when(before == after).then(before))
    if not events["visit"].has_nulls():
        return events
    is_loose = ~has("visit")
    near = events.with_row_index("position").filter(
        is_loose | is_loose.shift() | is_loose.shift(-1)
    )
    near = _placed(near, events.select(pl.col("visit").max()).item() or 0, settings)
    return events.with_columns(events["visit"].scatter(near["position"], near["visit"]))


def _placed(events: pl.DataFrame, last_visit: int, settings: VisitSettings) -> pl.DataFrame:
    events = events.with_columns(
        **{
            f"{side}_{name}": fill(pl.when(has("visit")).then(value))
            for side, fill in (("last", pl.Expr.forward_fill), ("next", pl.Expr.backward_fill))
            for name, value in {
                **{name: pl.col(name) for name in ("visit", "stream", "time_s", "kind")},
                "stop": pl.col("stop").fill_null(0),
            }.items()
        }
    )
    behind_s = _distance_s("last", (Kind.DOOR_CLOSE, Kind.DEPART), settings)
    ahead_s = _distance_s("next", (Kind.ARRIVE, Kind.DOOR_OPEN), settings)
    events = events.with_columns(behind_s=behind_s, ahead_s=ahead_s).with_columns(
        visit=pl.when(has("visit") | (has("behind_s") & ~has("ahead_s")))
        .then("last_visit")
        .when(pl.col("behind_s") <= pl.col("ahead_s"))
        .then("last_visit")
        .when(has("ahead_s"))
        .then("next_visit"),
        has_log=pl.any_horizontal(pl.col("last_stream", "next_stream") == pl.col("stream")),
    )
    if events["visit"].has_nulls():
        is_at_same_stop = (pl.col("stop") == pl.col("stop").shift()) & pl.col("is_one_train")
        reach_s = pl.when(is_at_same_stop).then(SHORTEST_RETURN_S).otherwise(settings.reopen_gap_s)
        starts = changes("stream") | differs("stop") | has("visit").shift()
        starts = (starts | (pl.col("time_s").diff() > reach_s)).fill_null(True)
        own = starts.cum_sum() + last_visit
        is_visit = has("stop") | ~pl.col("has_log").fill_null(False)
        events = events.with_columns(visit=pl.coalesce("visit", pl.when(is_visit).then(own)))
    return events


def _distance_s(side: str, ends: tuple[Kind, ...], settings: VisitSettings) -> pl.Expr:
    """To the train or door event on one side; null when the passenger cannot be of that visit."""
    distance_s = (pl.col("time_s") - pl.col(f"{side}_time_s")).abs()
    its_stop = pl.when(pl.col(f"{side}_stop") != 0).then(f"{side}_stop")
    is_same_stop = pl.col("stop") == its_stop
    is_open_ended = ~is_kind(*ends, column=f"{side}_kind")
    reach_s = (
        pl.when(is_same_stop | is_open_ended)
        .then(max(settings.match_tolerance_s, settings.reopen_gap_s))
        .otherwise(settings.reopen_gap_s)
    )
    is_near = (pl.col(f"{side}_stream") == pl.col("stream")) & (distance_s <= reach_s)
    return pl.when(is_near & is_same_stop.fill_null(True)).then(distance_s)
