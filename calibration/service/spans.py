"""The time that the record covers at each stop, and the hours that fit in it."""

import polars as pl

from calibration.description.periods import HOUR_S, QUARTER_S

NEARLY_AN_HOUR_S = 0.95 * HOUR_S  # the same trains take a little more or less from stop to stop
SHORT_SURVEY_S = 2 * HOUR_S
_DAY = ["line", "service_date"]
_TIME_S, _FROM_S, _UNTIL_S = pl.col("elapsed_s"), pl.col("from_s"), pl.col("until_s")
_LENGTH_S = _UNTIL_S - _FROM_S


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


def is_recorded(start_s: pl.Expr) -> pl.Expr:
    return (start_s >= _FROM_S) & (start_s + HOUR_S <= _UNTIL_S)


def recorded_start_s(start_s: pl.Expr) -> pl.Expr:
    """`start_s`, or the hour nearest to it in a survey that is a few minutes off; else null."""
    nearest_s = pl.max_horizontal(_FROM_S, pl.min_horizontal(start_s, _UNTIL_S - HOUR_S))
    is_near = ((nearest_s - start_s).abs() < QUARTER_S) & _LENGTH_S.is_between(
        NEARLY_AN_HOUR_S, SHORT_SURVEY_S
    )
    return (
        pl.when(is_recorded(start_s))
        .then(start_s)
        .when(is_near)
        .then(pl.coalesce("own_start_s", nearest_s))
    )


def _holds_an_hour(from_s: pl.Expr, until_s: pl.Expr) -> pl.Expr:
    return (from_s / QUARTER_S).ceil() * QUARTER_S + HOUR_S <= until_s
