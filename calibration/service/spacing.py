"""How closely trains follow each other at each platform, and how often a sampled route runs."""

import math
from typing import Any

import numpy as np
import polars as pl

from calibration.description.periods import HOUR_S
from calibration.dwell.law import Floats
from calibration.service.platforms import Platforms
from calibration.service.record import Record
from calibration.service.schemas import Spacings
from calibration.service.settings import ServiceSettings
from calibration.service.stops import IS_ORDINARY

LEAST_GAPS, LEAST_FOR_ESTIMATES = 5, 30
BOUND_QUANTILE = 0.02  # and not the very shortest gap, which is often a fault of the record
FLOOR_QUANTILE = 0.05  # of one day's gaps, by which days are compared
CLOSE_S, OVERLAP_S, TWIN_S = 30, 2, 3
LEAST_OVERLAPS, OVERLAP_SHARE = 5, 0.2  # of the trains that come close
CLEAR_SHARES = (0.7, 0.975)  # what operators plan for, where the user has not said
SHIFT_SHARE = 0.15  # a smaller change of level is not told from chance

_SCHEMA = {
    "platform": pl.UInt32,
    **dict.fromkeys(("n_gaps", "n_held", "berths"), pl.Int32),
    "first_date": pl.Date,
    "separation_kind": pl.String,
    "are_clocks_at_odds": pl.Boolean,
    **dict.fromkeys(
        (
            *("separation_s", "separation_low_s", "separation_high_s", "overlap_share"),
            *("margin_s", "margin_low_s", "margin_high_s"),
            *("busiest_trains_per_h", "own_trains_per_h", "closest_arrivals_s"),
        ),
        pl.Float64,
    ),
}
Row = dict[str, Any]

LEAST_PAIRS, LEAST_MULTIPLES = 8, 2
SHORTEST_S = 180.0  # bunched trains keep shorter gaps steadily, however seldom they run
_NEAR = (0.88, 1.12)  # times the interval
_SHORTER, _BETWEEN = (0.0, 0.8), (1.2, 1.7)


def spacings(
    record: Record, platforms: Platforms, lost_s: float, settings: ServiceSettings
) -> Spacings:
    """One row per call, with its platform's figures. `lost_s` is stood with the doors shut."""
    rows: list[Row] = []
    all_trains = _trains(record, platforms, lost_s)
    regular = regular_trains_per_h(
        all_trains.filter("is_in_service", pl.col("doubt").is_not_null())
    )
    for (platform,), trains in all_trains.partition_by("platform", as_dict=True).items():
        row = {"platform": platform, "busiest_trains_per_h": _busiest_per_h(trains)}
        if trains["gap_s"].count() >= LEAST_GAPS:
            row |= _berths(trains.drop_nulls("gap_s"))
            row |= {} if row["are_clocks_at_odds"] else _separation(trains, row["berths"])
        if trains["dwell_error_s"].count() >= LEAST_FOR_ESTIMATES:
            row |= _margin(trains, settings)
        if row["busiest_trains_per_h"] or len(row) > 2:
            for (call,), own in trains.partition_by("call", as_dict=True).items():
                rate = max(_busiest_per_h(own) or 0, regular.get(call, 0))
                rows.append(row | {"call": call, "own_trains_per_h": rate or None})
    return pl.DataFrame(rows, _SCHEMA | {"call": record.calls.schema["call"]}).sort("call")


