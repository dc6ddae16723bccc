"""Sorts the trips of a feed's route into its own stops and its other stopping patterns."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import pairwise
from statistics import fmean

from calibration.description.headings import direction_ids, heading_along
from calibration.description.patterns import PATTERN_SHARE
from calibration.railway.orders import LEAST_LIKENESS, likeness
from pipelines.workspace.network.gtfs_trips import Row, starts_s

PEAK_S = 2 * 3600
LEAST_TRIPS = 3

Ways = dict[str, Row]  # by direction: a trip that stands for its pattern, with `alike` and `share`


def patterns_of(directions: dict[str, list[Row]], name_of: Callable[[str], str]) -> list[Ways]:
    """The route's own stops come first: they are those of its longest usual trip."""
    usual = {way: _usual(trips) for way, trips in directions.items()}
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


def by_direction(trips: list[Row]) -> dict[str, list[Row]]:
    """The order of its stops tells a trip's way, and most trips that go that way tell its id."""
    order = _usual(trips)[0]["places"]
    headings = {path: heading_along(path, order) for path in {trip["places"] for trip in trips}}
    if not any(trip["direction_id"] for trip in trips):  # the way back may have stops of its own
        links = set(pairwise(order))
        headings = {
            path: heading or (-1 if links.isdisjoint(pairwise(path)) else 1)
            for path, heading in headings.items()
        }
    ids = direction_ids(Counter((headings[t["places"]], t["direction_id"]) for t in trips))
    ways = defaultdict(list)
    for trip in trips:
        ways[ids.get(headings[trip["places"]]) or trip["direction_id"] or ids[1]].append(trip)
    return dict(sorted(sorted(ways.items(), key=lambda way: -len(way[1]))[:2]))


def _usual(trips: list[Row]) -> list[Row]:
    """One trip for each list of stops that many trains serve, with its share of the peak."""
    alike: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for trip in trips:
        alike[trip["places"]].append(trip)
    starts = sorted((time_s, trip["places"]) for trip in trips for time_s in starts_s(trip))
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
    platforms = _usual_platforms(trips)
    return [
        _at(platforms, alike[stops][-1]) | {"alike": alike[stops], "share": peak[stops] / total}
        for stops in sorted(kept, key=lambda stops: (-len(stops), -day[stops], stops))
    ]


def _usual_platforms(trips: list[Row]) -> dict[str, str]:
    paths = Counter((trip["places"], trip["stop_id"]) for trip in trips)
    calls: Counter[tuple[str, str]] = Counter()
    for path, n_trips in paths.items():
        calls.update(dict.fromkeys(zip(*path, strict=True), n_trips))
    found: dict[str, str] = {}
    for place, platform in sorted(calls, key=lambda call: (-calls[call], call)):
        found.setdefault(place, platform)
    return found


def _at(platforms: dict[str, str], trip: Row) -> Row:
    """Where a trip calls twice at a stop, it keeps its own two platforms."""
    places: Counter[str] = Counter(trip["places"])
    usual = {
        own: platforms[place] if places[place] == 1 else own
        for own, place in zip(trip["stop_id"], trip["places"], strict=True)
    }
    passed = [usual.get(stop, stop) for stop in trip["passed"]]
    return trip | {"stop_id": tuple(map(usual.__getitem__, trip["stop_id"])), "passed": passed}
