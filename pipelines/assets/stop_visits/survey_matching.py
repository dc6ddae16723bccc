"""Finds the records that are of one train, although no two phones' clocks agree.

Two watches differ by one offset at all the trains that both saw. So the offset is found first,
and then the trains that stood at the platform at the same corrected time are the same.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from pipelines.assets.stop_visits.survey_clocks import (
    NEAR_S,
    Offset,
    Pair,
    Watch,
    offset_between,
    pairs_of,
)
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
            pairs = (p for p in pairs_of(watches[one], watches[other]) if p.overlap_at(ahead_s))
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


def _offsets(watches: Mapping[str, Watch], tolerance_s: float) -> dict[tuple[str, str], Offset]:
    """A watch that is too short to show an offset takes the one that its phone had that day."""

    def phones(one: str, other: str) -> tuple[object, ...]:
        return watches[one][0].phone, watches[other][0].phone, watches[one][0].row["service_date"]

    found = {
        (one, other): offset_between(watches[one], watches[other], tolerance_s)
        for one, other in _meetings(watches, tolerance_s)
    }
    known_s: dict[tuple[object, ...], float] = {}
    for (one, other), offset in found.items():
        if offset and offset.is_sure and offset.ahead_s and abs(offset.ahead_s) > NEAR_S:
            known_s |= {phones(one, other): offset.ahead_s, phones(other, one): -offset.ahead_s}
    for (one, other), offset in found.items():
        if (ahead_s := known_s.get(phones(one, other))) and not (offset and offset.is_sure):
            pairs = pairs_of(watches[one], watches[other])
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