def _trains(record: Record, platforms: Platforms, lost_s: float) -> pl.DataFrame:
    """Each platform's trains in order of arrival, with their times against the train ahead."""
    came_s = pl.coalesce("arrival_s", pl.col("opening_s") - lost_s / 2)
    stood_s = pl.coalesce("dwell_s", pl.col("door_open_s") + lost_s)
    is_stop = IS_ORDINARY | pl.col("excluded_reason").eq_missing("hold")
    is_lone = pl.col("excluded_reason").eq_missing("terminal") & (pl.len().over("train") == 1)
    whole_days = platforms.visits.select("platform", "service_date", is_whole=True).unique()
    on_track = record.on_track()
    visits = (
        on_track.with_columns(platforms.calls["platform"][on_track["call"]])
        .select(
            *("platform", "service_date", "period", "call", "train", "vehicle_id"),
            *("doubt", "is_in_service"),
            at_s=pl.coalesce(came_s, "closing_s", "departure_s"),
            came_s=came_s,
            left_s=came_s + stood_s,
            stood_s=stood_s,
            is_stop=is_stop.fill_null(False),
            is_ordinary=IS_ORDINARY.fill_null(False),
            last_call=pl.when(pl.col("next_call").shift() == pl.col("call")).then(
                pl.col("call").shift()
            ),
            is_lone=is_lone,
        )
        .with_columns(
            run_s=pl.when(pl.col("last_call").is_not_null()).then(
                pl.col("came_s") - pl.col("left_s").shift()
            )
        )
        .filter(
            pl.col("at_s").is_not_null(),
            ~pl.col("is_lone"),
            pl.col("call").ne_missing(pl.col("last_call")),  # a train that drew forward
            pl.col("doubt").is_null() | pl.col("doubt").is_in(["declared", "suspected"]),
        )
        .join(whole_days, on=["platform", "service_date"], how="left")
        .sort("platform", "service_date", "at_s", "call")
    )
    day = pl.col("platform", "service_date")

    def ahead(name: str, trains: int = 1) -> pl.Expr:
        return pl.when(pl.all_horizontal(day == day.shift(trains))).then(pl.col(name).shift(trains))

    # Two records of one train, such as its two cars, are no gap.
    visits = visits.filter((pl.col("at_s") - ahead("at_s") > TWIN_S).fill_null(True))
    gap_s = pl.when("is_stop", ahead("is_stop")).then(pl.col("came_s") - ahead("left_s"))
    first_free_s = pl.min_horizontal(ahead("left_s"), ahead("left_s", 2))
    way_free_s = pl.max_horizontal(first_free_s, ahead("came_s"))
    link = ["last_call", "call"]
    # Trains that set out long after the one ahead show the free running time.
    lead_s = pl.col("gap_s") - pl.col("run_s")
    free_s = pl.when(lead_s >= lead_s.median().over(link)).then("run_s")
    usual_s = (
        pl.when(pl.col("free_s").count().over(*link, "period") >= LEAST_FOR_ESTIMATES)
        .then(pl.col("free_s").median().over(*link, "period"))
        .otherwise(pl.col("free_s").median().over(link))
    )
    dwell_s = pl.when("is_ordinary").then("stood_s")
    return (
        visits.with_columns(
            gap_s=gap_s,
            second_gap_s=pl.when(ahead("is_stop", 2)).then(pl.col("came_s") - way_free_s),
            headway_s=pl.when("is_whole").then(pl.col("at_s") - ahead("at_s")),
            arrivals_apart_s=pl.col("at_s") - ahead("at_s"),
            dwell_ahead_s=ahead("stood_s"),
            vehicle_ahead=ahead("vehicle_id"),
            dwell_error_s=dwell_s - dwell_s.mean().over("platform", "period"),
        )
        .with_columns(free_s=free_s)
        .with_columns(usual_s=usual_s)
        .with_columns(
            free_gap_s=lead_s + pl.col("usual_s"), run_error_s=pl.col("free_s") - pl.col("usual_s")
        )
    )


def _busiest_per_h(trains: pl.DataFrame) -> float | None:
    """From one train to the first that came an hour later, so that no train counts twice."""
    at_s = trains["at_s"].sort().to_numpy()
    later = np.searchsorted(at_s, at_s + HOUR_S)
    first = np.flatnonzero(later < len(at_s))
    rates = (later[first] - first) * HOUR_S / (at_s[later[first]] - at_s[first])
    return float(rates.max()) if rates.size and rates.max() > 1 else None


def _berths(pairs: pl.DataFrame) -> Row:
    """A train that arrives before the one ahead has left had its own berth, or a wrong clock."""
    overlaps = pairs.filter(pl.col("gap_s") < -OVERLAP_S)
    close = pairs.filter(pl.col("gap_s") < CLOSE_S).height
    is_common = overlaps.height >= max(LEAST_OVERLAPS, OVERLAP_SHARE * close)
    vehicles = pl.concat([overlaps["vehicle_id"], overlaps["vehicle_ahead"]]).drop_nulls()
    is_one_vehicle = (
        is_common
        and pairs["vehicle_id"].n_unique() > 4
        and max(vehicles.unique_counts(), default=0) > 0.7 * overlaps.height
    )
    # A sample catches too few pairs: one more or less would make or unmake a berth.
    is_shown = is_common and not is_one_vehicle and pairs["is_whole"].any()
    return {
        "closest_arrivals_s": _nearly_least(pairs["arrivals_apart_s"]),
        "overlap_share": overlaps.height / pairs.height,
        "berths": 1 + is_shown,
        "are_clocks_at_odds": is_one_vehicle,
    }


