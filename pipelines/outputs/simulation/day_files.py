"""Writes a simulated day as the files that `dwellcap run` reads, labelled simulated."""

import gzip
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from calibration.operations.engine import Day
from calibration.operations.records import door_events, visit_frame, with_door_times
from calibration.operations.service import Service
from calibration.time_zones import zone_named
from calibration.utc_offsets import offset_at_s
from pipelines.errors import UserError
from pipelines.outputs.csv_text import CsvWriter
from pipelines.workspace.toml_files import read_toml

Kind = Literal["counts", "door_events"]
_IDS = ("route_id", "direction_id", "trip_id")


def write_labelled_day(
    raw: Path, service: Service, on: date, timezone: str, csv: CsvWriter
) -> list[Path]:
    """The service's first day, as a door log and as a field sheet, in a raw data folder."""
    day = service.day(0)
    log = door_log(day, on, timezone, service.settings.seed)
    files: dict[Kind, pl.DataFrame] = {
        "door_events": log.with_columns(service_date=on),  # the hours may be any of the night
        "counts": field_sheet(day, on, timezone),
    }
    csv = replace(csv, standard="a simulated day")
    texts = {kind: csv.table(rows) for kind, rows in files.items()}
    folders = {kind: labelled_folder(raw, kind, timezone) for kind in files}
    return [write_file(folders[kind], on, text) for kind, text in texts.items()]


def field_sheet(day: Day, service_date: date, timezone: str, every: int = 1) -> pl.DataFrame:
    """One row per train and stop, on all trips or on one in `every` of each route and direction."""
    visits = with_door_times(visit_frame(day))
    visits = visits.filter((pl.col("trip").rank("dense").over("course") - 1) % every == 0)
    times = {
        "arrival_time": "arrival_s",
        "door_open": "door_open_s",
        "door_close": "door_close_s",
        "departure_time": "departure_s",
    }
    return visits.select(
        pl.lit(service_date).alias("service_date"),
        *_IDS,
        "stop_sequence",
        "stop_id",
        "stop_name",
        "vehicle_id",
        *(_stamps(visits[own], service_date, timezone).alias(name) for name, own in times.items()),
        "boardings",
        "alightings",
        "load",
        simulated=True,
    )


def door_log(day: Day, service_date: date, timezone: str, seed: int) -> pl.DataFrame:
    """One row per event. The seed shares the passengers out among the doors."""
    rng = np.random.default_rng((seed, service_date.toordinal()))
    events = door_events(with_door_times(visit_frame(day)), rng)
    return events.select(
        _stamps(events["time_s"], service_date, timezone).alias("timestamp"),
        "event",
        "vehicle_id",
        "door_id",
        "count",
        *_IDS,
        "stop_id",
        simulated=True,
    )


def labelled_folder(raw: Path, kind: Kind, timezone: str, is_sample: bool = False) -> Path:
    """`raw/<kind>/simulated`, with a source.toml that says what it holds."""
    folder = raw / kind / "simulated"
    source = folder / "source.toml"
    wanted: dict[str, object] = {"simulated": True, "sample": is_sample, "timezone": timezone}
    if source.exists() and read_toml(source) != wanted:
        raise UserError(
            source,
            "it describes other files than the ones to be written here",
            "Write to another folder, or move this one away.",
        )
    folder.mkdir(parents=True, exist_ok=True)
    source.write_text(
        "# Made by dwellcap's simulation. Nothing in this folder was observed.\n"
        f'simulated = true\nsample = {str(is_sample).lower()}\ntimezone = "{timezone}"\n',
        encoding="utf-8",
        newline="\n",
    )
    return folder


def write_file(folder: Path, service_date: date, csv: bytes, is_packed: bool = False) -> Path:
    """The same text always gives the same bytes, packed or not."""
    path = folder / f"simulated_{service_date}.csv{'.gz' if is_packed else ''}"
    path.write_bytes(gzip.compress(csv, mtime=0) if is_packed else csv)
    return path


def _stamps(times_s: pl.Series, service_date: date, timezone: str) -> pl.Series:
    """Local times in whole seconds, with an offset only on a day when the clocks change."""
    noon = datetime.combine(service_date, time(12), zone_named(timezone))
    seconds = times_s.round().cast(pl.Int64) + round(noon.timestamp()) - 12 * 3600
    offsets_s = pl.Series(offset_at_s(seconds.cast(pl.Float64).to_numpy(), timezone)).cast(pl.Int64)
    local = pl.from_epoch(seconds + offsets_s, "s").dt.strftime("%Y-%m-%dT%H:%M:%S")
    if len({(noon + timedelta(days=days)).utcoffset() for days in (-1, 0, 1)}) == 1:
        return local
    signs = {
        s: f"{'+-'[s < 0]}{abs(s) // 3600:02}:{abs(s) // 60 % 60:02}" for s in offsets_s.unique()
    }
    return local + offsets_s.replace_strict(signs, return_dtype=pl.String)
