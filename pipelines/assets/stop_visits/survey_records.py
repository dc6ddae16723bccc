"""From a phone's taps to its records: what one surveyor saw of one train at one stop."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from calibration.network.description import Network
from pipelines.assets.stop_visits.event_segments import KINDS
from pipelines.assets.stop_visits.event_streams import IS_PASSENGER
from pipelines.assets.stop_visits.event_totals import figures_of, with_outside_s
from pipelines.assets.stop_visits.grouping import Groups
from pipelines.assets.stop_visits.source_visits import has
from pipelines.assets.stop_visits.survey_platforms import platform_keys
from pipelines.readers.fields import FLOWS

MARKS = ("arrival", "door_open", "door_close", "departure")
_ENOUGH_TO_TELL = 5  # trains
_RECORD = ("is_simulated", "survey_record_id")
_EVENT = pl.col("event")


@dataclass(frozen=True, eq=False)
class SurveyRecord:
    """Times are seconds of the epoch, on the clock of its watch: one surveyor's unbroken turn."""

    row: dict[str, Any]  # its first tap's columns, with the figures of all its taps
    watch: str
    phone: str
    platform: object
    start_s: float
    end_s: float
    marks: dict[str, float]

    def between(self, start: str, end: str) -> float | None:
        marks = self.marks
        return marks[end] - marks[start] if start in marks and end in marks else None

    @property
    def dwell_s(self) -> float | None:
        return self.between("arrival", "departure")

    @property
    def is_discarded(self) -> bool:
        return bool(self.row["event"] == "discard")

    @property
    def claims_every_train(self) -> bool:
        return self.row["trains_logged"] == "all" and not self.row["is_sample"]


def records_of(taps: pl.DataFrame, network: Network) -> list[SurveyRecord]:
    """In the order of their time. Those that were discarded are among them."""
    taps = _newest(taps).filter(_EVENT != "undo")
    taps = taps.with_columns(
        time_s=pl.col("event_at").dt.epoch("us") / 1e6,
        is_interrupted=(_EVENT == "interruption").any().over(_RECORD),
    )
    figures = _figures(taps)
    firsts = taps.unique(_RECORD, keep="first").join(figures, on=_RECORD, how="left")
    # Someone who only timed the trains, and left "All doors" chosen, did not see them all empty.
    people = pl.sum_horizontal(FLOWS)
    is_timer = ((people.sum() == 0) & (pl.len() >= _ENOUGH_TO_TELL)).over("watch_id")
    firsts = firsts.with_columns(pl.when(has("door_id") | ~is_timer).then(pl.col(FLOWS)))
    platforms = platform_keys(network.stop_orders(), network)
    records = []
    for row in firsts.sort("time_s", "survey_record_id").iter_rows(named=True):
        line = row["route_id"], row["direction_id"]
        platform = platforms.get((*line, row["stop_id"]), (*line, row["place"]))
        records.append(
            SurveyRecord(
                row,
                watch=row["watch_id"],
                phone=row["phone_id"],
                platform=(row["is_simulated"], platform),
                start_s=row["time_s"],
                end_s=row["end_s"] or row["time_s"],
                marks={name: row[name] for name in MARKS if row[name] is not None},
            )
        )
    return records


def _newest(taps: pl.DataFrame) -> pl.DataFrame:
    """Every export holds all that is on the phone. Of each record, the last revision counts."""
    taps = taps.filter(pl.col("revision") == pl.col("revision").max().over(_RECORD))
    key = [*_RECORD, "tap_number"]
    return taps.sort(*key, "arrival_rank", "line").unique(key, keep="last", maintain_order=True)


def _figures(taps: pl.DataFrame) -> pl.DataFrame:
    """After an interruption no time is trusted, nor any count unless the doors had closed."""
    is_before = (_EVENT == "interruption").cum_sum().over(_RECORD) == 0
    is_counted = ~pl.col("is_interrupted") | ((_EVENT == "door_close") & is_before).any().over(
        _RECORD
    )
    last_mark = pl.when(~IS_PASSENGER).then(_EVENT).forward_fill().shift().over(_RECORD)
    events = (
        taps.with_columns(is_before=is_before, is_counted=is_counted)
        .filter(_EVENT.is_in(KINDS))
        .with_columns(pl.col("count").fill_null(1), kind=_EVENT.cast(pl.Enum(KINDS)).to_physical())
        .filter(pl.when(IS_PASSENGER).then("is_counted").otherwise("is_before"))
        # A button that was pressed twice is no reopening.
        .filter((_EVENT != "door_open") | last_mark.ne_missing("door_open"))
    )
    records = Groups(events.select(pl.struct(_RECORD).rle_id()).to_series())
    ends = events.select(
        *_RECORD, end_s=pl.col("time_s").filter(pl.col("is_before")).max().over(_RECORD)
    )
    return ends[records.firsts].hstack(figures_of(with_outside_s(events, records), records))
