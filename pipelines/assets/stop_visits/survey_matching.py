"""Matches the trains that several phones logged, and sets their clocks by each other.

Two watches differ by one offset at all the trains that both saw. So the offset is found first,
and then the trains that stood at the platform at the same corrected time are the same.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from statistics import median
from typing import NamedTuple

from pipelines.assets.stop_visits.source_visits import SAME_MOMENT_S
from pipelines.assets.stop_visits.survey_records import Problem, SurveyRecord

_OTHER_PERIOD_S = 900  # a clock that is further out may put trains in the wrong hour
_REMEDY = (
    "Give the seconds to add to the wrong one under [clock_offsets_s.phone_id] in a source.toml"
)
_FAR = (
    "The clock of phone {other} is {ahead_s:+.0f} s from that of phone {one}. Their trains were"
    " joined, but nothing tells which clock is right."
)
_IN_DOUBT = (
    "Phones {one} and {other} seem to have logged the same trains, but their clocks differ by an"
    " amount that the trains do not show for sure. The trains of {other} were left out, and so were"
    " counts at only some doors."
)
_LACKING = (
    "Of phones {one} and {other}, one was to log every train at its platform, but lacks most of the"
    " other's. It may have missed them, or their clocks may differ."
)

Link = tuple[int, str, str, float]  # trains in common, two watches, and the second's clock

NEAR_S = 30  # clocks this close are believed on one train; a larger offset needs several
REACTION_S = 5  # between two people's taps at one event
_LEAST_TRAINS = 3
_MOST = 0.8  # of the trains that both can have seen
# Where chance could also line two watches up, more trains must agree, and more closely.
_EXACT_TRAINS, _EXACT_S = 5, 2

Watch = Sequence[SurveyRecord]  # in order


class Matches(NamedTuple):
    trains: list[list[SurveyRecord]]  # each with the longest watch first
    ahead_s: dict[str, float]  # each watch's clock, against that of the longest that it met
    unpartnered: set[str]  # watches whose trains another phone may have counted at other doors
    problems: list[Problem]


def match(records: Sequence[SurveyRecord], tolerance_s: float) -> Matches:
    """`records` are in the order of their time. Those that were discarded give no train."""
    by_name = defaultdict(list)
    for record in records:
        by_name[record.watch].append(record)
    watches = dict(sorted(by_name.items(), key=lambda each: (-len(each[1]), each[0])))
    offsets = _offsets(watches, tolerance_s)
    links: list[Link] = []
    fitting: list[tuple[float, Pair]] = []
    for (one, other), (ahead_s, is_sure, _) in offsets.items():
        if is_sure and ahead_s is not None:
            pairs = (p for p in _pairs_of(watches[one], watches[other]) if p.overlap_at(ahead_s))
            own = [(abs(pair.ahead_s - ahead_s), pair) for pair in pairs]
            fitting += own
            links += [(len(own), one, other, ahead_s), (len(own), other, one, -ahead_s)]
    clocks_s, leads = _on_one_clock(list(watches), links)

    left_out: set[str] = set()
    unpartnered: set[str] = set()
    problems: list[Problem] = []
    for (one, other), (ahead_s, is_sure, lacks_trains) in offsets.items():
        routes = [{record.row["route_id"] for record in watches[name]} for name in (one, other)]
        is_in_doubt = not is_sure and leads[one] != leads[other] and one not in left_out
        if is_sure and abs(ahead_s or 0) > _OTHER_PERIOD_S:
            problems.append(_problem(_FAR, watches[one], watches[other], ahead_s))
        elif lacks_trains or (is_in_doubt and routes[0].isdisjoint(routes[1])):
            problems.append(_problem(_LACKING, watches[one], watches[other], None))
        elif is_in_doubt:
            left_out.add(other)
            unpartnered.add(one)
            problems.append(_problem(_IN_DOUBT, watches[one], watches[other], ahead_s))

    rank = {watch: place for place, watch in enumerate(watches)}
    train_of = {r: [r] for r in records if not r.is_discarded and r.watch not in left_out}
    for _, pair in sorted(fitting, key=lambda each: each[0]):
        if pair.one in train_of and pair.other in train_of:
            joined = train_of[pair.one] + train_of[pair.other]
            if len({record.phone for record in joined}) == len(joined):
                train_of.update(dict.fromkeys(joined, sorted(joined, key=lambda s: rank[s.watch])))
    trains = [train for record, train in train_of.items() if train[0] is record]
    return Matches(trains, clocks_s, unpartnered, problems)


def _meetings(watches: Mapping[str, Watch], tolerance_s: float) -> Iterator[tuple[str, str]]:
    """Watches of two phones at one platform, on one service day or across its end."""
    platforms, days = (
        {name: set(map(key, watch)) for name, watch in watches.items()}
        for key in (lambda r: r.platform, lambda r: r.row["service_date"])
    )
    for (one, first), (other, second) in combinations(watches.items(), 2):
        apart_s = max(first[0].start_s - second[-1].end_s, second[0].start_s - first[-1].end_s)
        is_that_day = apart_s <= tolerance_s or days[one] & days[other]
        if is_that_day and first[0].phone != second[0].phone and platforms[one] & platforms[other]:
            yield one, other


class Offset(NamedTuple):
    ahead_s: float | None  # the likeliest, if any trains agree on one
    is_sure: bool
    lacks_trains: bool = False  # even so, one that was to log every train lacks most of the other's


def _offsets(watches: Mapping[str, Watch], tolerance_s: float) -> dict[tuple[str, str], Offset]:
    """A watch that is too short to show an offset takes the one that its phone had that day."""

    def phones(one: str, other: str) -> tuple[object, ...]:
        return watches[one][0].phone, watches[other][0].phone, watches[one][0].row["service_date"]

    found = {
        (one, other): _offset_between(watches[one], watches[other], tolerance_s)
        for one, other in _meetings(watches, tolerance_s)
    }
    known_s: dict[tuple[object, ...], float] = {}
    for (one, other), offset in found.items():
        if offset and offset.is_sure and offset.ahead_s and abs(offset.ahead_s) > NEAR_S:
            known_s |= {phones(one, other): offset.ahead_s, phones(other, one): -offset.ahead_s}
    for (one, other), offset in found.items():
        if (ahead_s := known_s.get(phones(one, other))) and not (offset and offset.is_sure):
            pairs = _pairs_of(watches[one], watches[other])
            if any(pair.overlap_at(ahead_s) and pair.is_alike() for pair in pairs):
                found[one, other] = Offset(ahead_s, True)
    return {names: offset for names, offset in found.items() if offset}


def _problem(text: str, one: Watch, other: Watch, ahead_s: float | None) -> Problem:
    phone = other[0].phone
    example = "." if ahead_s is None else f", such as {phone} = {-ahead_s:.0f}."
    detail = text.format(one=one[0].phone, other=phone, ahead_s=ahead_s)
    return other[0], "clock_offset", detail, _REMEDY + example


def _on_one_clock(watches: list[str], links: list[Link]) -> tuple[dict[str, float], dict[str, str]]:
    """Carries the clock of each longest watch to the others, by the links with most trains.

    Gives each watch's offset, and the watch whose clock it was put on.
    """
    ahead_s: dict[str, float] = {}
    leads: dict[str, str] = {}
    for watch in watches:
        ahead_s.setdefault(watch, 0.0)
        leads.setdefault(watch, watch)
        while onward := [link for link in links if link[1] in ahead_s and link[2] not in ahead_s]:
            _, known, new, by_s = max(onward)
            ahead_s[new], leads[new] = ahead_s[known] + by_s, watch
    return ahead_s, leads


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


def _pairs_of(one: Watch, other: Watch) -> list[Pair]:
    kept = [[record for record in watch if not record.is_discarded] for watch in (one, other)]
    return [Pair(a, b) for a in kept[0] for b in kept[1] if a.platform == b.platform]


def _offset_between(one: Watch, other: Watch, tolerance_s: float) -> Offset | None:
    """None if they saw different trains.

    On a regular service a whole headway fits as well as the true offset. So a small one is
    preferred, and a large one must fit over twice as many trains as any other.
    """
    pairs = _pairs_of(one, other)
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
