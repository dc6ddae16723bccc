"""A simulated tram line as rows, to be rewritten as people and counters would write them."""

import csv
import io
import random
from datetime import datetime, timedelta

STOPS = ["Ash", "Birch", "Cedar", "Dale", "Elm", "Fir"]
ONS, OFFS = [20, 16, 12, 8, 4, 0], [0, 4, 8, 12, 16, 20]
NETWORK = f"[routes.R]\nstops = {STOPS}\n[vehicles.tram]\ndoors = 4\ncapacity = 200\n"
DESCRIBED = {"network.toml": NETWORK}


def service(trips=10, seed=1):
    """Five trams, one every 300 s each way, with 0.5, 1 and 1.5 times ONS and OFFS in turn."""
    draw, rows = random.Random(seed), []
    for number in range(trips):
        for direction in (0, 1):
            now = datetime(2025, 3, 4, 7) + timedelta(seconds=300 * number + 750 * direction)
            size = (0.5, 1, 1.5)[number % 3]
            for at, stop in enumerate(STOPS[::-1] if direction else STOPS):
                on, off = int(ONS[at] * size), int(OFFS[at] * size)
                dwell_s = round(12 + 0.6 * on + 0.4 * off + draw.uniform(-2, 2))
                rows.append(
                    {
                        "service_date": now.date(),
                        "route_id": "R",
                        "direction_id": direction,
                        "trip_id": f"{direction}-{number}",
                        "stop_sequence": at + 1,
                        "stop_id": stop,
                        "vehicle_id": f"v{number % 5}",
                        "arrival_time": now,
                        "departure_time": now + timedelta(seconds=dwell_s),
                        "boardings": on,
                        "alightings": off,
                    }
                )
                now += timedelta(seconds=dwell_s + 90)
    return rows


def number(row):
    return int(row["trip_id"].partition("-")[2])


def later(row, seconds):
    times = ("arrival_time", "departure_time")
    return row | {name: row[name] + timedelta(seconds=seconds) for name in times}


def as_csv(rows, without=()):
    text = io.StringIO()
    names = [name for name in {k: 0 for row in rows for k in row} if name not in without]
    writer = csv.DictWriter(text, names, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def counts(rows, without=(), name="a"):
    return {f"counts/{name}.csv": as_csv(rows, without)}