def _separation(trains: pl.DataFrame, berths: int) -> Row:
    """With a second berth, a train waits for one of two to leave, and the other to draw in."""
    if berths > 1:
        # A train that came to an empty platform may have waited for both ahead, so it is left out
        # of the estimate. No one dwell holds up the others: only their own earliness shows a hold.
        early_s = pl.when(pl.col("gap_s") < 0).then(pl.col("run_s") - pl.col("usual_s"))
        trains = trains.with_columns(
            gap_s="second_gap_s", free_gap_s=pl.col("second_gap_s") - early_s, dwell_ahead_s=0.0
        )
    pairs = trains.filter(pl.col("gap_s") > 0)
    recent, has_risen = _since_shift(pairs, "gap_s", FLOOR_QUANTILE)
    usual = _without_odd_days(recent)  # an odd day counts only if it alone shows trains held
    found = _estimate(usual) or (_estimate(recent) if usual.height < recent.height else None)
    if has_risen and not found:  # fewer trains ran, which says nothing against the earlier days
        recent, found = pairs, _estimate(pairs)
    if recent.height < LEAST_GAPS:
        return {}
    days = {"n_gaps": recent.height, "first_date": recent["service_date"].min()}
    if found:
        return days | found
    bound_s = _nearly_least(recent["gap_s"])
    return days | {
        "separation_kind": "upper_bound",
        "separation_s": bound_s,
        "separation_high_s": bound_s,
    }


def _nearly_least(times_s: pl.Series) -> float:
    rank = max(math.ceil(BOUND_QUANTILE * len(times_s)), 2 + (len(times_s) >= 20))
    return float(times_s.sort()[rank - 1])


def _estimate(pairs: pl.DataFrame) -> Row | None:
    """A sample gives none: the train recorded before may not be the one that was ahead."""
    columns = pairs.filter("is_whole").select("gap_s", "free_gap_s", "dwell_ahead_s").drop_nulls()
    if columns.height < LEAST_FOR_ESTIMATES:
        return None
    from calibration.service.held_trains import Pairs, held_trains  # statsmodels is slow to import

    if (held := held_trains(Pairs(*columns.to_numpy().T))) is None:
        return None
    names = ("separation_s", "separation_low_s", "separation_high_s")
    return dict(zip(names, held.separation_s, strict=False)) | {
        "separation_kind": "estimate",
        "n_held": held.trains,
    }


def _margin(trains: pl.DataFrame, settings: ServiceSettings) -> Row:
    """Of two trains that set out evenly, the gap shrinks by a long dwell or a slow run ahead,
    and by a fast run behind. The margin is the chosen quantile of that loss."""
    from statsmodels.stats.proportion import proportion_confint

    share = settings.clear_share
    trains, _ = _since_shift(trains.drop_nulls("dwell_error_s"), "dwell_error_s", share)
    losses_s = _at_even_headways(trains)
    if (runs_s := trains["run_error_s"].drop_nulls().to_numpy()).size >= LEAST_GAPS:
        losses_s = losses_s + np.resize(runs_s - np.roll(runs_s, 1), losses_s.size)
    low, high = proportion_confint(share * losses_s.size, losses_s.size, 0.1, "wilson")
    if "clear_share" not in settings.model_fields_set:
        low, high = min(low, CLEAR_SHARES[0]), max(high, CLEAR_SHARES[1])
    margins_s: Floats = np.quantile(losses_s, [share, low, high]).clip(0)
    if not trains["headway_s"].count():  # much of the spread may come of uneven headways
        margins_s[1] /= 2
    return dict(zip(("margin_s", "margin_low_s", "margin_high_s"), margins_s.tolist(), strict=True))


