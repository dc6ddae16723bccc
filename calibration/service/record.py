"""The visits as every measure takes them: in order, and keyed by numbers.

A line is a route in one direction, and a call is a line at one of its stops. A line that serves
a stop twice has two calls there.

The clock on the wall and elapsed time part on the night that the clocks change. Both count seconds
within a service day, and they agree at its noon.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import polars as pl

from calibration.description.network import Network
from calibration.description.periods import DAY_S, OTHER_PERIOD
from calibration.service.schemas import (
    Calls,
    Links,
    NamedRows,
    NumberedRows,
    StoredVisits,
    Visits,
    WithPeriods,
)
from calibration.time_zones import Seconds, offset_at_s, wall_offsets_s

ALL_DAY = "all_day"
LINE = ["route_id", "direction_id"]
CALL = [*LINE, "stop_id"]
_CALL_KEY = [*CALL, "call_number"]
REPEATED_SHARE = 0.3  # of the trains at a stop; fewer that come back there were diverted
TIMED_SHARE = 0.1  # of the visits, as against the best timed stop of the line
CLOCKS = ("departure_s", "closing_s", "arrival_s", "opening_s")  # seconds of the epoch
MOMENT_S = pl.coalesce(CLOCKS)

_MIDNIGHT_S = pl.col("service_date").cast(pl.Int64) * DAY_S


@dataclass(frozen=True)
class Record:
    visits: Visits  # of trains in service: train by train, each in the order of its stops
    calls: Calls
    links: Links
    empty_runs: Visits

    def on_track(self) -> Visits:
        """An empty train serves nobody, but takes up the track like any other."""
        if self.empty_runs.is_empty():
            return self.visits
        return pl.concat([self.visits, self.empty_runs], how="diagonal")

    def on(self, is_kept: pl.Expr) -> "Record":
        """With some of its days only. Calls and lines keep their numbers."""
        visits = self.visits.filter(is_kept)
        counts = visits["call"].value_counts()
        n_visits = pl.col("call").replace_strict(counts["call"], counts["count"], default=0)
        calls = self.calls.with_columns(n_visits=n_visits)
        return Record(visits, calls, _links(visits), self.empty_runs.filter(is_kept))

    def named(self, rows: NumberedRows) -> NamedRows:
        """With ids in place of `call`, or else of `line`."""
        key, names = ("call", _CALL_KEY) if "call" in rows.columns else ("line", LINE)
        ids = self.calls.select(key, *names).unique(key)
        return ids.join(rows, on=key).sort(key, maintain_order=True).drop("^(call|line)$")


def record_of(visits: StoredVisits, network: Network) -> Record:
    visits = _with_lines_of_empty_runs(visits)
    visits = _with_call_numbers(visits.sort("service_date", "visit_number"))
    calls = (
        visits.filter("is_in_service")
        .group_by(_CALL_KEY)
        .agg(pl.col("stop_name").max(), pl.col("stop_sequence").median(), n_visits=pl.len())
        .sort(_CALL_KEY)
        .with_row_index("call")
        .with_columns(
            line=pl.struct(LINE).rle_id(),
            place=pl.col("stop_id").map_elements(network.physical_stop, pl.String),
        )
    )
    visits = visits.join(
        calls.select(*_CALL_KEY, "call", "line"),
        on=_CALL_KEY,
        nulls_equal=True,
        maintain_order="left",
    ).drop(*LINE, "stop_name", "stop_sequence", "call_number")
    run = pl.col("service_date", "run_number")
    is_same_train = pl.all_horizontal(run == run.shift()).fill_null(False)
    runs_on = is_same_train.shift(-1, fill_value=False)
    is_next = runs_on & (pl.col("previous_stop_id").shift(-1) == pl.col("stop_id"))
    # Some systems add the layover before a trip to the dwell at its first stops.
    next_arrival_s = pl.when(is_next).then(pl.col("arrival_s").shift(-1))
    overruns = next_arrival_s.is_between("arrival_s", "departure_s", closed="none")
    days = visits.select(pl.col("service_date").unique())
    zeros_s = days.select(day_zero_s(network.timezone)).to_series()
    zero_s = pl.col("service_date").replace_strict(days["service_date"], zeros_s)
    came_s = pl.coalesce("arrival_s", "opening_s", "closing_s", "departure_s")
    visits = visits.with_columns(
        pl.when(~overruns.fill_null(False)).then(pl.col("departure_s", "dwell_s")),
        elapsed_s=came_s.floor().cast(pl.Int64) - zero_s,
        train=(~is_same_train).cum_sum(),
        next_call=pl.when(is_next).then(pl.col("call").shift(-1)),
        ends_trip=is_same_train & ~runs_on & pl.col("excluded_reason").eq_missing("terminal"),
        period=period_of(pl.col("service_time_s"), network),
    ).drop("stop_id", "previous_stop_id", "run_number")
    empty_runs, visits = visits.filter(~pl.col("is_in_service")), visits.filter("is_in_service")
    return Record(visits, calls, _links(visits), empty_runs)


def at_timing_points(record: Record) -> Record:
    """Without the stops that a timed line only counts at. The record itself, if there are none."""
    calls = record.visits.group_by("line", "call").agg(timed=MOMENT_S.is_not_null().mean())
    is_timed = pl.col("timed") >= TIMED_SHARE * pl.col("timed").max().over("line")
    untimed = calls.filter(~is_timed, is_timed.sum().over("line") >= 2)["call"]
    if untimed.is_empty():
        return record
    stretch = pl.col("next_call").is_null().shift(fill_value=False).cum_sum()
    is_next = pl.col("stretch") == pl.col("stretch").shift(-1)
    visits = (
        record.visits.with_columns(stretch=stretch)
        .filter(~pl.col("call").is_in(untimed.implode()))
        .with_columns(next_call=pl.when(is_next).then(pl.col("call").shift(-1)))
        .drop("stretch")
    )
    return replace(record, visits=visits, links=_links(visits))


def _links(visits: Visits) -> Links:
    return (
        visits.filter(pl.col("call") != pl.col("next_call"))
        .group_by("line", "call", "next_call")
        .agg(n_trains=pl.len())
        .sort("n_trains", "call", "next_call", descending=[True, False, False])
    )


def _with_call_numbers(visits: StoredVisits) -> pl.DataFrame:
    """A line that comes back to a stop by another way makes a second call there."""
    run, stop = ["service_date", "run_number"], pl.col("stop_id")
    is_new = stop.ne_missing(pl.col("previous_stop_id")) & pl.col("is_in_service")
    is_again = (
        is_new & ~pl.struct(*run, stop).is_first_distinct() & pl.col("run_number").is_not_null()
    )
    if visits.select(is_again.mean().fill_null(0) < REPEATED_SHARE / 200).item():
        return visits.with_columns(call_number=pl.lit(1, pl.Int32))
    # A train that goes round and round comes by the same way each time.
    is_lap = is_again & ~pl.struct(*run, stop, "previous_stop_id").is_first_distinct()
    number = pl.col("call_number")
    return (
        visits.with_columns(
            call_number=1 + is_again.cast(pl.Int32).cum_sum().over(*run, stop), is_lap=is_lap
        )
        .with_columns(trains=pl.len().over(_CALL_KEY), laps=pl.col("is_lap").mean().over(LINE))
        .with_columns(
            call_number=pl.when(
                pl.col("trains") >= REPEATED_SHARE * pl.col("trains").max().over(CALL),
                pl.col("laps") < 0.1,
            )
            .then(number)
            .otherwise(1)
        )
        .drop("is_lap", "trains", "laps")
    )


def _with_lines_of_empty_runs(visits: StoredVisits) -> StoredVisits:
    """They often have no route, so each counts with the line that comes most by its track."""
    if visits["is_in_service"].all():
        return visits
    served, empty = visits.filter("is_in_service"), visits.filter(~pl.col("is_in_service"))
    track = ["previous_stop_id", "stop_id"]
    usual = served.group_by(*track, *LINE).len().sort("len", *LINE).unique(track, keep="last")
    own = served.select(CALL).unique()
    strays = empty.join(own, on=CALL, how="anti", nulls_equal=True).drop(LINE)
    placed = strays.join(usual.drop("len"), on=track).select(visits.columns)
    return pl.concat([served, empty.join(own, on=CALL, how="semi", nulls_equal=True), placed])


def period_of(time_s: pl.Expr, network: Network) -> pl.Expr:
    """`Network.period_at` for a column; null where the time is."""
    periods = pl.Enum(dict.fromkeys([*network.periods, OTHER_PERIOD, ALL_DAY]).keys())
    holding = (
        pl.when((time_s - period.start_s) % DAY_S < period.end_s - period.start_s).then(
            pl.lit(name, periods)
        )
        for name, period in network.periods.items()
    )
    other = pl.when(time_s.is_not_null()).then(pl.lit(OTHER_PERIOD, periods))
    return pl.coalesce(*holding, other)


def by_period(rows: WithPeriods, key: list[str], **figures: pl.Expr) -> WithPeriods:
    """The figures per key and period, and per key for the whole day."""
    all_day = pl.lit(ALL_DAY, rows.schema["period"])
    parts = rows.filter(pl.col("period") != ALL_DAY).group_by(*key, "period").agg(**figures)
    whole = rows.group_by(key).agg(**figures).with_columns(period=all_day)
    return pl.concat([parts, whole], how="diagonal").sort(*key, "period")


def ratio(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    return pl.when(whole > 0).then(part / whole)


def percentile(column: str, share: float) -> pl.Expr:
    return pl.col(column).quantile(share, "linear")


def day_zero_s(timezone: str) -> pl.Expr:
    """The second of the epoch from which a service day's elapsed time counts."""
    return _instant_s(pl.lit(DAY_S // 2), timezone) - DAY_S // 2


def elapsed_at_s(wall_s: pl.Expr, timezone: str) -> pl.Expr:
    """Of a repeated time, the first pass; null for one that the clocks skipped."""
    return _instant_s(wall_s, timezone) - day_zero_s(timezone)


def wall_at_s(elapsed_s: pl.Expr, timezone: str) -> pl.Expr:
    instant_s = day_zero_s(timezone) + elapsed_s
    return instant_s + _mapped(instant_s, lambda s: offset_at_s(s, timezone)) - _MIDNIGHT_S


def _instant_s(wall_s: pl.Expr, timezone: str) -> pl.Expr:
    wall_s = _MIDNIGHT_S + wall_s
    return wall_s - _mapped(wall_s, lambda s: wall_offsets_s(s, timezone)[0])


def _mapped(times_s: pl.Expr, offsets_s: Callable[[Seconds], Seconds]) -> pl.Expr:
    return times_s.cast(pl.Float64).map_batches(
        lambda own: pl.Series(offsets_s(own.to_numpy()), nan_to_null=True).cast(pl.Int64), pl.Int64
    )
