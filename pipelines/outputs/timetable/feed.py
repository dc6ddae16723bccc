"""A timetable as a GTFS feed."""

import io
import zipfile
from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from calibration.operations.courses import Halt
from calibration.operations.timetable import Timetable
from calibration.railway.model import Railway
from pipelines.outputs.csv_text import CsvWriter
from pipelines.outputs.simulation.case import Case

AGENCY_URL = "https://example.org"  # GTFS demands one, and network.toml has none
SERVICE_ID = "daily"
_ROUTE_TYPES = {"light_rail": 0, "heavy_rail": 1, "commuter_rail": 2, "people_mover": 12}
_WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"


def unplaced_stops(timetable: Timetable) -> list[str]:
    """The stops that keep a feed from being written, for want of coordinates."""
    halts = _platforms(timetable).values()
    return list(dict.fromkeys(halt.stop_id for halt in halts if not _is_placed(halt)))


def gtfs_zip(
    case: Case,
    timetable: Timetable,
    day_type: str | None,
    calls: pl.DataFrame,
    first_day: date,
    csv: CsvWriter,
) -> bytes:
    """`calls` are the timetable's `stop_times`. It runs for a year, on days of that type."""
    network, platforms = case.config.network, _platforms(timetable)
    halts = {halt.stop_id: halt for halt in platforms.values()}.values()
    days = {"start_date": f"{first_day:%Y%m%d}", "end_date": f"{first_day + timedelta(364):%Y%m%d}"}
    running = {None: _WEEKDAYS, "working": _WEEKDAYS[:5], "holiday": ("sunday",)}.get(
        day_type, (day_type,)
    )
    weekdays = {name: int(name in running) for name in _WEEKDAYS}
    tables = {
        "agency": pl.DataFrame(
            {
                "agency_id": "1",
                "agency_name": network.name or "Unnamed operator",
                "agency_url": AGENCY_URL,
                "agency_timezone": network.timezone,
            }
        ),
        "stops": pl.DataFrame(
            [(halt.stop_id, halt.name or halt.stop_id, halt.lat, halt.lon) for halt in halts],
            ["stop_id", "stop_name", "stop_lat", "stop_lon"],
            orient="row",
        ),
        "routes": _routes(case, timetable),
        "trips": _trips(case.scenario, calls),
        "stop_times": calls.select(
            "trip_id",
            "arrival_time",
            "departure_time",
            stop_id=pl.col("platform").replace_strict({n: h.stop_id for n, h in platforms.items()}),
            stop_sequence="stop_sequence",
            shape_dist_traveled="distance_m",
        ),
        "calendar": pl.DataFrame({"service_id": SERVICE_ID, **weekdays, **days}),
    }
    packed, csv = io.BytesIO(), replace(csv, standard="GTFS")
    with zipfile.ZipFile(packed, "w") as archive:
        for name, rows in tables.items():
            member = zipfile.ZipInfo(f"{name}.txt")  # undated: one timetable, one set of bytes
            member.external_attr = 0o644 << 16
            archive.writestr(member, csv.table(rows), zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _platforms(timetable: Timetable) -> dict[int, Halt]:
    """One stop for each platform in use, so that a reader sees which routes share it."""
    halts = [h for s in timetable.schedules for h in s.course.halts if not h.is_skipped]
    platforms: dict[int, Halt] = {}
    for halt in (*filter(_is_placed, halts), *halts):
        platforms.setdefault(halt.platform, halt)
    return platforms


def _is_placed(halt: Halt) -> bool:
    return halt.lat is not None and halt.lon is not None


def _routes(case: Case, timetable: Timetable) -> pl.DataFrame:
    lines = [case.scenario.lines_of(route_id)[0] for route_id in timetable.route_ids]
    return pl.DataFrame(
        {
            "route_id": timetable.route_ids,
            "agency_id": "1",
            "route_short_name": timetable.route_ids,
            "route_long_name": [line.route_name for line in lines],
            "route_desc": f"Draft timetable of {case.title}",
            "route_type": [_ROUTE_TYPES[line.mode] for line in lines],
        }
    )


def _trips(scenario: Railway, calls: pl.DataFrame) -> pl.DataFrame:
    """GTFS knows only the directions 0 and 1; other ids are numbered in their order."""
    ways = []
    for line in scenario.lines:
        ids = [other.direction_id for other in scenario.lines_of(line.route_id)]
        way = line.direction_id if set(ids) <= {"0", "1"} else str(ids.index(line.direction_id))
        ways.append((*line.key, way))
    keys = ["route_id", "direction_id"]
    return (
        calls.unique("trip_id", keep="last", maintain_order=True)
        .join(pl.DataFrame(ways, [*keys, "way"], orient="row"), on=keys, maintain_order="left")
        .select(
            "route_id",
            service_id=pl.lit(SERVICE_ID),
            trip_id="trip_id",
            trip_headsign=pl.coalesce("stop_name", "stop_id"),
            direction_id="way",
            block_id="train_id",
        )
    )
