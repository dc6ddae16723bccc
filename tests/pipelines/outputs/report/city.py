"""An invented network of fifteen routes, in threes that share a trunk, with a day of counts."""

import json
import math
import random
from datetime import datetime, timedelta

from tests.pipelines.small_line import HEADER
from tests.workspaces import Folders, run_once

ROUTES = range(1, 16)
TRIPS = 8  # from each of these hours, ten minutes apart
HOURS = (7, 16)
LATE_TRIP, LATE_S = 3, 480  # in the morning, which leaves the next one close behind


def stops_of(route):
    trunk = (route - 1) // 3
    return [f"Hill {route}", f"Market {trunk}", f"Bridge {trunk}", f"Park {route}"]


def network():
    lines = ['name = "Invented city"', "uncertainty.draws = 20", "demand.growth_pct = 4"]
    lines.append("vehicles.tram.length_m = 30")
    branch = json.dumps([*stops_of(15)[:3], "Quay", "Beach"])
    lines += ["routes.1.fleet = 1", f"routes.15.patterns.sea = {{stops = {branch}, share = 0.25}}"]
    places = {"Quay": (47.052, 8.012), "Beach": (47.056, 8.02)}
    for route in ROUTES:
        lines.append(f"routes.{route}.stops = {json.dumps(stops_of(route))}")
        trunk, side = divmod(route - 1, 3)
        for stop, east, north in zip(
            stops_of(route), (-3, -1, 1, 3), (side - 1, 0, 0, 1 - side), strict=True
        ):
            places[stop] = 47 + 0.004 * (3 * trunk + north), 8 + 0.004 * east * math.sqrt(2)
    lines += (f'stops."{s}" = {{lat = {a:.5f}, lon = {b:.5f}}}' for s, (a, b) in places.items())
    return "\n".join(lines)


def counts():
    draw, rows = random.Random(1), [HEADER]
    trips = [(r, way, h, n) for r in ROUTES for way in (0, 1) for h in HOURS for n in range(TRIPS)]
    for route, way, hour, trip in trips:
        late_s = LATE_S * ((hour, trip) == (7, LATE_TRIP))
        now = datetime(2025, 3, 3, hour) + timedelta(
            seconds=600 * trip + 200 * (route % 3) + late_s
        )
        for place, stop in enumerate(stops_of(route)[:: -1 if way else 1]):
            on, off = ((20, 0), (draw.randint(10, 30), 10), (5, 10), (0, 25))[place]
            leaves = now + timedelta(seconds=round(12 + 0.6 * on + 0.4 * off + draw.gauss(0, 1)))
            rows.append(
                f"2025-03-03,{route},{way},{route}-{way}-{hour}-{trip},{place + 1},{stop},"
                f"{now:%H:%M:%S},{leaves:%H:%M:%S},{on},{off}\n"
            )
            now = leaves + timedelta(seconds=100)
    return "".join(rows)


def write_city(root):
    folders = Folders(root)
    folders.write("network.toml", network())
    folders.write("counts/day.csv", counts())


def city_of(tmp_path_factory):
    return run_once(tmp_path_factory, "city", write_city)
