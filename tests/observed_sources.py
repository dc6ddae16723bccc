"""How each set of operators' data is read: where it lies, its folder and its source.toml."""

import shutil
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl

from tests.replayed_line import first_times
from tests.workspaces import Folders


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


def geneva_left_out(observed: Path, root: Path) -> pl.DataFrame:
    """Runs Monday to Wednesday in `root`, and returns Thursday's and Friday's first times."""
    (file,) = write_workspace("geneva-tram-12", observed, root / "raw_data")
    rows = pl.read_csv(file, infer_schema=False)
    rows.filter(pl.col("date") <= "20121003").write_csv(file.with_suffix(""))
    file.unlink()
    assert Folders(root).run().exit_code == 0
    later = rows.filter(pl.col("date").is_in(["20121004", "20121005"])).select(
        service_date=pl.col("date").str.to_date("%Y%m%d"),
        trip_id="id_trip",
        stop_sequence=pl.col("order_in_trip").cast(int),
        route_id="id_route",
        direction_id="trip_direction",
        stop_id="id_stop",
        arrival_at=pl.col("time_arrival").str.to_datetime(),
        net=pl.col("count_boarding").cast(int) - pl.col("count_exiting").cast(int),
    )
    load = pl.col("net").cum_sum().over("service_date", "trip_id").clip(0)
    return first_times(later).with_columns(seen_load=load)


def boston_blue_left_out(observed: Path, root: Path) -> pl.DataFrame:
    """The same with the days to 11 July 2016, and the two after them."""
    rows = pl.read_csv(observed / "boston-blue-2016/visits.csv.gz", infer_schema=False)
    at = pl.coalesce("arrival_time", "departure_time").str.head(19).str.to_datetime()
    day = (at.min().over("trip_id") - pl.duration(hours=3)).dt.date()
    is_earlier, folders = day <= date(2016, 7, 11), Folders(root)
    folders.write("network.toml", 'timezone = "America/New_York"\n')
    folders.write("counts/visits.csv", rows.filter(is_earlier).write_csv())
    assert folders.run().exit_code == 0
    later = rows.filter(~is_earlier).with_columns(
        pl.col("stop_sequence").cast(int),
        service_date=day,
        arrival_at=pl.col("arrival_time").str.head(19).str.to_datetime(),
    )
    return first_times(
        later.filter(pl.col("arrival_at").is_not_null().any().over("service_date", "trip_id"))
    )


def write_boston_blue(observed: Path, root: Path) -> Folders:
    """Times of trains with no counters, beside counts at the stations."""
    folders, source = Folders(root), observed / "boston-blue-2016"
    folders.write(
        "network.toml",
        'timezone = "America/New_York"\nservice = {mode = "heavy_rail", cars = 6}\n'
        "vehicles.car.length_m = 14.8\n",
    )
    for kind, name in (("counts", "visits.csv.gz"), ("demand", "station_counts.csv")):
        (folders.raw / kind).mkdir()
        shutil.copy(source / name, folders.raw / kind)
    return folders
