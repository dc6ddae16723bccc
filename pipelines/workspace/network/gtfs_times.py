"""The running times and the headway that a feed's trips plan for."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from calibration.dwell.law import Floats
from pipelines.workspace.network.gtfs_trips import Row, starts_s

# A link that takes this many times the usual, and this much longer, has a slip in a time.
_SLIP_FACTOR, _SLIP_S = 3, 900
_LONE_SLIP_FACTOR, _LONE_SLIP_S = 10, 3 * 3600  # against the trip's own other links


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
