"""Each train's expected passengers, from counts at the stations and the gaps between trains.

Boarders follow the gap before the train, from arrival to arrival: one between departures would
hold the train's own dwell. Alighters follow the gaps at the stops where they boarded.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from calibration.cell_words import covariate_name
from calibration.demand.files import Orders, file_profiles
from calibration.demand.peak_hours import TimedRow, clock_hour_rows
from calibration.demand.schemas import ExpectedCalls, TimedCalls
from calibration.description.network import UNSTATED, Network
from calibration.description.periods import HOUR_S, OTHER_PERIOD, is_peak
from calibration.dwell.law import Floats
from calibration.service.evidence import DemandRow, Evidence

USUAL_PATTERN_SHARE = 0.05  # of a line's runs
LONGEST_GAP = 3  # times the hour's median; a longer one is a hole in the log, or a breakdown
_LINE = ["route", "direction"]
_RUN = ["service_date", "run_number"]
_RATES = {
    **dict.fromkeys((*_LINE, "stop_id"), pl.String),
    "hour": pl.Int32,
    **dict.fromkeys(("on_per_s", "off_per_s", "new_share"), pl.Float64),
}


def expected_passengers(
    calls: TimedCalls, counted: Sequence[TimedRow], network: Network
) -> ExpectedCalls:
    """Of one type of day. Null where the stop and hour were not counted, or the gap is unknown."""
    trains = calls.with_columns(
        route=pl.col("route_id").fill_null(UNSTATED),
        direction=pl.col("direction_id").fill_null(UNSTATED),
        hour=(pl.col("service_time_s") // HOUR_S % 24).cast(pl.Int32),
    ).sort(*_RUN, "came_s")
    orders = _orders(trains, network)
    names = dict(trains.select("stop_id", "stop_name").drop_nulls().unique().sort("stop_id").rows())
    evidence = Evidence(stop_names=names, demand=tuple(_by_hour(counted, network)))
    rates = pl.DataFrame(list(_rates(network, evidence, orders)), _RATES, orient="row")
    key = [*_LINE, "stop_id", "hour"]
    trains = _with_gaps(trains, orders).join(
        rates.unique(key, keep="first"), on=key, how="left", maintain_order="left"
    )
    scale = network.demand.ticket_correction or 1
    return trains.select(
        *calls.columns,
        expected_boardings=scale * pl.col("on_per_s") * pl.col("gap_s"),
        expected_alightings=scale
        * pl.col("off_per_s")
        * pl.Series(_riders_gaps_s(trains), nan_to_null=True),
    )


def _orders(trains: pl.DataFrame, network: Network) -> Orders:
    """The longest pattern that is usual. Counts with no direction need the way back too."""
    runs = trains.drop_nulls("run_number").group_by(*_RUN, *_LINE).agg("stop_id")
    usual = (
        runs.group_by(*_LINE, "stop_id")
        .len()
        .filter(pl.col("len") >= USUAL_PATTERN_SHARE * pl.col("len").max().over(_LINE))
        .sort(pl.col("stop_id").list.len(), "len", pl.col("stop_id").list.join(" "))
    )
    seen = {(route, way): stops for route, way, stops, _ in usual.rows() if len(stops) > 1}
    back = {
        (route, other): stops[::-1]
        for (route, way), stops in seen.items()
        if route not in network.routes and (other := {"0": "1", "1": "0"}.get(way))
    }
    return back | seen | {(route, way): stops for route, way, stops in network.stop_orders()}


def _by_hour(counted: Sequence[TimedRow], network: Network) -> Iterator[DemandRow]:
    """A period's name stands for its hours. Counts of no period at all are those of the peak."""
    counted = [each for each in counted if not each.row.forecast_year]
    timed = clock_hour_rows(counted)
    yield from timed
    for hour in sorted(set(range(24)) - {int(row.period or 0) for row in timed}):
        period = network.period_at(hour * HOUR_S + HOUR_S // 2)
        names = {covariate_name(period), *([] if is_peak(period) else [OTHER_PERIOD])}
        untimed = [each.row for each in counted if not each.span]
        named = [row for row in untimed if covariate_name(row.period or "") in names]
        peak = [row for row in untimed if row.period in (None, "peak") and is_peak(period)]
        yield from (row._replace(period=str(hour)) for row in named or peak)


def _rates(network: Network, evidence: Evidence, orders: Orders) -> Iterator[tuple[object, ...]]:
    """`new_share` is the part of the load on departure that boarded at the stop."""
    for key, profiles in file_profiles(network, evidence, orders, []).items():
        for profile in sorted(profiles, key=lambda each: each.is_simulated):
            flows = zip(profile.boardings, profile.alightings, profile.loads, strict=True)
            for place, (on, off, load) in enumerate(flows):
                if place not in profile.uncounted:
                    rates = on / HOUR_S, off / HOUR_S, on / max(load, on, 1e-9)
                    yield *key, orders[key][place], int(profile.period or 0), *rates


def _with_gaps(trains: pl.DataFrame, orders: Orders) -> pl.DataFrame:
    """A gap is unknown where a train passed within it unrecorded, which may have stopped."""
    places = pl.DataFrame(
        [(*key, stop, n) for key, stops in orders.items() for n, stop in enumerate(stops)],
        {**dict.fromkeys((*_LINE, "stop_id"), pl.String), "place": pl.Int64},
        orient="row",
    )
    stop = [*_LINE, "stop_id"]
    place, came_s = pl.col("place"), pl.col("came_s")
    unrecorded = (
        trains.drop_nulls("run_number")
        .join(places.unique(stop, keep="first"), on=stop, maintain_order="left")
        .with_columns(before=place.shift().over(_RUN), before_s=came_s.shift().over(_RUN))
        .filter(place > pl.col("before") + 1)
        .with_columns(
            pace_s=(came_s - pl.col("before_s")) / (place - pl.col("before")),
            place=pl.int_ranges(pl.col("before") + 1, place),
        )
        .explode("place")
        .select(
            *("service_date", *_LINE, "place"),
            came_s=pl.col("before_s") + pl.col("pace_s") * (place - pl.col("before")),
        )
        .join(places, on=[*_LINE, "place"])
    )
    gap_s, platform = pl.col("gap_s"), ["service_date", *stop]
    follows_a_record = pl.col("row").shift().over(platform).is_not_null()
    return (
        pl.concat([trains.with_row_index("row"), unrecorded], how="diagonal")
        .sort("came_s")
        .with_columns(gap_s=pl.when(follows_a_record).then(came_s.diff().over(platform)))
        .with_columns(
            pl.when(gap_s <= LONGEST_GAP * gap_s.median().over(*stop, "hour")).then(gap_s)
        )
        .drop_nulls("row")
        .sort("row")
    )


def _riders_gaps_s(trains: pl.DataFrame) -> Floats:
    """The mean gap that those on board met where they boarded; else the train's gap here."""
    step = pl.when(pl.col("run_number").is_not_null()).then(pl.int_range(pl.len()).over(_RUN))
    steps = trains.select(step.fill_null(0)).to_series().to_numpy()
    gaps_s, shares = trains["gap_s"].to_numpy(), trains["new_share"].fill_null(0).to_numpy()
    arriving_s, leaving_s = gaps_s.copy(), gaps_s.copy()
    for number in range(1, steps.max(initial=0) + 1):
        rows = np.flatnonzero(steps == number)
        before_s, own_s = leaving_s[rows - 1], gaps_s[rows]
        arriving_s[rows] = np.where(np.isnan(before_s), own_s, before_s)
        leaving_s[rows] = arriving_s[rows] + shares[rows] * np.nan_to_num(own_s - arriving_s[rows])
    return np.asarray(arriving_s)
