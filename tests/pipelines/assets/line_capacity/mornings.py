"""Simulated mornings on a five-stop tram line, whose separation and running times are known."""

import random
from datetime import datetime, timedelta

STOPS = ["a", "b", "c", "d", "e"]
TRAM = "vehicles.tram = {length_m = 30, doors = 4, capacity = 200}\n"
BOTH_WAYS = f"{TRAM}routes.R.stops = {STOPS}\n"
ONE_WAY = f"{BOTH_WAYS}routes.R.directions = ['0']\ntrack.terminal = 'loop'\n"
MONDAY = datetime(2025, 3, 3)


def mornings(
    headway_s, separation_s=0, days=(0, 1), trips=60, run_s=100, dwell_s=25, berths=1, ways=(0,)
):
    """Trains set out up to 0.6 headways early or late, if `separation_s` can then hold them.

    Dwells average `dwell_s`, and vary by about 8 s either way. With two berths, a train waits
    only for the one before the last to leave.
    """
    rows = []
    for day, way in ((day, way) for day in days for way in ways):
        draw, morning = random.Random(2 * day + way), MONDAY + timedelta(days=day, hours=7)
        late = 0.6 * bool(separation_s)
        starts_s = sorted((n + draw.uniform(-late, late)) * headway_s for n in range(trips))
        left_s = {stop: [-1e9] * berths for stop in STOPS}
        came_s = dict.fromkeys(STOPS, -1e9)
        for trip, now_s in enumerate(starts_s):
            load = 0
            for sequence, stop in enumerate(STOPS[::-1] if way else STOPS, 1):
                on = draw.randint(4, 16) * (sequence < 5)
                off = load if sequence == 5 else min(draw.randint(4, 16), load)
                load += on - off
                clear_s = max(left_s[stop][-berths], came_s[stop]) + separation_s
                came_s[stop] = max(now_s, clear_s + draw.uniform(-1, 1))
                leaves_s = came_s[stop] + dwell_s + 0.4 * (on + off - 20) + draw.uniform(-4, 4)
                left_s[stop].append(max(leaves_s, left_s[stop][-1] + 3))
                rows.append(
                    {
                        "service_date": morning.date(),
                        "route_id": "R",
                        "direction_id": way,
                        "trip_id": f"{way}-{trip}",
                        "stop_sequence": sequence,
                        "stop_id": stop,
                        "arrival_time": morning + timedelta(seconds=round(came_s[stop])),
                        "departure_time": morning + timedelta(seconds=round(left_s[stop][-1])),
                        "boardings": on,
                        "alightings": off,
                        "load": load,
                    }
                )
                now_s = left_s[stop][-1] + run_s + draw.uniform(-4, 4)
    return rows


def as_csv(rows, without=()):
    names = [name for name in rows[0] if name not in without]
    lines = (",".join(str(row[name]) for name in names) for row in rows)
    return "\n".join([",".join(names), *lines, ""])


def computed(stages, network, rows=(), without=(), with_advice=False, **files):
    """The headline row of route R's direction 0, in the base scenario."""
    counts = {"counts/a.csv": as_csv(rows, without)} if rows else {}
    stages.add({"network.toml": network, **counts, **files}).compute_capacity(with_advice)
    return headline(stages)


def headline(stages, scenario="base"):
    (row,) = stages.store.rows(
        "FROM line_capacity WHERE is_headline AND scenario = $name"
        " AND route_id = 'R' AND direction_id = '0'",
        {"name": scenario},
    )
    return row
