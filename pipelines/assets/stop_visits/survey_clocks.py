"""Finds how far one watch's clock is ahead of another's, from the trains that both saw."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import NamedTuple

from pipelines.assets.stop_visits.source_visits import SAME_MOMENT_S
from pipelines.assets.stop_visits.survey_records import SurveyRecord

NEAR_S = 30  # clocks this close are believed on one train; a larger offset needs several
REACTION_S = 5  # between two people's taps at one event
_LEAST_TRAINS = 3
_MOST = 0.8  # of the trains that both can have seen
# Where chance could also line two watches up, more trains must agree, and more closely.
_EXACT_TRAINS, _EXACT_S = 5, 2

Watch = Sequence[SurveyRecord]  # in order


@dataclass
class Pair:
    one: SurveyRecord
    other: SurveyRecord

    @cached_property
    def ahead_s(self) -> float:
        """The other's clock, if they are one train."""
        one, other = self.one, self.other
        if shared := one.marks.keys() & other.marks.keys():
            return median(other.marks[name] - one.marks[name] for name in shared)
        return (other.start_s + other.end_s - one.start_s - one.end_s) / 2

    def overlap_at(self, ahead_s: float, slack_s: float = SAME_MOMENT_S) -> bool:
        one, other = self.one, self.other
        return (
            max(other.start_s - ahead_s - one.end_s, one.start_s - other.end_s + ahead_s) <= slack_s
        )

    def is_alike(self, within_s: float = REACTION_S) -> bool:
        one_s, other_s = self.one.dwell_s, self.other.dwell_s
        has_one_dwell = one_s is None or other_s is None or abs(one_s - other_s) <= within_s
        return has_one_dwell and self.one.row["route_id"] == self.other.row["route_id"]


class Offset(NamedTuple):
    ahead_s: float | None  # the likeliest, if any trains agree on one
    is_sure: bool
    lacks_trains: bool = False  # even so, one that was to log every train lacks most of the other's


def pairs_of(one: Watch, other: Watch) -> list[Pair]:
    kept = [[record for record in watch if not record.is_discarded] for watch in (one, other)]
    return [Pair(a, b) for a in kept[0] for b in kept[1] if a.platform == b.platform]


def offset_between(one: Watch, other: Watch, tolerance_s: float) -> Offset | None:
    """None if they saw different trains.

    On a regular service a whole headway fits as well as the true offset. So a small one is
    preferred, and a large one must fit over twice as many trains as any other.
    """
    pairs = pairs_of(one, other)
    n_shared = min(len({p.one for p in pairs}), len({p.other for p in pairs}))  # at most
    close = (p for p in pairs if p.overlap_at(0, NEAR_S))
    near = _commonest([p for p in close if abs(p.ahead_s) <= NEAR_S or p.overlap_at(0)])
    near_s = median(p.ahead_s for p in near) if near else None
    n_near_alike = sum(p.is_alike() for p in near)
    is_contradicted = _unknown_trains(one, other, near_s or 0) >= 2
    as_they_stand = Offset(near_s, True) if near else None
    if near and n_near_alike >= max(_MOST * n_shared, _LEAST_TRAINS * is_contradicted):
        return Offset(near_s, True, is_contradicted)

    alike = [pair for pair in pairs if pair.is_alike()]
    far = _commonest(alike)
    far_s = median(p.ahead_s for p in far) if far else None
    if far_s is None or len(far) < max(_LEAST_TRAINS, len(near), n_near_alike + 1):
        return Offset(far_s, False) if is_contradicted else as_they_stand
    is_meanwhile = one[0].start_s <= other[-1].end_s and other[0].start_s <= one[-1].end_s
    if not is_meanwhile and abs(far_s) > tolerance_s and len(far) < _MOST * n_shared:
        return as_they_stand  # one watch followed the other
    rivals = [p for p in alike if abs(p.ahead_s - far_s) > 2 * REACTION_S]
    n_rivals = len(_commonest(rivals))
    is_ride = any(watch[0].row["trip_id"] for watch in (one, other))
    # Riders on following trains see much the same. Those who ride together share out the doors.
    is_team = not is_ride or one[0].row["door_id"] != other[0].row["door_id"]

    if abs(far_s) <= tolerance_s:
        tolerated = [p for p in rivals if abs(p.ahead_s) <= tolerance_s]
        is_sure = len(far) > 2 * len(_commonest(tolerated))
    elif is_meanwhile and not is_ride:
        is_sure = len(far) > 2 * n_rivals and (is_contradicted or len(far) > _LEAST_TRAINS)
    else:
        n_exact = sum(p.is_alike(_EXACT_S) and abs(p.ahead_s - far_s) <= _EXACT_S for p in far)
        is_exact = n_exact >= max(_EXACT_TRAINS, _MOST * n_shared)
        is_sure = len(far) > 2 * n_rivals and is_exact and is_team

    if is_ride:
        is_likely = is_team and is_meanwhile and len(far) == n_shared
    elif is_meanwhile:
        stands_out = len(far) >= max(_MOST * n_shared, n_rivals + 2)
        is_likely = stands_out or (not near and 2 * len(far) >= n_shared)
    else:
        # One watch may have followed the other. Only uneven gaps that both saw speak against it.
        n_by_gaps = len(_commonest([p for p in pairs if abs(p.ahead_s - far_s) > 2 * REACTION_S]))
        is_likely = len(far) >= max(_MOST * n_shared, n_by_gaps + 2, _LEAST_TRAINS + 1)
    return Offset(far_s, is_sure) if is_sure or is_likely or is_contradicted else as_they_stand


def _unknown_trains(one: Watch, other: Watch, ahead_s: float) -> int:
    """Those that one logged while the other logged every train, if the other lacks most of them."""
    unknown = 0
    for whole, rest, by_s in ((one, other, ahead_s), (other, one, -ahead_s)):
        first, last = whole[0], whole[-1]
        during = [
            record
            for record in rest
            if first.claims_every_train
            and record.platform == first.platform
            and record.is_timed
            and first.start_s < record.start_s - by_s < last.end_s
        ]
        alone = sum(not any(Pair(own, r).overlap_at(by_s) for own in whole) for r in during)
        unknown += alone if 2 * alone > len(during) else 0
    return unknown


def _commonest(pairs: Sequence[Pair]) -> list[Pair]:
    """The most pairs that agree with the offset of one; of equally many, those of the smallest."""
    ordered = sorted(((pair.ahead_s, pair) for pair in pairs), key=lambda each: each[0])
    offsets_s = [s for s, _ in ordered]
    agreeing = (
        range(bisect_left(offsets_s, s - REACTION_S), bisect_right(offsets_s, s + REACTION_S))
        for s in sorted(offsets_s, key=abs)
    )
    return [ordered[n][1] for n in max(agreeing, key=len, default=range(0))]
