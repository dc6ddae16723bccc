"""The hours that the record covers: the trains and load of each, and the busiest.

A day's peak is the busiest of the hours that start on a quarter.
Hours are of elapsed time, from `start_s`; `peak_hour_start_s` is what the clock showed then.
"""

import polars as pl

from calibration.description.periods import HOUR_S, QUARTER_S
from calibration.service.completeness import complete
from calibration.service.record import Record, ratio, wall_at_s
from calibration.service.schemas import DailyPeaks, HourlyFlows, Hours, Visits

COUNTED_SHARE = 0.8  # of an hour's visits; the rest are taken to be like the hour's average
FITTED_SHARE = 0.25  # will do, with some in every quarter, where few trains have a counter
_QUARTERS = HOUR_S // QUARTER_S
_DAY = ["line", "service_date"]

WHOLE_DAY_S = 12 * HOUR_S  # a longer record is a day's service, which begins and ends mid-hour
LEAST_COUNTED_TRAINS = 0.2  # of an hour's trains; the others are taken to be like those
_CALL_DAY, _SLOT = ["line", "service_date", "call"], ["line", "call", "hour"]

NEARLY_AN_HOUR_S = 0.95 * HOUR_S  # the same trains take a little more or less from stop to stop
SHORT_SURVEY_S = 2 * HOUR_S
_TIME_S, _FROM_S, _UNTIL_S = pl.col("elapsed_s"), pl.col("from_s"), pl.col("until_s")
_LENGTH_S = _UNTIL_S - _FROM_S


def hourly_flows(record: Record, timezone: str) -> HourlyFlows:
    """Per `measure`: the load leaving each call, and the boardings along each line (no `call`)."""
    visits = complete(record.visits).select(
        *_DAY, "call", "elapsed_s", "ends_trip", "load", "boardings"
    )
    leaving = visits.filter(~pl.col("ends_trip"))
    sections = _hours(leaving, recorded_spans(leaving), [*_DAY, "call"], "load")
    lines = _hours(*_along_lines(visits), _DAY, "boardings").drop("trains_per_h")
    return pl.concat([sections, lines], how="diagonal").with_columns(
        peak_hour_start_s=wall_at_s(pl.col("start_s"), timezone).cast(pl.Int32)
    )


