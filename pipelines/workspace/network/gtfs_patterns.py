"""A feed's trips as a route's stopping patterns, with the times and headway that they plan for."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from statistics import fmean

import numpy as np

from calibration.description.headings import direction_ids, heading_along
from calibration.description.patterns import PATTERN_SHARE
from calibration.dwell.law import Floats
from calibration.railway.orders import LEAST_LIKENESS, likeness
from pipelines.workspace.network.gtfs_trips import Row, starts_s

PEAK_S = 2 * 3600
LEAST_TRIPS = 3

Ways = dict[str, Row]  # by direction: a trip that stands for its pattern, with `alike` and `share`

# A link that takes this many times the usual, and this much longer, has a slip in a time.
_SLIP_FACTOR, _SLIP_S = 3, 900
_LONE_SLIP_FACTOR, _LONE_SLIP_S = 10, 3 * 3600  # against the trip's own other links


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


def scheduled_s(trips: list[Row]) -> list[float] | None:
    """From each departure to the next, in the hour whose trips take most trains.

    The trips have the same stops. Those without a time share it between their timed neighbours.
    """
    timed = [(trip, steps_s) for trip in trips if (steps_s := _steps_s(trip)) is not None]
    if not timed:
        return None
    usual_s = np.quantile([steps_s for _, steps_s in timed], 0.5, axis=0, method="lower")
    longest_s = np.maximum(_SLIP_FACTOR * usual_s, usual_s + _SLIP_S)
    by_hour: dict[float, list[Floats]] = defaultdict(list)
    for trip, steps_s in timed:
        for start_s in starts_s(trip) if (steps_s <= longest_s).all() else ():
            by_hour[start_s // 3600].append(steps_s)
    means_s = np.mean(max(by_hour.values(), key=np.sum, default=[usual_s]), axis=0)
    return [round(float(step_s), 1) for step_s in means_s] if means_s.any() else None


def _steps_s(trip: Row) -> Floats | None:
    times_s = np.array([*trip["departure_time"][:-1], trip["arrival_time"]], dtype=float)
    timed = np.flatnonzero(~np.isnan(times_s))
    if np.isnan(times_s[[0, -1]]).any() or (np.diff(times_s[timed]) < 0).any():
        return None
    steps_s: Floats = np.diff(np.interp(np.arange(len(times_s)), timed, times_s[timed]))
    longest_s = max(_LONE_SLIP_FACTOR * float(np.median(steps_s)), _LONE_SLIP_S)
    return steps_s if steps_s.max() <= longest_s else None


def planned_headway_s(directions: Iterable[list[Row]]) -> float | None:
    """The mean gap over the busiest hour of either direction."""
    departures = list(map(_departures_s, directions))
    hourly_s = [gap_s for times_s in departures for gap_s in _hourly_gaps_s(times_s)]
    # A few extra trips close together are no headway, unless they are the whole timetable.
    brief_s = [(ts[-1] - ts[0]) / (len(ts) - 1) for ts in departures if len(ts) > 2]
    return round(min(hourly_s or brief_s), 1) if hourly_s or brief_s else None


def _departures_s(trips: list[Row]) -> list[float]:
    """From the timed stop that most trains leave for one next stop: some may start further on."""
    by_link: dict[tuple[str, str], set[float]] = {}
    for trip in trips:
        times_s = trip["departure_time"]
        shifts_s = [start_s - (times_s[0] or 0) for start_s in trip["repeats"]] or [0]
        for link, time_s in zip(pairwise(trip["places"]), times_s, strict=False):
            if time_s is not None:
                by_link.setdefault(link, set()).update(time_s + s for s in shifts_s)
    return max(map(sorted, by_link.values()), key=len, default=[])


def _hourly_gaps_s(times_s: list[float]) -> Iterator[float]:
    for first, start_s in enumerate(times_s):
        if (last := bisect_left(times_s, start_s + 3600)) < len(times_s):
            yield (times_s[last] - start_s) / (last - first)