def _at_even_headways(trains: pl.DataFrame) -> Floats:
    """The dwell errors, less what comes of the passengers that uneven headways gather."""
    headway_s = pl.col("headway_s")
    usual_s = headway_s.median().over("period")
    late_s = (headway_s - usual_s).clip(-usual_s, usual_s).fill_null(0)
    errors_s, lates_s = trains.select("dwell_error_s", late_s - late_s.mean()).to_numpy().T
    slope = max(errors_s @ lates_s, 0) / max(lates_s @ lates_s, 1)
    return np.asarray(errors_s - slope * lates_s)


def _daily_levels(
    trains: pl.DataFrame, column: str, quantile: float
) -> tuple[pl.Series, Floats, float]:
    """The days with enough trains, a quantile of each, and the change in it that would matter."""
    days = (
        trains.group_by("service_date")
        .agg(level_s=pl.col(column).quantile(quantile, "linear"), trains=pl.len())
        .filter(pl.col("trains") >= LEAST_FOR_ESTIMATES)
        .sort("service_date")
    )
    levels_s = days["level_s"].to_numpy()
    typical_s = float(np.median(levels_s)) if levels_s.size else 0.0
    return days["service_date"], levels_s, max(SHIFT_SHARE * typical_s, 2.0)


def _without_odd_days(pairs: pl.DataFrame) -> pl.DataFrame:
    """Leaves out a day on which trains came far closer than on the rest, until that has lasted."""
    from calibration.dwell.screening import unusual_days

    days, levels_s, threshold_s = _daily_levels(pairs, "gap_s", FLOOR_QUANTILE)
    is_odd = unusual_days(days.to_list(), levels_s, np.ones(len(days)), threshold_s / 2)
    if not is_odd.any():
        return pairs
    odd = days.filter(is_odd & (levels_s < np.median(levels_s)))
    return pairs.filter(~pl.col("service_date").is_in(odd.implode()))


def _since_shift(trains: pl.DataFrame, column: str, quantile: float) -> tuple[pl.DataFrame, bool]:
    """The days since a lasting change in a daily quantile, and whether that was a rise."""
    from calibration.dwell.screening import LASTING_DAYS, MIN_OLD_DAYS, latest_shift

    if trains["service_date"].n_unique() < LASTING_DAYS + MIN_OLD_DAYS:
        return trains, False
    days, levels_s, threshold_s = _daily_levels(trains, column, quantile)
    if (shift := latest_shift(levels_s, np.ones(len(days)), threshold_s)) is None:
        return trains, False
    return trains.filter(pl.col("service_date") >= days[shift.first_day]), shift.size_s > 0


def regular_trains_per_h(sampled: pl.DataFrame) -> dict[int, float]:
    """By call. `sampled` has each `train`'s time `at_s` at a `call` on a `service_date`."""
    day = pl.col("call", "service_date")
    gaps = (
        sampled.sort("call", "service_date", "at_s")
        .with_columns(ahead=pl.col("train").shift(), gap_s=pl.col("at_s").diff())
        .filter(pl.all_horizontal(day == day.shift()))
        # One gap for two trips, since the shortest of many stops' would be too short.
        .select("call", pl.col("gap_s").median().over("train", "ahead"))
    )
    intervals_s = {
        call: _interval_s(np.sort(own["gap_s"].to_numpy()))
        for (call,), own in gaps.partition_by("call", as_dict=True).items()
    }
    return {call: HOUR_S / s for call, s in intervals_s.items() if s}


def _interval_s(gaps_s: Floats) -> float | None:
    """The shortest gap that stands out, and that longer gaps are multiples of. They are sorted."""

    def within(shares: tuple[float, float], times: int = 1) -> Floats:
        first, last = (np.searchsorted(gaps_s, times * share * gaps_s) for share in shares)
        return np.asarray(last - first)

    near = within(_NEAR)
    stands_out = (near >= 3 * within(_SHORTER)) & (near >= 2 * within(_BETWEEN))
    repeats = within(_NEAR, 2) + within(_NEAR, 3) >= LEAST_MULTIPLES
    found_s = gaps_s[(near >= LEAST_PAIRS) & stands_out & repeats]
    if not found_s.size or found_s[0] < SHORTEST_S:
        return None
    return float(np.median(found_s[found_s < _BETWEEN[0] * found_s[0]]))
