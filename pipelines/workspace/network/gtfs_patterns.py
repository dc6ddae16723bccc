"""Sorts the trips of a feed's route into its own stops and its other stopping patterns."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from statistics import fmean
from typing import Any

from calibration.description.patterns import PATTERN_SHARE
from calibration.railway.orders import LEAST_LIKENESS, likeness

PEAK_S = 2 * 3600
LEAST_TRIPS = 3

Row = dict[str, Any]
Ways = dict[str, Row]  # by direction: a trip that stands for its pattern, with `alike` and `share`


def patterns_of(
    directions: dict[str | None, list[Row]], name_of: Callable[[str], str]
) -> list[Ways]:
    """The route's own stops come first: they are those of its longest usual trip."""
    usual = {way: _usual(trips) for way, trips in _by_direction(directions).items()}
    (first, out), *others = usual.items()
    found = [{first: trip} for trip in out]
    for way, back in others:
        for number, ways in enumerate(found):
            alike = [likeness(ways[first]["stop_id"], trip["stop_id"], name_of) for trip in back]
            if alike and (max(alike) >= LEAST_LIKENESS or number == 0):
                ways[way] = back.pop(alike.index(max(alike)))
        found += [{way: trip} for trip in back]
    return found


def share_of(ways: Ways) -> float:
    return max(round(fmean(trip["share"] for trip in ways.values()), 3), 0.01)


def _by_direction(directions: dict[str | None, list[Row]]) -> dict[str, list[Row]]:
    if stated := sorted(way for way in directions if way is not None):
        return {way: directions[way] for way in stated[:2]}
    # With no direction_id, the way back is made by the trips that share no link with the way out.
    trips = directions[None]
    links = set(pairwise(_usual(trips)[0]["stop_id"]))
    ways = defaultdict(list)
    for trip in trips:
        ways["1" if links.isdisjoint(pairwise(trip["stop_id"])) else "0"].append(trip)
    return dict(sorted(ways.items()))


def _usual(trips: list[Row]) -> list[Row]:
    """One trip for each list of stops that many trains serve, with its share of the peak."""
    alike: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for trip in trips:
        alike[trip["stop_id"]].append(trip)
    starts = sorted(_starts(trips))
    times_s = [time_s for time_s, _ in starts]
    spans = ((first, bisect_left(times_s, time_s + PEAK_S)) for first, time_s in enumerate(times_s))
    first, last = max(spans, key=lambda span: span[1] - span[0])
    day, peak = (Counter(stops for _, stops in part) for part in (starts, starts[first:last]))
    kept = [
        stops
        for stops in day
        if day[stops] >= min(max(PATTERN_SHARE * day.total(), LEAST_TRIPS), max(day.values()))
        or peak[stops] >= max(PATTERN_SHARE * peak.total(), LEAST_TRIPS)
    ]
    total = sum(peak[stops] for stops in kept) or 1
    return [
        alike[stops][-1] | {"alike": alike[stops], "share": peak[stops] / total}
        for stops in sorted(kept, key=lambda stops: (-len(stops), -day[stops], stops))
    ]


def _starts(trips: Sequence[Row]) -> Iterator[tuple[float, tuple[str, ...]]]:
    for trip in trips:
        for time_s in trip["repeats"] or [trip["departure_time"][0] or 0]:
            yield time_s, trip["stop_id"]
