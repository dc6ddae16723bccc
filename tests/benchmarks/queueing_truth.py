"""How long an invented line's full trains really wait for one another. It imports no dwellcap."""

import math

import numpy as np

from tests.benchmarks.invented_lines import Queues

WARM_UP, MEASURED = 6, 24  # trains of one peak
TOLERANCE_S = 60
STEP = 1.1  # from one headway tried to the next


def waiting_s(line, headway_s):
    """What 95% of trips lose at most, when they set out evenly and fill at the busiest section."""
    people, lost_s, trains = line.people, [], WARM_UP + MEASURED
    for peak in range(40 if isinstance(line.track, Queues) else 5):
        chance = np.random.default_rng([line.seed, 1000 + peak])
        loads, left_behind = [0] * trains, [0] * len(line.stops)

        def dwell_s(stop, train, gap_s, chance=chance, loads=loads, left_behind=left_behind):
            leaving = min(people.alightings[stop] / (people.arriving[stop] or 1), 1)
            off = chance.binomial(loads[train], leaving)
            share = gap_s / headway_s if train else 1
            left_behind[stop] += chance.poisson(people.places * people.boardings[stop] * share)
            on = min(left_behind[stop], people.places - loads[train] + off)
            left_behind[stop] -= on
            loads[train] += on - off
            return float(people.dwell_s(chance, stop, on, off, loads[train] - on))

        departs_s = np.arange(trains) * headway_s
        visits = line.track.run([line.seed, 1000 + peak], departs_s, line.stops, dwell_s)
        lost_s += [sum(visit.lost_s for visit in trip) for trip in zip(*visits, strict=True)][
            WARM_UP:
        ]
    return float(np.quantile(lost_s, 0.95))


def waiting_curve(line, track_s):
    """Headways from the track's own upwards, each with its waiting, until that is tolerable."""
    curve = [(track_s, waiting_s(line, track_s))]
    while curve[-1][1] > TOLERANCE_S:
        headway_s = STEP * curve[-1][0]
        curve.append((headway_s, waiting_s(line, headway_s)))
    return curve


def dependable_per_h(line, track_per_h):
    """In full trains that meet the standard, or are no denser than today's timetable."""
    per_train = 3600 * line.people.places * line.people.peak_hour_factor
    track_s = per_train / track_per_h
    *over, (long_s, under_s) = waiting_curve(line, track_s)
    if not over:
        return track_per_h
    short_s, over_s = over[-1]
    reliable_s = short_s * math.pow(long_s / short_s, (over_s - TOLERANCE_S) / (over_s - under_s))
    return per_train / max(min(reliable_s, line.headway_s), track_s)
