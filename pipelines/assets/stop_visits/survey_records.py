"""From a phone's taps to its records: what one surveyor saw of one train at one stop."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from calibration.description.network import Network
from pipelines.assets.stop_visits.event_segments import KINDS
from pipelines.assets.stop_visits.events import figures_of, with_outside_s
from pipelines.assets.stop_visits.grouping import Groups
from pipelines.assets.stop_visits.survey_halves import (
    Way,
    described_ways,
    platform_keys,
    whole_stops,
)
from pipelines.assets.stop_visits.survey_logs import MARK_EVENTS, PASSENGERS, Log, Tap
from pipelines.workspace.settings import VisitSettings

MARKS = ("arrival", "door_open", "door_close", "departure")
_ENOUGH_TO_TELL = 5  # trains
_RECORD = ("is_simulated", "survey_record_id")
_EVENT = pl.col("event")


@dataclass(frozen=True, eq=False)
class SurveyRecord:
    """Times are seconds of the epoch, on the clock of its watch: one surveyor's unbroken turn."""

    row: dict[str, Any]  # its first tap's columns, with the figures of all its taps
    log: Log
    watch: str
    phone: str
    platform: object
    start_s: float
    end_s: float
    marks: dict[str, float]

    @property
    def dwell_s(self) -> float | None:
        marks = self.marks
        return (
            marks["departure"] - marks["arrival"] if {"arrival", "departure"} <= {*marks} else None
        )

    @property
    def is_discarded(self) -> bool:
        return bool(self.row["event"] == "discard")

    @property
    def is_timed(self) -> bool:
        return self.log.has(*MARK_EVENTS)

    @property
    def claims_every_train(self) -> bool:
        return self.row["trains_logged"] == "all" and not self.row["is_sample"]


Problem = tuple[SurveyRecord, str, *tuple[str, ...]]  # where, its name, what was found, a remedy


def records_of(
    taps: pl.DataFrame, network: Network, settings: VisitSettings
) -> tuple[list[SurveyRecord], list[SurveyRecord]]:
    """In the order of their time, with the discarded ones; and those whose train is in doubt."""
    ways = list(described_ways(network))
    whole: list[Log] = []
    doubts: list[Log] = []
    for logs in _logs_by_watch(_newest(taps).filter(_EVENT != "undo"), ways, network):
        own, doubtful = whole_stops(logs, ways, settings)
        # Someone who only timed the trains, with "All doors" chosen, did not see them all empty.
        if len(own) >= _ENOUGH_TO_TELL and not any(log.has(*PASSENGERS) for log in own):
            for log in own:
                log.is_counted &= log.row["door_id"] is not None
        whole += own
        doubts += doubtful
    return _records(whole), _records(doubts)


def _newest(taps: pl.DataFrame) -> pl.DataFrame:
    """Every export holds all that is on the phone. Of each record, the last revision counts."""
    taps = taps.filter(pl.col("revision") == pl.col("revision").max().over(_RECORD))
    key = [*_RECORD, "tap_number"]
    return taps.sort(*key, "arrival_rank", "line").unique(key, keep="last", maintain_order=True)


def _logs_by_watch(taps: pl.DataFrame, ways: Sequence[Way], network: Network) -> list[list[Log]]:
    time_s, is_passenger = pl.col("event_at").dt.epoch("us") / 1e6, _EVENT.is_in(PASSENGERS)
    tap = pl.struct(time_s=time_s, event=_EVENT, people=pl.col("count").fill_null(1))
    rows = taps.group_by(_RECORD).agg(
        pl.all().first(),
        taps=tap.filter(~is_passenger | pl.col("count").ne_missing(0)),
        is_counted=is_passenger.any(),
    )
    platforms = platform_keys(ways, network)
    watches = defaultdict(list)
    for row in rows.sort("event_at", "survey_record_id").iter_rows(named=True):
        line = row["route_id"], row["direction_id"]
        row["platform"] = platforms.get((*line, row["stop_id"]), (*line, row["place"]))
        if own := [Tap(**each) for each in row.pop("taps")]:
            watches[row["is_simulated"], row["watch_id"]].append(Log(row, own, row["is_counted"]))
    return list(watches.values())


def _records(logs: Sequence[Log]) -> list[SurveyRecord]:
    trusted = [log.trusted() for log in logs]
    records = []
    for log, taps, figures in zip(logs, trusted, _figures(trusted), strict=True):
        row = log.row | figures
        marks = {name: row[name] for name in MARKS if row[name] is not None}
        start_s = marks.get("arrival", log.taps[0].time_s)
        end_s = marks.get("departure") or max((tap.time_s for tap in taps), default=start_s)
        platform = row["is_simulated"], row["platform"]
        ids = row["watch_id"], row["phone_id"]
        records.append(SurveyRecord(row, log, *ids, platform, start_s, end_s, marks))
    return sorted(records, key=lambda record: (record.start_s, record.row["survey_record_id"]))


def _figures(trusted: Sequence[Sequence[Tap]]) -> list[dict[str, Any]]:
    """All null for a record without a trusted tap."""
    events = pl.DataFrame(
        [(number, *tap) for number, taps in enumerate(trusted) for tap in taps],
        {"number": pl.Int64, "time_s": pl.Float64, "kind": pl.Enum(KINDS), "count": pl.Float64},
        orient="row",
    ).with_columns(pl.col("kind").to_physical())
    groups = Groups(events["number"])
    found = figures_of(with_outside_s(events, groups), groups)
    by_number = dict(zip(events["number"][groups.firsts], found.to_dicts(), strict=True))
    return [by_number.get(number, dict.fromkeys(found.columns)) for number in range(len(trusted))]
