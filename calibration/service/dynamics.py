"""How a line's times and passengers vary: by link, stop and hour, and from train to train.

One timestamp a stop is enough. A deviation is taken from the mean of the other days, so that the
spread is that of a day not yet seen.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from calibration.description.periods import HOUR_S
from calibration.service.record import Record, ratio
from calibration.service.running import undisturbed
from calibration.service.schemas import LinkHours, Spreads, StopHours

PRIOR_TRAINS = 5  # an hour with few trains is drawn towards the link's whole day
LEAST_TRIPS, LEAST_STEPS = 20, 60  # for a line's spread
LEAST_COUNTED = 200  # steps, for the seconds that a passenger takes
FREE_GAP = 0.5  # of the hour's mean; a train that follows closer may be held, which is no chance
FULL_SHARE = 0.97  # of its places
MOST_SDS = 4  # a deviation counts for no more
BUSY_HOURS = 4  # in which dispatching is judged
# Short turns and branches leave uneven gaps by plan, which repeat after at most so many trains.
LONGEST_RHYTHM, CLEAR_RHYTHM = 6, 0.7
MOST_SHAPE, MOST_PERSISTENCE = 0.6, 0.9
_LINK, _DAY = ["line", "call", "next_call"], ["line", "service_date"]
_CAME_S = pl.coalesce("arrival_s", "opening_s", "closing_s", "departure_s")


class Dynamics(NamedTuple):
    """Of one type of day, by route, direction and stop."""

    links: LinkHours
    stops: StopHours
    spreads: Spreads


def dynamics(record: Record) -> Dynamics:
    visits = _with_gaps(record)
    steps, flows = _steps(visits), _flows(visits)
    lines = _running_spreads(steps)
    for more in (_dispatching(visits), _passenger_spreads(flows)):
        lines = lines.join(more, on="line", how="left")
    stop_ids, hour = record.calls["stop_id"], pl.col("hour").cast(pl.Int32)
    links = steps.group_by(*_LINK, hour).agg(
        pl.col("mean_stop_to_stop_s", "sd_s").first(), n_trains=pl.len()
    )
    links = links.sort(*_LINK, "hour").with_columns(
        from_stop_id=pl.col("call").map_batches(stop_ids.gather, pl.String),
        to_stop_id=pl.col("next_call").map_batches(stop_ids.gather, pl.String),
    )
    stops = flows.group_by("call", hour).agg(
        pl.col("boardings_per_h", "mean_boardings", "mean_came_load", "alighting_share").first(),
        n_trains=pl.len(),
    )
    return Dynamics(
        record.named(links.drop("call", "next_call")),
        record.named(stops.sort("call", "hour")),
        record.named(lines),
    )


def _with_gaps(record: Record) -> pl.DataFrame:
    """Of the trains that go on from a stop. Hours count from the start of the service day."""
    same_train = pl.col("train") == pl.col("train").shift()
    goes_on = pl.col("train") == pl.col("train").shift(-1)
    next_s = pl.when(pl.col("next_call").is_not_null())
    by_arrivals = pl.coalesce("arrival_s", "opening_s").is_not_null()
    visits = record.visits.select(
        *_LINK,
        *("service_date", "train", "boardings", "alightings", "load", "departure_s"),
        is_complete=pl.col("doubt").is_null(),
        is_first=~same_train.fill_null(False),
        goes_on=goes_on,
        is_full=(pl.col("load") >= FULL_SHARE * pl.col("train_capacity"))
        & ~pl.col("is_capacity_default"),
        came_load=pl.when(same_train).then(pl.col("load").shift()),
        came_s=_CAME_S,
        # From one departure to the next, the dwell is that of the next stop.
        on=pl.when(by_arrivals).then("boardings").otherwise(pl.col("boardings").shift(-1)),
        off=pl.when(by_arrivals).then("alightings").otherwise(pl.col("alightings").shift(-1)),
        hour=pl.col("elapsed_s") // HOUR_S,
        step_s=next_s.then(_CAME_S.shift(-1) - _CAME_S),
        is_timed=pl.coalesce("dwell_s", "door_open_s").is_not_null(),
        late_s=pl.col("departure_s") - pl.col("scheduled_departure_s"),
    )
    gap_s = pl.col("came_s").diff().over("call", "service_date")
    return (
        visits.filter("goes_on", pl.col("hour").is_not_null())
        .sort("call", "came_s")
        .with_columns(gap_s=pl.when("is_complete", gap_s < HOUR_S).then(gap_s))
    )


def _steps(visits: pl.DataFrame) -> pl.DataFrame:
    """With each link's mean and SD in that hour, and a free train's deviation `off_s`."""
    steps = (
        visits.drop_nulls("next_call")
        .with_columns(link=pl.struct("call", "next_call").rank("dense"))
        # A train that sets out along the way may have stood there long before.
        .filter(~pl.col("is_first") | (pl.col("is_first").mean().over("link") > 0.5))
        .with_columns(undisturbed("step_s"))
        .drop_nulls("step_s")
    )
    mean_gap_s = pl.col("gap_s").mean().over("call", "hour")
    is_free = (pl.col("gap_s") >= FREE_GAP * mean_gap_s).fill_null(True)
    steps = _net_of_passengers(steps.with_columns(is_free=is_free))
    # With few days, a train is left out in place of its day.
    has_days = pl.col("service_date").n_unique().over("line") >= 3
    fold = pl.when(has_days).then(pl.col("service_date").cast(pl.Int64)).otherwise("train")
    steps = steps.with_columns(fold=fold).with_columns(
        mean_stop_to_stop_s=pl.coalesce(_hourly("free_s"), pl.col("step_s").mean().over("link")),
        off_s=pl.col("free_s") - _hourly("free_s", "fold"),
    )
    for _ in range(2):  # the second time without the far ends
        steps = steps.with_columns(square=pl.col("off_s") ** 2)
        steps = steps.with_columns(sd_s=_hourly("square").sqrt())
        most_s = MOST_SDS * pl.col("sd_s")
        steps = steps.with_columns(pl.col("off_s").clip(-most_s, most_s))
    return steps


def _hourly(name: str, left_out: str | None = None) -> pl.Expr:
    """The mean of a link and hour. Few trains lean on the link's day, and on the line's hour."""

    def others(total: pl.Expr, *key: str) -> pl.Expr:
        return total.over(key) - (total.over(*key, left_out) if left_out else 0)

    value = pl.col(name)
    of_link = ratio(others(value.sum(), "link"), others(value.count(), "link"))
    usual = pl.when(value.is_not_null()).then(value.mean().over("link"))
    prior = 4 * PRIOR_TRAINS * value.mean().over("line")
    factor = ratio(
        value.sum().over("line", "hour") + prior, usual.sum().over("line", "hour") + prior
    )
    total = others(value.sum(), "link", "hour") + PRIOR_TRAINS * of_link * factor.fill_null(1)
    return total / (others(value.count(), "link", "hour") + PRIOR_TRAINS)


def _net_of_passengers(steps: pl.DataFrame) -> pl.DataFrame:
    """Adds `free_s`: a free train's step, had it exchanged as many people as the hour's mean one.

    The seconds for each person are fitted by least squares, within each link and hour.
    """
    is_used = pl.all_horizontal(
        "is_free", ~pl.col("is_first"), (pl.col("on") + pl.col("off")).is_not_null()
    )
    names = {"b": "on", "a": "off", "s": "step_s"}
    used = {short: pl.when(is_used).then(name) for short, name in names.items()}
    steps = steps.with_columns(
        **{n: own - own.mean().over("link", "hour") for n, own in used.items()}
    )

    def total(one: str, other: str) -> pl.Expr:
        return (pl.col(one) * pl.col(other)).sum().over("line")

    bb, aa, ab = total("b", "b") + 1, total("a", "a") + 1, total("a", "b")
    is_shown = (pl.col("b") != 0).sum().over("line") >= LEAST_COUNTED
    steps = steps.with_columns(
        pl.when(is_shown).then((numerator / (aa * bb - ab**2)).clip(0)).alias(name)
        for name, numerator in (
            ("per_boarder_s", aa * total("b", "s") - ab * total("a", "s")),
            ("per_alighter_s", bb * total("a", "s") - ab * total("b", "s")),
        )
    )
    more_s = (
        (pl.col(seconds) * (pl.col(name) - pl.col(name).mean().over("link", "hour"))).fill_null(0)
        for seconds, name in (("per_boarder_s", "on"), ("per_alighter_s", "off"))
    )
    return steps.with_columns(
        free_s=pl.when("is_free").then(pl.col("step_s") - pl.sum_horizontal(more_s))
    )


def _running_spreads(steps: pl.DataFrame) -> pl.DataFrame:
    """Shares of the variance. A layover that a first step may hold is left out of them."""
    off, sd = pl.col("off_s"), pl.col("sd_s")
    steps = steps.filter(~pl.col("is_first"), sd > 0)
    score = off / sd
    product = score * score.shift().over("link", "service_date")
    links = (
        steps.with_columns(product=product)
        .group_by("line")
        .agg(
            pl.col("per_boarder_s", "per_alighter_s").first(),
            is_dwell_timed=pl.col("is_timed").mean() > 0.5,
            n_steps=off.count(),
            same_link=pl.col("product").mean(),
            # A lognormal's skewness is about three times its shape.
            shape=((score**3).mean() / 3).clip(0.01, MOST_SHAPE),
        )
    )
    trips = (
        steps.drop_nulls("off_s")
        .group_by(*_DAY, "train")
        .agg(
            pl.col("came_s").min(),
            off=off.sum(),
            sd=sd.sum(),
            off2=(off**2).sum(),
            sd2=(sd**2).sum(),
        )
        .sort(*_DAY, "came_s")
    )
    off, sd = pl.col("off"), pl.col("sd")

    def following(total: pl.Expr) -> pl.Expr:
        is_same_day = pl.col("service_date") == pl.col("service_date").shift()
        return (total * total.shift()).filter(is_same_day).sum()

    trips = trips.with_columns(off_day=off.sum().over(_DAY) - off, sd_day=sd.sum().over(_DAY) - sd)
    lines = trips.group_by("line").agg(
        n_trips=pl.len(),
        along=ratio((off**2 - pl.col("off2")).sum(), (sd**2 - pl.col("sd2")).sum()),
        day=ratio((off * pl.col("off_day")).sum(), (sd * pl.col("sd_day")).sum()),
        next_trip=ratio(following(off), following(sd)),
    )
    along, next_trip = pl.col("along").fill_null(0).clip(0, 0.9), pl.col("next_trip").fill_null(0)
    day = pl.col("day").fill_null(0).clip(0, along)
    return (
        lines.join(links, on="line")
        .filter(pl.col("n_trips") >= LEAST_TRIPS, pl.col("n_steps") >= LEAST_STEPS)
        .select(
            "line",
            "n_trips",
            "is_dwell_timed",
            "per_boarder_s",
            "per_alighter_s",
            "shape",
            day_share=day,
            trip_share=along - day,
            trip_persistence=ratio(next_trip - day, along - day)
            .fill_null(0)
            .clip(0, MOST_PERSISTENCE),
            link_persistence=(
                (pl.col("same_link").fill_null(0) - next_trip.clip(0)) / (1 - along)
            ).clip(0, MOST_PERSISTENCE),
        )
    )


def _dispatching(visits: pl.DataFrame) -> pl.DataFrame:
    """The SD of departures from the first stop: about the timetable, or else about its rhythm."""
    starts = pl.col("is_first").sum().over("call")
    first = visits.filter(starts == starts.max().over("line"))
    trains = pl.len().over("line", "hour")
    first = first.filter(trains.rank("dense", descending=True).over("line") <= BUSY_HOURS)
    # With no departure, the arrival at the next stop tells when the layover ended.
    left_s = pl.coalesce("departure_s", pl.col("came_s") + pl.col("step_s"))
    first = first.with_columns(left_s=pl.when("is_complete").then(left_s)).sort("line", "left_s")
    # Two gaps differ with four times the variance of one departure, and neighbours with six times.
    gap_s = pl.col("left_s").diff()
    changes_s = {
        f"change_{lag}_s": gap_s.diff(lag).over(*_DAY, "hour") / np.sqrt(6 if lag == 1 else 4)
        for lag in range(1, LONGEST_RHYTHM + 1)
    }

    def sd_s(name: str) -> pl.Expr:
        own = pl.col(name)
        return pl.when(own.count() >= LEAST_TRIPS / 2).then(
            1.4826 * (own - own.median()).abs().median()
        )

    even_s, *others_s = map(sd_s, changes_s)
    repeated_s = pl.min_horizontal(others_s)
    by_gaps_s = pl.when(repeated_s < CLEAR_RHYTHM * even_s).then(repeated_s).otherwise(even_s)
    lines = first.with_columns(**changes_s).group_by("line")
    return lines.agg(dispatch_sd_s=pl.coalesce(sd_s("late_s"), by_gaps_s))


def _flows(visits: pl.DataFrame) -> pl.DataFrame:
    """Counts seldom balance. The loads are kept, and the alightings made to fit them."""
    came, on, key = pl.col("came_load"), pl.col("boardings"), ("call", "hour")
    off = pl.coalesce(came + on - pl.col("load"), "alightings").clip(0, came)
    on = pl.coalesce(pl.col("load") - (came - off), pl.when("is_first").then("load"), on)
    flows = visits.with_columns(on=on, off=off).drop_nulls("on")
    on, gap_s, came = pl.col("on"), pl.col("gap_s"), pl.when(off.is_not_null()).then(came)
    share = ratio(pl.col("off").filter(came > 0).sum(), came.sum())
    return flows.with_columns(
        boardings_per_h=ratio(HOUR_S * on.filter(gap_s > 0).sum(), gap_s.sum()).over(key),
        mean_boardings=on.mean().over(key),
        mean_came_load=pl.col("came_load").mean().over(key),
        alighting_share=pl.coalesce(share.over(key), share.over("call"), 0.0),
    )


def _passenger_spreads(flows: pl.DataFrame) -> pl.DataFrame:
    """Beyond the chance of people who come one by one: groups, and busier or quieter trips."""
    # A full train takes as many as it has room for, which is no chance of the passengers'.
    is_free = ~pl.col("is_full").any().over("train")
    usual = pl.col("mean_boardings") * is_free
    longer = pl.col("gap_s") / pl.col("gap_s").mean().over("call", "hour") - 1
    flows = flows.with_columns(
        usual=usual, more=(usual * longer).fill_null(0).fill_nan(0), on=pl.col("on") * is_free
    )
    more, usual = pl.col("more"), pl.col("usual")
    # A line that keeps to even gaps cannot show it, and then people come at random.
    weight = PRIOR_TRAINS * (usual**2).mean()
    response = ratio((more * (pl.col("on") - usual)).sum() + weight, (more**2).sum() + weight)
    flows = flows.with_columns(gap_response=response.over("line").clip(0, 1))
    mean = usual + pl.col("gap_response") * more
    off = (pl.col("on") - mean).clip(upper_bound=3 * MOST_SDS * (mean + 1).sqrt())
    trips = flows.group_by("line", "train").agg(
        off=off.sum(),
        mean=mean.sum(),
        off2=(off**2).sum(),
        mean2=(mean**2).sum(),
        most=pl.col("load").max(),
        gap_response=pl.col("gap_response").first(),
    )
    off2, mean2 = pl.col("off2").sum(), pl.col("mean2").sum()
    square = ratio((pl.col("off") ** 2).sum() - off2, (pl.col("mean") ** 2).sum() - mean2)
    square = square.fill_null(0).clip(0, 1)
    return trips.group_by("line").agg(
        pl.col("gap_response").first(),
        trip_load_cv=square.sqrt(),
        boarding_dispersion=ratio(off2 - square * mean2, pl.col("mean").sum()).clip(1),
        highest_load=pl.col("most").quantile(0.99),
    )
