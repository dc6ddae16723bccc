"""Finds the records that are of one train, although no two phones' clocks agree.

Two watches differ by one offset at all the trains that both saw. So the offset is found first,
and then the trains that stood at the platform at the same corrected time are the same.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from pipelines.assets.stop_visits.source_visits import SAME_MOMENT_S
from pipelines.assets.stop_visits.survey_records import SurveyRecord

NEAR_S = 30  # clocks this close are believed on one train; a larger offset needs several
REACTION_S = 5  # between two people's taps at one event
LEAST_TRAINS = 3


class Matches(NamedTuple):
    trains: list[list[SurveyRecord]]  # each with the longest watch first
    ahead_s: dict[str, float]  # each watch's clock, against that of the longest that it met


class _Pair(NamedTuple):
    one: SurveyRecord
    other: SurveyRecord
    ahead_s: float  # the other's clock

    def overlap_at(self, ahead_s: float) -> bool:
        one, other = self.one, self.other
        apart_s = max(other.start_s - ahead_s - one.end_s, one.start_s - other.end_s + ahead_s)
        return apart_s <= SAME_MOMENT_S

    @property
    def has_one_dwell(self) -> bool:
        one_s, other_s = self.one.dwell_s, self.other.dwell_s
        return one_s is None or other_s is None or abs(one_s - other_s) <= REACTION_S


def match(records: Sequence[SurveyRecord], tolerance_s: float) -> Matches:
    """`records` are in the order of their time."""
    sizes = Counter(record.watch for record in records)
    watches = sorted(sizes, key=lambda watch: (-sizes[watch], watch))
    rank = {watch: place for place, watch in enumerate(watches)}
    links: list[tuple[int, str, str, float]] = []
    fitting: list[tuple[float, _Pair]] = []
    for (one, other), pairs in _candidates(records, rank, tolerance_s).items():
        if (ahead_s := _offset_s(pairs, tolerance_s)) is not None:
            own = [(abs(p.ahead_s - ahead_s), p) for p in pairs if p.overlap_at(ahead_s)]
            fitting += own
            links += [(len(own), one, other, ahead_s), (len(own), other, one, -ahead_s)]
    train_of = {record: [record] for record in records}
    for _, pair in sorted(fitting, key=lambda each: each[0]):
        joined = train_of[pair.one] + train_of[pair.other]
        if len({record.phone for record in joined}) == len(joined):
            train_of.update(dict.fromkeys(joined, sorted(joined, key=lambda s: rank[s.watch])))
    trains = [train for record, train in train_of.items() if train[0] is record]
    return Matches(trains, _on_one_clock(watches, links))


def _candidates(
    records: Sequence[SurveyRecord], rank: dict[str, int], tolerance_s: float
) -> dict[tuple[str, str], list[_Pair]]:
    """By pair of watches, the records at one platform that are near enough in time."""
    pairs = defaultdict(list)
    recent: dict[object, list[SurveyRecord]] = defaultdict(list)
    for record in records:
        earliest_s = record.start_s - tolerance_s - SAME_MOMENT_S
        near = [before for before in recent[record.platform] if before.end_s >= earliest_s]
        recent[record.platform] = [*near, record]
        for before in near:
            if before.phone != record.phone:
                one, other = sorted((before, record), key=lambda each: rank[each.watch])
                pairs[one.watch, other.watch].append(_Pair(one, other, _ahead_s(one, other)))
    return pairs


def _ahead_s(one: SurveyRecord, other: SurveyRecord) -> float:
    if shared := one.marks.keys() & other.marks.keys():
        return median(other.marks[name] - one.marks[name] for name in shared)
    return (other.start_s + other.end_s - one.start_s - one.end_s) / 2


def _offset_s(pairs: Sequence[_Pair], tolerance_s: float) -> float | None:
    """On a regular service a whole headway fits as well, so a small offset is preferred."""
    near = _commonest([p.ahead_s for p in pairs if abs(p.ahead_s) <= NEAR_S or p.overlap_at(0)])
    far = _commonest(
        [p.ahead_s for p in pairs if p.has_one_dwell and abs(p.ahead_s) <= tolerance_s]
    )
    if len(far) >= max(LEAST_TRAINS, 2 * len(near) + 1):
        return median(far)
    return median(near) if near else None


def _commonest(offsets_s: list[float]) -> list[float]:
    """The most offsets that agree with one of them; of equally many, the smallest."""
    ordered = sorted(offsets_s)
    agreeing = (
        ordered[bisect_left(ordered, s - REACTION_S) : bisect_right(ordered, s + REACTION_S)]
        for s in sorted(ordered, key=abs)
    )
    return max(agreeing, key=len, default=[])


def _on_one_clock(watches: list[str], links: list[tuple[int, str, str, float]]) -> dict[str, float]:
    """Carries the clock of each longest watch to the others, by the links with most trains."""
    ahead_s: dict[str, float] = {}
    for watch in watches:
        ahead_s.setdefault(watch, 0.0)
        while onward := [link for link in links if link[1] in ahead_s and link[2] not in ahead_s]:
            _, known, new, by_s = max(onward)
            ahead_s[new] = ahead_s[known] + by_s
    return ahead_s
