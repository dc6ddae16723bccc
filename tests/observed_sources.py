"""How each set of operators' data is read: where it lies, its folder and its source.toml."""

import shutil
from pathlib import Path
from typing import NamedTuple


class ObservedSource(NamedTuple):
    glob: str  # below the `observed` fixture
    kind: str
    timezone: str
    source_toml: str


_URBAN_DATA_CHALLENGE = """
[columns]
service_date = "date"
route_id = "id_route"
direction_id = "trip_direction"
trip_id = "id_trip"
stop_sequence = "order_in_trip"
stop_id = "id_stop"
stop_name = "name_stop"
arrival_time = "time_arrival"
boardings = "count_boarding"
alightings = "count_exiting"
load = "count"
"""
_ZURICH = f"""sample = true
{_URBAN_DATA_CHALLENGE}departure_time = "time_departure"

[constants]
doors = 5
"""
_HELSINKI = """
[columns]
timestamp = "tst"
service_date = "oday"
vehicle_id = ["oper", "veh"]
route_id = "route"
direction_id = "dir"
trip_id = "start"

[events]
door_open = "DOO"
door_close = "DOC"
"""
_BOSTON = """
time_numbers = "seconds"

[columns]
stop_id = "parent_station"
arrival_time = "stop_timestamp"
dwell_s = "dwell_time_seconds"
"""
_GTFS_RIDE_TABLES = """
[constants]
service_date = "2010-04-01"  # the simple example has no dates
"""

SOURCES = {
    "zurich-trams": ObservedSource("zurich-trams/*.csv", "counts", "Europe/Zurich", _ZURICH),
    "helsinki-doors": ObservedSource(
        "helsinki-doors/*.csv", "door_events", "Europe/Helsinki", _HELSINKI
    ),
    "geneva-tram-12": ObservedSource(
        "geneva-tram-12/*.csv.gz", "counts", "Europe/Zurich", _URBAN_DATA_CHALLENGE
    ),
    "boston-rail": ObservedSource("boston-rail/*.parquet", "counts", "America/New_York", _BOSTON),
    "portland-buses": ObservedSource(
        "portland-buses/*.csv.gz", "counts", "America/Los_Angeles", "sample = true\n"
    ),
    "gtfs-ride": ObservedSource("specs/gtfs-ride/*.zip", "counts", "America/Los_Angeles", ""),
    "gtfs-ride-tables": ObservedSource(
        "specs/gtfs-ride/*.txt", "counts", "America/Los_Angeles", _GTFS_RIDE_TABLES
    ),
}


def write_workspace(name: str, observed: Path, raw: Path) -> list[Path]:
    """Makes `raw` a raw data folder that holds the set, and returns its data files."""
    source = SOURCES[name]
    folder = raw / source.kind
    folder.mkdir(parents=True)
    (raw / "network.toml").write_text(f'timezone = "{source.timezone}"\n', encoding="utf-8")
    (folder / "source.toml").write_text(source.source_toml, encoding="utf-8")
    files = sorted(observed.glob(source.glob))
    return [Path(shutil.copyfile(file, folder / file.name)) for file in files]
