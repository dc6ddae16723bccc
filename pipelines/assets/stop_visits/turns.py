"""Finds where trains turn short of the line's ends. A stand there is a layover, and no dwell."""

import polars as pl

from calibration.description.network import Network
from pipelines.assets.stop_visits.route_assignment import LONGEST_LINK_S, with_routes
from pipelines.assets.stop_visits.runs import FOLLOWED_STOPS, in_runs
from pipelines.assets.stop_visits.source_visits import (
    LINE,
    STOOD_S,
    TRIP,
    changes,
    has,
    key_of,
    seconds,
    since_previous_s,
)

_SHORTEST_LAYOVER_S = 60
_LAYOVER_DWELLS = 3  # a stand of this many ordinary dwells is something else
_QUICKEST_RETURN_S = 120  # to run on to another stop, turn there and come back
_LONGEST_TURN_S = 1800
_IS_FIRST = changes("run")
_IS_LAST = _IS_FIRST.shift(-1, fill_value=True)
_IS_LONG = (STOOD_S >= _SHORTEST_LAYOVER_S) & (
    _LAYOVER_DWELLS * STOOD_S.quantile(0.5, "lower").over("run") < STOOD_S
)


def with_ways_back(visits: pl.DataFrame, network: Network) -> pl.DataFrame:
    """Marks where a run doubles back. What it then retraces is in the other direction."""
    # Without stop numbers, a step back along the line has already begun another run.
    is_same_trip = has("trip_id") & ~pl.any_horizontal(map(changes, (*TRIP, "vehicle_id")))
    goes_on = is_same_trip & since_previous_s().is_between(0, LONGEST_LINK_S)
    goes_on &= pl.col("run").shift() == pl.col("run").shift(FOLLOWED_STOPS)
    begins = _IS_FIRST & ~goes_on.fill_null(False)
    place = pl.col("place")
    doubles_back = (place.shift() == place.shift(-1)) & (place != place.shift())
    if not visits.select(doubles_back.any()).item():
        return visits
    is_sure = _IS_LONG | has("trip_id") & (pl.col("position").diff().shift(-1) < 0)
    reverses = doubles_back & ~begins & ~begins.shift(-1, fill_value=True) & is_sure
    marks = visits.select(journey=begins.cum_sum(), reverses=reverses.fill_null(False))
    if not marks["reverses"].any():
        return visits
    visits = visits.hstack(marks)
    leg = (pl.col("reverses").cum_sum() - pl.col("reverses")).over("journey")
    retraces = ((pl.col("leg") == 0) | ~place.is_first_distinct()).all().over("journey")
    # A described line that calls at a stop twice has no one position for it.
    is_planned = has("is_line_end") & ~has("position")
    goes_back = (pl.col("leg") % 2 == 1) & retraces & ~is_planned & has("opposite")
    visits = (
        visits.with_columns(leg=leg, is_turning=pl.col("reverses") | pl.col("is_turning"))
        .join(
            _opposites(visits, network),
            on=LINE,
            how="left",
            maintain_order="left",
            nulls_equal=True,
        )
        .with_columns(direction_id=pl.when(goes_back).then("opposite").otherwise("direction_id"))
        .drop("journey", "reverses", "leg", "opposite", "position", "is_line_end")
    )
    return in_runs(with_routes(visits, network))


def _opposites(visits: pl.DataFrame, network: Network) -> pl.DataFrame:
    lines = visits.select(LINE).unique().drop_nulls("direction_id")
    routes = lines.group_by(LINE[:3]).agg(ways="direction_id")
    described = {name: route.directions for name, route in network.routes.items() if route.stops}
    pairs = [
        (*day, route_id, one, other)
        for *day, route_id, seen in routes.iter_rows()
        if len(ways := described.get(route_id, seen)) == 2
        for one, other in (ways, ways[::-1])
    ]
    return pl.DataFrame(pairs, {**lines.schema, "opposite": pl.String()}, orient="row")


def with_layovers(visits: pl.DataFrame) -> pl.DataFrame:
    """Adds to the terminals the ends of the runs that stop short, or begin part of the way."""
    is_open = (_IS_FIRST & ~pl.col("begins_trip") | _IS_LAST & ~pl.col("ends_trip")) & pl.col(
        "is_on_run"
    )
    if not visits.select(is_open.any()).item():
        return visits
    runs = vehicle_runs(visits)
    is_next = pl.col("follows_on") & changes("direction_id")
    is_next &= (pl.col("gap_s") <= _QUICKEST_RETURN_S) | (pl.col("stop_sequence") <= 1)
    turned = runs.select("run", begun=is_next, ended=is_next.shift(-1))
    after, before = (turned.filter(name)["run"].implode() for name in ("begun", "ended"))
    platform = key_of([*LINE, "place"])
    is_followed = has("trip_id") & (pl.len().over("run") >= FOLLOWED_STOPS)
    # Where all runs end, the survey may end and not the trip.
    visits = visits.with_columns(platform=platform, is_first=_IS_FIRST, is_last=_IS_LAST)
    ends_short = is_followed & (~pl.col("is_last")).any().over("platform") & _IS_LONG
    begins_late = is_followed & (~pl.col("is_first")).any().over("platform") & _IS_LONG
    begins = (_IS_FIRST & (pl.col("run").is_in(after) | begins_late)).fill_null(False)
    ends = (_IS_LAST & (pl.col("run").is_in(before) | ends_short)).fill_null(False)
    return visits.with_columns(
        begins_trip=pl.col("begins_trip") | begins & (pl.col("alightings") == 0).fill_null(False),
        ends_trip=pl.col("ends_trip") | ends & (pl.col("boardings") == 0).fill_null(False),
        is_terminal=pl.col("is_terminal") | begins | ends,
    ).drop("platform", "is_first", "is_last")


def vehicle_runs(visits: pl.DataFrame) -> pl.DataFrame:
    """Each vehicle's runs in order. One `follows_on` if it soon begins where the last ended."""
    ends = visits.select(
        *("run", "direction_id", "stop_sequence", "place", "seen_at"),
        vehicle=pl.when(has("vehicle_id")).then(key_of([*LINE[:2], "vehicle_id"])),
        previous_place=pl.when(~_IS_FIRST).then(pl.col("place").shift()),
        left_at=pl.coalesce("departure_at", "door_close_at", "seen_at"),
        is_first=_IS_FIRST,
        is_last=_IS_LAST,
    )
    lasts = ends.filter("is_last").select("left_at", "previous_place", last_place="place")
    gap_s = seconds(pl.col("left_at").shift(), "seen_at")
    is_there = pl.any_horizontal(pl.col("last_place", "previous_place").shift() == pl.col("place"))
    follows_on = ~changes("vehicle") & is_there & (gap_s <= _LONGEST_TURN_S)
    return (
        ends.filter("is_first")
        .drop("left_at", "previous_place")
        .hstack(lasts)
        .drop_nulls(["vehicle", "seen_at"])
        .sort("vehicle", "seen_at", "run")
        .with_columns(gap_s=gap_s, follows_on=follows_on.fill_null(False))
    )
