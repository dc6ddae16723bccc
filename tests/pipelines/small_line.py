"""A simulated four-stop line, small enough to run many times."""

import random
from datetime import datetime, timedelta

from tests.workspaces import Folders
from warehouse.access import read_published

NETWORK = """timezone = "Europe/Zurich"
[routes.A]
stops = ["a", "b", "c", "d"]
distances_m = [600, 450, 500]
"""
HEADER = (
    "service_date,route_id,direction_id,trip_id,stop_sequence,stop_id,"
    "arrival_time,departure_time,boardings,alightings\n"
)
TRIPS = 30
ROWS_PER_DAY = TRIPS * 4


def day_of_counts(day, extra_dwell_s=0):
    """Dwell is 12 s, plus 0.6 s a boarder and 0.4 s an alighter, plus noise."""
    draw = random.Random(day)
    lines = [HEADER]
    for trip in range(TRIPS):
        start = datetime(2025, 3, day, 6) + timedelta(minutes=10 * trip)
        load = 0
        for sequence, stop in enumerate("abcd", 1):
            alightings = load if stop == "d" else draw.randint(0, load)
            boardings = 0 if stop == "d" else draw.randint(0, 30)
            load += boardings - alightings
            dwell_s = 12 + extra_dwell_s + 0.6 * boardings + 0.4 * alightings + draw.gauss(0, 1.5)
            arrival = start + timedelta(seconds=120 * sequence)
            departure = arrival + timedelta(seconds=round(dwell_s))
            lines.append(
                f"{start:%Y-%m-%d},A,0,t{trip},{sequence},{stop},"
                f"{arrival:%H:%M:%S},{departure:%H:%M:%S},{boardings},{alightings}\n"
            )
    return "".join(lines)


def small_line(root, days=(3, 4)):
    folders = Folders(root)
    folders.write("network.toml", NETWORK)
    for day in days:
        folders.write(f"counts/day_{day}.csv", day_of_counts(day))
    return folders


def contents(folders):
    """Every public table, less the time stamps that tell two equal runs apart."""
    stamps = "^(read|fitted|computed|checked|applied|decided)_at$"
    with read_published(folders.out) as store:
        tables = store.rows("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'main'")
        return {
            name: [
                {key: round(v, 6) if isinstance(v, float) else v for key, v in row.items()}
                for row in store.rows(
                    f"SELECT COLUMNS(lambda c: NOT regexp_matches(c, '{stamps}'))"
                    f" FROM {name} ORDER BY ALL"
                )
            ]
            for name in (table["table_name"] for table in tables)
        }