def _along_lines(visits: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The visits on one clock for each line, and the span of each line's record."""
    spans = recorded_spans(visits)
    lags = survey_lags(spans)
    if lags["lag_s"].abs().sum():
        visits = visits.join(lags, on=[*_DAY, "call"])
        visits = visits.with_columns(pl.col("elapsed_s") - pl.col("lag_s"))
        spans = recorded_spans(visits)
    own_start_s = pl.col("own_start_s").get((pl.col("until_s") - pl.col("from_s")).arg_max())
    lines = spans.sort("call").group_by(_DAY)
    return visits, lines.agg(pl.col("from_s").min(), pl.col("until_s").max(), own_start_s)


def _hours(visits: pl.DataFrame, spans: pl.DataFrame, day: list[str], measure: str) -> pl.DataFrame:
    origin_s = pl.col("own_start_s").fill_null(0)
    quarter_s = (pl.col("elapsed_s") - origin_s) // QUARTER_S * QUARTER_S + origin_s
    quarters = (
        visits.join(spans.select(*day, "own_start_s").drop_nulls(), on=day, how="left")
        .group_by(*day, quarter_s=quarter_s)
        .agg(people=pl.col(measure).sum(), counted=pl.col(measure).count(), trains=pl.len())
    )
    start_s = pl.col("start_s")
    is_whole = pl.coalesce(start_s == pl.col("own_start_s"), _is_recorded(start_s))
    counted_share = pl.col("counted").sum() / pl.col("trains").sum()
    mean = pl.col("people").sum() / pl.col("counted").sum()
    uncounted = pl.col("trains") - pl.col("counted")
    hours = (
        quarters.join(pl.DataFrame({"place_in_hour": range(_QUARTERS)}), how="cross")
        .with_columns(start_s=pl.col("quarter_s") - pl.col("place_in_hour") * QUARTER_S)
        .with_columns(counted_share=1.0, mean=0.0, is_spread=True)
    )
    hour = [*day, "start_s"]
    if visits[measure].has_nulls():
        hours = hours.with_columns(
            counted_share=counted_share.over(hour),
            mean=mean.over(hour),
            is_spread=(pl.col("counted") > 0).all().over(hour),
        )
    is_part_fitted = pl.col("counted").sum() < COUNTED_SHARE * pl.col("trains").sum()
    least_share = (
        pl.when("is_spread", is_part_fitted.over(_DAY)).then(FITTED_SHARE).otherwise(COUNTED_SHARE)
    )
    return (
        hours.filter(pl.col("counted_share") >= least_share)
        .with_columns(pl.col("people") + uncounted * pl.col("mean"))
        .group_by(hour)
        .agg(
            trains_per_h=pl.col("trains").sum().cast(pl.Float64),
            passengers_per_h=pl.col("people").sum().round(6),
            busiest_quarter=pl.col("people").max(),
        )
        .join(spans, on=day)
        .filter(is_whole, pl.col("passengers_per_h") > 0)
        .drop("from_s", "until_s", "own_start_s")
        .with_columns(measure=pl.lit(measure))
    )


def busiest(hours: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """Per key, the hour with most passengers; of equals, the earliest."""
    people = pl.col("passengers_per_h")
    return (
        hours.filter(people == people.max().over(key))
        .sort(*key, "start_s", "call")
        .unique(key, keep="first", maintain_order=True)
    )


def daily_peaks(hours: HourlyFlows) -> DailyPeaks:
    factor = ratio(pl.col("passengers_per_h"), _QUARTERS * pl.col("busiest_quarter"))
    return busiest(hours, [*_DAY, "measure"]).with_columns(peak_hour_factor=factor)


def hours(visits: Visits) -> Hours:
    """Means over the days of one type on which an hour was recorded."""
    leaving = complete(visits).filter(~pl.col("ends_trip"))
    leaving = leaving.select(*_CALL_DAY, "load", elapsed_s="service_time_s").drop_nulls("elapsed_s")
    counts = leaving.group_by(*_CALL_DAY, hour=pl.col("elapsed_s") // HOUR_S).agg(
        trains=pl.len(), counted=pl.col("load").count(), people=pl.col("load").sum()
    )
    is_whole_day = (pl.col("until_s") - pl.col("from_s") > WHOLE_DAY_S).any().over(_CALL_DAY[:2])
    hour = pl.col("hour")
    is_in_service = hour.is_between(
        (pl.col("first_s") // HOUR_S).min().over(_CALL_DAY[:2]),
        (pl.col("last_s") // HOUR_S).max().over(_CALL_DAY[:2]),
    )
    ends = leaving.group_by(_CALL_DAY).agg(
        first_s=pl.col("elapsed_s").min(), last_s=pl.col("elapsed_s").max()
    )
    days = (
        recorded_spans(leaving)
        .join(ends, on=_CALL_DAY)
        .join(counts.select("line", "hour").unique(), on="line")
        .filter(_is_recorded(hour * HOUR_S) | (is_whole_day & is_in_service))
        .join(counts, on=[*_CALL_DAY, "hour"], how="left")
    )
    trains, counted = pl.col("trains").sum(), pl.col("counted").sum()
    n_days = pl.col("service_date").n_unique()
    load = pl.when(counted >= LEAST_COUNTED_TRAINS * trains).then(pl.col("people").sum() / counted)
    return (
        days.group_by("line", "call", hour=hour % 24)
        .agg(n_days=n_days, trains_per_h=trains / n_days, load_per_h=load * trains / n_days)
        # A stop that was served on few days is a diversion.
        .filter(
            pl.col("trains_per_h") > 0,
            2 * pl.col("n_days") >= pl.col("n_days").max().over("line", "hour"),
        )
        .sort(
            pl.col("load_per_h").round(6), "trains_per_h", "call", descending=True, nulls_last=True
        )
        .unique(["line", "hour"], keep="first")
        .sort(_SLOT)
    )


def recorded_spans(visits: pl.DataFrame) -> pl.DataFrame:
    """Per call and day, the time that the record covers: one mean gap beyond its trains.

    `own_start_s` is the start of its one hour, where a survey holds none that starts on a quarter.
    """
    gap_s = ((_TIME_S.max() - _TIME_S.min()) / (pl.len() - 1)).fill_nan(0)
    spans = visits.group_by(*_DAY, "call").agg(
        from_s=_TIME_S.min() - gap_s, until_s=_TIME_S.max() + gap_s, gap_s=gap_s
    )
    half_gap_s = pl.col("gap_s") / 2
    has_hour = _holds_an_hour(_FROM_S, _UNTIL_S)
    is_hourly_day = (has_hour | (HOUR_S + half_gap_s <= _LENGTH_S)).any().over(_DAY)
    # Between two trains, so that a few seconds do not decide how many the hour holds.
    start_s = _FROM_S + pl.min_horizontal(half_gap_s, (_LENGTH_S - HOUR_S) / 2)
    is_own = ~has_hour & is_hourly_day & (_LENGTH_S >= NEARLY_AN_HOUR_S)
    own_start_s = pl.when(is_own).then((start_s / 60).round().cast(pl.Int64) * 60)
    return spans.with_columns(own_start_s=own_start_s).drop("gap_s")


def survey_lags(spans: pl.DataFrame) -> pl.DataFrame:
    """Per call and day, `lag_s`: how much later than the line's its record begins.

    It is 0 except in a short survey that follows its trains, whose stops have no hour in common.
    """
    is_whole = _LENGTH_S >= NEARLY_AN_HOUR_S
    first_s, last_s = _FROM_S.filter(is_whole).min(), _FROM_S.filter(is_whole).max()
    is_staggered = ~_holds_an_hour(last_s, _UNTIL_S.filter(is_whole).min())
    is_shifted = is_whole & is_staggered & (_LENGTH_S.max() < SHORT_SURVEY_S)
    lag_s = pl.when(is_shifted).then(_FROM_S - first_s).otherwise(0).over(_DAY)
    return spans.select(*_DAY, "call", lag_s=lag_s.round().cast(pl.Int64))


def _is_recorded(start_s: pl.Expr) -> pl.Expr:
    return (start_s >= _FROM_S) & (start_s + HOUR_S <= _UNTIL_S)


def recorded_start_s(start_s: pl.Expr) -> pl.Expr:
    """`start_s`, or the hour nearest to it in a survey that is a few minutes off; else null."""
    nearest_s = pl.max_horizontal(_FROM_S, pl.min_horizontal(start_s, _UNTIL_S - HOUR_S))
    is_near = ((nearest_s - start_s).abs() < QUARTER_S) & _LENGTH_S.is_between(
        NEARLY_AN_HOUR_S, SHORT_SURVEY_S
    )
    return (
        pl.when(_is_recorded(start_s))
        .then(start_s)
        .when(is_near)
        .then(pl.coalesce("own_start_s", nearest_s))
    )


def _holds_an_hour(from_s: pl.Expr, until_s: pl.Expr) -> pl.Expr:
    return (from_s / QUARTER_S).ceil() * QUARTER_S + HOUR_S <= until_s
